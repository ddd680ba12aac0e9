//! Regression deltas: Biem's section 3.3.

use burn::tensor::Tensor;

use crate::{Compute, Lengths, fused};

/// The slope `Σ ρ x[t+ρ] / (2 Σ ρ²)` over `reach` frames on each side, each utterance's edge frames repeated.
///
/// `features` and the result are `[batch, frames, dims]`.
pub fn deltas(features: Tensor<3>, reach: usize, lengths: &Lengths, compute: &Compute) -> Tensor<3> {
    let weights = regression_weights(reach);
    if compute.is_fused() {
        return fused::deltas(features, &weights, lengths);
    }
    weighted_deltas(features, compute.floats(weights, [reach]), lengths, compute)
}

/// `ρ / (2 Σ ρ²)` for ρ from 1 to `reach`.
pub(super) fn regression_weights(reach: usize) -> Vec<f64> {
    let normaliser = 2.0 * (1..=reach).map(|rho| (rho * rho) as f64).sum::<f64>();
    (1..=reach).map(|rho| rho as f64 / normaliser).collect()
}

/// `Σ weights[ρ−1] (x[t+ρ] − x[t−ρ])` for `features` `[batch, frames, dims]` and `weights` `[reach]`.
pub(super) fn weighted_deltas(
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
