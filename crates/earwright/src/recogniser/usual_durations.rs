//! How long each state of an isolated word usually lasts. A word of another vocabulary has to be squeezed and stretched to
//! fit, however well its frames score.

use serde::{Deserialize, Serialize};

use crate::Segment;

/// For each state, the mean and the standard deviation of `ln(1 + frames)` of a visit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsualDurations(Vec<[f32; 2]>);

impl UsualDurations {
    /// Of so many `states`, from the `segments` of some alignments. `None` if there are too few to tell.
    pub fn of(states: usize, segments: &[Segment]) -> Option<Self> {
        /// A state's own deviation counts as much as that of all together once it has this many visits.
        const PRIOR_VISITS: f64 = 10.0;
        /// Where every word is as short as it can be, a frame more must not be infinitely strange.
        const LEAST_DEVIATION: f64 = 0.1;
        let mut visits = vec![Vec::new(); states];
        spoken(segments).for_each(|(state, length)| visits[state].push(length));
        let mean = |lengths: &[f64]| lengths.iter().sum::<f64>() / lengths.len() as f64;
        let scatter =
            |lengths: &Vec<f64>| lengths.iter().map(|own| (own - mean(lengths)).powi(2)).sum::<f64>();
        let freedom = |lengths: &Vec<f64>| lengths.len().saturating_sub(1) as f64;
        let all_freedom = Some(visits.iter().map(freedom).sum::<f64>()).filter(|&own| own >= PRIOR_VISITS)?;
        let (pooled, all) = (visits.iter().map(scatter).sum::<f64>() / all_freedom, visits.concat());
        let unvisited = [
            mean(&all),
            (all.iter().map(|own| own * own).sum::<f64>() / all.len() as f64 - mean(&all).powi(2)).max(0.0),
        ];
        let of_state = |own: &Vec<f64>| {
            // The last factor allows for a mean that few visits gave.
            let variance = (scatter(own) + PRIOR_VISITS * pooled) / (freedom(own) + PRIOR_VISITS)
                * (1.0 + 1.0 / own.len() as f64);
            let [mean, variance] = if own.is_empty() { unvisited } else { [mean(own), variance] };
            [mean as f32, variance.sqrt().max(LEAST_DEVIATION) as f32]
        };
        Some(Self(visits.iter().map(of_state).collect()))
    }

    /// Whether they can be those of so many `states`.
    pub fn fit(&self, states: usize) -> bool {
        self.0.len() == states && self.0.iter().all(|[mean, deviation]| mean.is_finite() && *deviation > 0.0)
    }

    /// How far the visits of an `alignment` lie from the usual, as the root mean square of standard deviations: about 1 for a
    /// word that was heard rightly.
    pub fn strangeness(&self, alignment: &[Segment]) -> f64 {
        let squared = |(state, length): (usize, f64)| {
            ((length - f64::from(self.0[state][0])) / f64::from(self.0[state][1])).powi(2)
        };
        (spoken(alignment).map(squared).sum::<f64>() / spoken(alignment).count().max(1) as f64).sqrt()
    }
}

fn spoken(segments: &[Segment]) -> impl Iterator<Item = (usize, f64)> {
    segments
        .iter()
        .filter(|own| own.word.is_some())
        .map(|own| (own.number, (own.frames.end - own.frames.start).ln_1p()))
}
