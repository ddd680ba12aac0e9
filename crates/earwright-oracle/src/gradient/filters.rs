//! Centres, bandwidths and gains: Biem's equations 5 to 10.
//!
//! A parameter of channel `i` moves no other channel (the paper's `χ`), so each sum over channels
//! has one term.

use std::f64::consts::LN_10;

use super::mixtures::FrameShare;
use crate::cepstrum::{normalised, u};
use crate::filterbank::{Filter, sum_over_bins};
use crate::numeric::tabulate;
use crate::{PerStream, Problem, deltas};

/// `ξ_if`: the derivative of a filter's weight at a bin's mel with respect to the log of a parameter.
type Xi = fn(&Filter, f64) -> f64;

/// Equation 7: `ξ = −2 β Γ (Γ − p(f)) w`.
pub(crate) fn xi_centre(filter: &Filter, mel: f64) -> f64 {
    -2.0 * filter.beta * filter.centre_mel * (filter.centre_mel - mel) * filter.weight(mel)
}

/// Equation 8: `ξ = −β (Γ − p(f))² w`.
pub(crate) fn xi_bandwidth(filter: &Filter, mel: f64) -> f64 {
    -filter.beta * (filter.centre_mel - mel).powi(2) * filter.weight(mel)
}

/// Equation 9: `ξ = w`.
pub(crate) fn xi_gain(filter: &Filter, mel: f64) -> f64 {
    filter.weight(mel)
}

/// Equation 10, `δφ_i = Σ_t Σ_q u_iq (I_tq O_ti + I_{t,q+Q} ΔO_ti + I_{t,q+2Q} ΔΔO_ti)`, as `[channel]`.
///
/// Without deltas only the first term is left, which is equations 5 and 6. `by_feature` is `I`.
pub(crate) fn gradient(problem: &Problem, by_feature: &[Vec<f64>], xi: Xi) -> Vec<f64> {
    // Normalisation and regression are linear, so they act on O as they do on the cepstra, edges included.
    let o = deltas::orders(problem, normalised(problem, energy_derivative(problem, xi)));
    tabulate(problem.channels(), |i| {
        let mut sum = 0.0;
        for t in 0..problem.frames() {
            for (column, q) in problem.quefrencies().enumerate() {
                for order in 0..o.len() {
                    let i_tq = by_feature[t][column + order * problem.statics()];
                    sum += u(i, q, problem.channels()) * i_tq * o[order][t][i];
                }
            }
        }
        sum
    })
}

/// `O_ti = ∂x_ti/∂φ_i = Σ_f v_tif ξ_if` with `v_tif = s_tf / (10^x_ti ln 10)`, as `[frame][channel]`.
pub(crate) fn energy_derivative(problem: &Problem, xi: Xi) -> Vec<Vec<f64>> {
    tabulate(problem.frames(), |t| {
        tabulate(problem.channels(), |i| {
            let filter = Filter::new(problem, i);
            let ten_to_the_x = sum_over_bins(problem, t, |mel| filter.weight(mel));
            if ten_to_the_x < problem.energy_floor {
                return 0.0;
            }
            // Dividing once, after the sum, makes a gain's O the same in every frame to the last bit.
            sum_over_bins(problem, t, |mel| xi(&filter, mel)) / ten_to_the_x / LN_10
        })
    })
}

/// `I_tq = ∂ℓ/∂c_tq = −Σ δμ_q` over all Gaussians, taking frame `t`'s share alone of each `δμ`.
///
/// A Gaussian sees only `c − μ`, hence the sign. The result is `[frame][feature]`, with statics,
/// deltas and delta-deltas side by side.
pub(crate) fn feature_gradient(problem: &Problem, shares: &PerStream<Vec<FrameShare>>) -> Vec<Vec<f64>> {
    let width = problem.stream_width();
    let mut by_feature = vec![vec![0.0; problem.features()]; problem.frames()];
    for state in shares.iter().flatten() {
        for s in 0..problem.streams() {
            for t in 0..problem.frames() {
                for delta_mu in &state[s][t].mean {
                    for q in 0..width {
                        by_feature[t][s * width + q] -= delta_mu[q];
                    }
                }
            }
        }
    }
    by_feature
}
