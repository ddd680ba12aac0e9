//! Regression deltas: Biem's section 3.3.

use burn::tensor::Tensor;

use crate::{Compute, Lengths, fused};

/// The slope `Σ ρ x[t+ρ] / (2 Σ ρ²)` over `reach` frames on each side, each utterance's edge frames repeated.
///
/// `features` and the result are `[batch, frames, dims]`.
pub fn deltas(features: Tensor<3>, reach: usize, lengths: &Lengths, compute: &Compute) -> Tensor<3> {
    let normaliser = 2.0 * (1..=reach).map(|rho| (rho * rho) as f64).sum::<f64>();
    let weights: Vec<f64> = (1..=reach).map(|rho| rho as f64 / normaliser).collect();
    if compute.is_fused() {
        return fused::deltas(features, &weights, lengths);
    }

    let [batch, frames, dims] = features.dims();
    let offsets = (1..=reach as isize).flat_map(|rho| [rho, -rho]);
    let neighbours = offsets.flat_map(|offset| {
        lengths.frames().iter().enumerate().flat_map(move |(utterance, length)| {
            (0..frames)
                .map(move |frame| utterance * frames + frame.saturating_add_signed(offset).min(length - 1))
        })
    });
    let shifted = features.reshape([batch * frames, dims]).select(0, compute.indices(neighbours));
    let signed = compute.floats(weights.iter().flat_map(|&weight| [weight, -weight]), [2 * reach, 1]);
    (shifted.reshape([2 * reach, batch * frames * dims]) * signed).sum_dim(0).reshape([batch, frames, dims])
}
