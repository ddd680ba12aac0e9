//! Regression deltas: Biem's section 3.3.

use burn::tensor::Tensor;

use super::fused;
use crate::{Compute, Lengths};

/// From `features` `[batch, frames, dims]` to their slopes over `reach` frames on each side, zero in the padding:
///
/// ```text
/// Δx[t] = Σ_ρ ρ (x[t+ρ] − x[t−ρ]) / (2 Σ_ρ ρ²),   ρ from 1 to `reach`, each utterance's edge frames repeated
/// ```
///
/// ```
/// use earwright::{Compute, Lengths, math::values, ops};
///
/// let ramp = Compute::default().floats([0.0, 2.0, 4.0, 6.0], [1, 4, 1]);
/// assert_eq!(values(&ops::deltas(ramp, &Lengths::new([4]), 1)), [1.0, 2.0, 2.0, 1.0]);
/// ```
pub fn deltas(features: Tensor<3>, lengths: &Lengths, reach: usize) -> Tensor<3> {
    deltas_on(features, reach, lengths, &Compute::default())
}

/// The slope `Σ ρ x[t+ρ] / (2 Σ ρ²)` over `reach` frames on each side, each utterance's edge frames repeated.
///
/// `features` and the result are `[batch, frames, dims]`.
pub fn deltas_on(features: Tensor<3>, reach: usize, lengths: &Lengths, compute: &Compute) -> Tensor<3> {
    lengths.check("features", &features);
    assert!(reach > 0, "deltas need a reach of 1 or more");
    let weights = regression_weights(reach);
    if compute.fuses(&features) {
        return fused::deltas(features, &weights, lengths);
    }
    let compute = Compute::of(&features);
    lengths.zero_padding(
        weighted_deltas(features, compute.floats(weights, [reach]), lengths, &compute),
        &compute,
    )
}

/// `ρ / (2 Σ ρ²)` for ρ from 1 to `reach`.
pub(crate) fn regression_weights(reach: usize) -> Vec<f64> {
    let normaliser = 2.0 * (1..=reach).map(|rho| (rho * rho) as f64).sum::<f64>();
    (1..=reach).map(|rho| rho as f64 / normaliser).collect()
}

/// `Σ weights[ρ−1] (x[t+ρ] − x[t−ρ])` for `features` `[batch, frames, dims]` and `weights` `[reach]`.
pub(crate) fn weighted_deltas(
    features: Tensor<3>,
    weights: Tensor<1>,
    lengths: &Lengths,
    compute: &Compute,
) -> Tensor<3> {
    let reach = weights.dims()[0] as isize;
    let offsets: Vec<isize> = (1..=reach).chain((1..=reach).map(|rho| -rho)).collect();
    let signed = Tensor::cat(vec![weights.clone(), -weights], 0).reshape([1, 1, offsets.len(), 1]);
    (lengths.neighbours(features, &offsets, compute) * signed).sum_dim(2).squeeze_dim(2)
}
