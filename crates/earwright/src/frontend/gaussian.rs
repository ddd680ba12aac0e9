//! Gaussian filters: Biem's section 3.1.

use std::f64::consts::LN_2;

use burn::tensor::Tensor;

use super::ENERGY_FLOOR;
use super::filterbank::Layout;
use crate::group::{BANDWIDTHS, CENTRES, GAINS};
use crate::{Lengths, Parameters, fused};

/// One filter, described in hertz.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    /// Where its response peaks.
    pub centre_hz: f64,
    /// Its full width at half height.
    pub width_hz: f64,
    /// Its height.
    pub gain: f64,
}

impl Layout {
    /// Adds filters that cross their neighbours at half height.
    pub(super) fn init_gaussians(&self, parameters: &mut Parameters) {
        parameters.insert(CENTRES, &[self.channels], self.centres().map(f64::ln));
        parameters.insert(BANDWIDTHS, &[self.channels], vec![log_beta(self.spacing() / 2.0); self.channels]);
    }

    /// `gain · exp(−β (centre − position)²)`, `[bins, channels]`.
    pub(super) fn gaussian_weights(&self, parameters: &Parameters) -> Tensor<2> {
        let [log_centre, log_beta, log_gain] = tensors(parameters).map(Tensor::unsqueeze::<2>);
        let position = parameters.compute().floats(self.positions.iter().copied(), [self.positions.len(), 1]);
        (log_gain - log_beta.exp() * (log_centre.exp() - position).square()).exp()
    }

    /// From constant `magnitudes` `[batch, frames, bins]` to `[batch, frames, channels]`, as one node.
    pub(super) fn fused_log_energies(
        &self,
        parameters: &Parameters,
        magnitudes: Tensor<3>,
        lengths: &Lengths,
    ) -> Tensor<3> {
        fused::gaussian_log_energies(magnitudes, tensors(parameters), &self.positions, ENERGY_FLOOR, lengths)
    }

    /// The filters as they are now.
    pub(super) fn gaussians(&self, parameters: &Parameters) -> Vec<Filter> {
        let [centres, betas, gains] = [CENTRES, BANDWIDTHS, GAINS].map(|name| parameters[name].values());
        let describe = |at: usize| Filter {
            centre_hz: self.scale.hertz(centres[at].exp()),
            width_hz: self.width_hz(centres[at].exp(), half_width(betas[at])),
            gain: gains[at].exp(),
        };
        (0..centres.len()).map(describe).collect()
    }

    /// Keeps centres inside the band, and widths between one bin and the whole band. Only `group` moves.
    pub(super) fn constrain_gaussians(&self, parameters: &mut Parameters, group: &str) {
        let [low, high] = self.band;
        let too_narrow = |log_centre: f64, log_beta: f64| {
            self.width_hz(log_centre.exp(), half_width(log_beta)) < self.bin_hz
        };
        // A centre's logarithm must stay finite when the band starts at 0 Hz.
        let lowest_centre = low.max(self.positions[1] / 2.0).ln();
        let (highest_centre, widest) = (high.ln(), log_beta((high - low) / 2.0));
        let narrowest = log_beta((high - self.scale.position(self.scale.hertz(high) - self.bin_hz)) / 4.0);

        let pairs = |parameters: &Parameters| {
            parameters[CENTRES].values().into_iter().zip(parameters[BANDWIDTHS].values())
        };
        let bounded: Vec<f64> = match group {
            // The same width on the scale is fewer hertz lower down.
            CENTRES => pairs(parameters)
                .map(|(centre, beta)| {
                    let centre = centre.clamp(lowest_centre, highest_centre);
                    nearest_allowed(centre, highest_centre, |centre| too_narrow(centre, beta))
                })
                .collect(),
            BANDWIDTHS => pairs(parameters)
                .map(|(centre, beta)| {
                    nearest_allowed(beta.clamp(widest, narrowest), widest, |beta| too_narrow(centre, beta))
                })
                .collect(),
            _ => return,
        };
        parameters.set(group, bounded);
    }
}

fn tensors(parameters: &Parameters) -> [Tensor<1>; 3] {
    [CENTRES, BANDWIDTHS, GAINS].map(|name| parameters[name].flat())
}

/// The log β of a filter that falls to half height `half_width` from its centre.
fn log_beta(half_width: f64) -> f64 {
    (LN_2 / half_width.powi(2)).ln()
}

fn half_width(log_beta: f64) -> f64 {
    (LN_2 / log_beta.exp()).sqrt()
}

/// `wanted` if it is not `refused`; otherwise the nearest value towards `allowed` that is not, by bisection.
fn nearest_allowed(mut wanted: f64, mut allowed: f64, refused: impl Fn(f64) -> bool) -> f64 {
    /// Enough to reach the precision of an `f32`.
    const HALVINGS: usize = 26;
    if !refused(wanted) {
        return wanted;
    }
    for _ in 0..HALVINGS {
        let middle = wanted.midpoint(allowed);
        *(if refused(middle) { &mut wanted } else { &mut allowed }) = middle;
    }
    allowed
}
