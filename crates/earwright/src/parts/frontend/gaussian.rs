//! Gaussian filters: Biem's section 3.1.

use std::f64::consts::LN_2;

use super::Layout;
use crate::Parameters;
use crate::group::{BANDWIDTHS, CENTRES, GAINS};
use crate::ops::filterbank::Gaussians;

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
    /// Adds filters with the centres and widths of `start_hz`, or else ones that cross their neighbours at half height.
    pub(super) fn init_gaussians(&self, start_hz: &[[f64; 2]], parameters: &mut Parameters) {
        parameters.insert(CENTRES, &[self.channels], self.centres().map(f64::ln));
        parameters.insert(BANDWIDTHS, &[self.channels], vec![log_beta(self.spacing() / 2.0); self.channels]);
        if start_hz.is_empty() {
            return;
        }
        let on_scale = |&[centre_hz, width_hz]: &[f64; 2]| {
            let (centre, whole_band) = (self.scale.position(centre_hz), self.band[1] - self.band[0]);
            let half_width =
                nearest_allowed(0.0, whole_band, |half_width| self.width_hz(centre, half_width) < width_hz);
            (centre.ln(), log_beta(half_width))
        };
        let (log_centres, log_betas): (Vec<f64>, Vec<f64>) = start_hz.iter().map(on_scale).unzip();
        parameters.set(CENTRES, log_centres);
        parameters.set(BANDWIDTHS, log_betas);
        self.constrain_gaussians(parameters, BANDWIDTHS);
    }

    /// The filters as the operation takes them.
    pub(super) fn tensors(&self, parameters: &Parameters) -> Gaussians<'_> {
        let [log_centres, log_betas, log_gains] =
            [CENTRES, BANDWIDTHS, GAINS].map(|name| parameters[name].flat());
        Gaussians { positions: &self.positions, log_centres, log_betas, log_gains }
    }

    /// The filters with these logarithms of their centres, βs and gains, in hertz.
    pub(crate) fn describe(&self, [centres, betas, gains]: [Vec<f64>; 3]) -> Vec<Filter> {
        let describe = |at: usize| Filter {
            centre_hz: self.scale.hertz(centres[at].exp()),
            width_hz: self.width_hz(centres[at].exp(), half_width(betas[at])),
            gain: gains[at].exp(),
        };
        (0..centres.len()).map(describe).collect()
    }

    /// Widens each filter to at least this `share` of the hertz that the band has for it. Returns whether any was narrower.
    pub(crate) fn widen(&self, parameters: &mut Parameters, share: f64) -> bool {
        let [low_hz, high_hz] = self.band.map(|edge| self.scale.hertz(edge));
        let narrowest_hz = self.narrowest_hz.max(share * (high_hz - low_hz) / self.channels as f64);
        let before = parameters[BANDWIDTHS].values();
        Self { narrowest_hz, ..self.clone() }.constrain_gaussians(parameters, BANDWIDTHS);
        parameters[BANDWIDTHS].values() != before
    }

    /// Keeps centres inside the band, and widths between the narrowest and the whole band. Only `group` moves.
    pub(super) fn constrain_gaussians(&self, parameters: &mut Parameters, group: &str) {
        let [low, high] = self.band;
        let too_narrow = |log_centre: f64, log_beta: f64| {
            self.width_hz(log_centre.exp(), half_width(log_beta)) < self.narrowest_hz
        };
        // A centre's logarithm must stay finite when the band starts at 0 Hz.
        let lowest_centre = low.max(self.positions[1] / 2.0).ln();
        let (highest_centre, widest) = (high.ln(), log_beta((high - low) / 2.0));
        let narrowest =
            log_beta((high - self.scale.position(self.scale.hertz(high) - self.narrowest_hz)) / 4.0);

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
