//! Keeps a state from claiming more than its frames can show.

use super::counts::Counts;
use crate::data::clustering::Gaussian;
use crate::math::arg_max;

/// As [`BaumWelch`](crate::train::BaumWelch) describes them. The default changes nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Sizing {
    pub frames_per_sigma: f64,
    pub frames_per_gaussian: f64,
}

impl Sizing {
    /// Merges Gaussians of `mixture`, whose weights are frames, until those left have enough. The lightest joins the
    /// next lightest.
    pub fn merge(self, mixture: &mut Vec<Gaussian>) {
        let frames: f64 = mixture.iter().map(|gaussian| gaussian.weight).sum();
        let lightest = |mixture: &[Gaussian]| arg_max(mixture.iter().map(|gaussian| -gaussian.weight));
        while mixture.len() > 1 && frames < self.frames_per_gaussian * mixture.len() as f64 {
            let merged = mixture.remove(lightest(mixture));
            let into = lightest(mixture);
            mixture[into].pool(&merged);
        }
    }

    /// Draws the variances of `gaussian`, whose weight is frames, towards the `prior` ones.
    pub fn broaden(self, gaussian: &mut Gaussian, prior: &[f64]) {
        if gaussian.weight < self.frames_per_sigma {
            let share = 1.0 - gaussian.weight / self.frames_per_sigma;
            for (sigma, prior) in gaussian.sigma.iter_mut().zip(prior) {
                *sigma = ((1.0 - share) * sigma.powi(2) + share * prior).sqrt();
            }
        }
    }
}

/// What a variance of one `stream` is likely to be, `[dims]`: the mean one within a state, and a share of that over all
/// frames, since a few takes show little of how takes differ.
pub(super) fn prior_variances(counts: &[Counts], stream: usize, overall_sigmas: &[f64]) -> Vec<f64> {
    const OVERALL_SHARE: f64 = 0.1;
    let (mut frames, mut sums) = (0.0, vec![0.0; overall_sigmas.len()]);
    for mixture in counts.iter().map(|state| &state.mixtures[stream]) {
        let mut whole = mixture[0].clone();
        mixture[1..].iter().for_each(|gaussian| whole.pool(gaussian));
        frames += whole.weight;
        sums.iter_mut().zip(&whole.sigma).for_each(|(sum, sigma)| *sum += whole.weight * sigma.powi(2));
    }
    sums.iter()
        .zip(overall_sigmas)
        .map(|(sum, overall)| sum / frames + OVERALL_SHARE * overall.powi(2))
        .collect()
}
