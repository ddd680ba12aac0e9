//! Diagonal Gaussian mixtures: Hernando and Ayarte's equation 16.

use std::f64::consts::TAU;

use burn::tensor::Tensor;

use crate::math::{constant, log_sum_exp};
use crate::{Compute, Lengths, fused};

/// One stream's mixture and exponent in every state.
pub(crate) struct StreamMixtures {
    /// `[states × components × dims]`.
    pub means: Tensor<1>,
    /// `[states × components × dims]`.
    pub log_sigmas: Tensor<1>,
    /// `[states, components]`.
    pub log_weights: Tensor<2>,
    /// `[states]`.
    pub exponents: Tensor<1>,
}

impl StreamMixtures {
    /// From `features` `[batch, frames, dims]` to exponent times log density, `[batch, frames, states]`.
    pub fn scores(self, features: Tensor<3>, lengths: &Lengths, compute: &Compute) -> Tensor<3> {
        if compute.is_fused() {
            return fused::mixture_scores(self, features, lengths);
        }
        let ([batch, frames, dims], [states, components]) = (features.dims(), self.log_weights.dims());
        let shape = [states, components, dims];
        let (means, log_sigmas) = (self.means.reshape(shape), self.log_sigmas.reshape(shape));

        // Expanding the square cancels large terms, unless the origin lies among the means.
        let origin = constant(&means).mean_dims(&[0, 1]);
        let means = means - origin.clone();
        let x = lengths.zero_padding(features - origin, compute).reshape([1, batch * frames, dims]);

        // A Gaussian's log density is linear in [x, x², 1], so one product scores them all.
        let precisions = (log_sigmas.clone() * -2.0).exp();
        let linear = means.clone() * precisions.clone();
        let normaliser =
            (means * linear.clone() * 0.5 + log_sigmas).sum_dim(2) + 0.5 * dims as f64 * TAU.ln();
        let bias = self.log_weights.unsqueeze_dim(2) - normaliser;
        let coefficients = Tensor::cat(vec![linear, precisions * -0.5, bias], 2).permute([1, 2, 0]);
        let ones = compute.floats(vec![1.0; batch * frames], [1, batch * frames, 1]);
        let by_component = Tensor::cat(vec![x.clone(), x.square(), ones], 2).matmul(coefficients);

        let densities = if components == 1 { by_component } else { log_sum_exp(by_component, 0) };
        (densities * self.exponents.unsqueeze()).reshape([batch, frames, states])
    }
}
