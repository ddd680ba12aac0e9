//! The language weight and the insertion penalty, chosen on the dev set.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Event;
use crate::decode::{SentenceDecoder, count_errors, map_searched};
use crate::math::arg_max;
use crate::{DecoderConfig, Error, Example, FrameMatrix, Recogniser, Result};

/// Tries each language weight, then each insertion penalty at the best weight. It leaves isolated words as they are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Tuning {
    /// In order; empty keeps the present one.
    pub language_weights: Vec<f64>,
    /// In order; empty keeps the present one.
    pub insertion_penalties: Vec<f64>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            language_weights: vec![2.0, 3.0, 4.5, 7.0, 10.0, 14.0, 20.0, 28.0, 40.0],
            insertion_penalties: vec![-2.0, -1.0, 0.0, 1.0, 2.0, 3.0],
        }
    }
}

impl Tuning {
    /// Refuses values that the decoder would.
    pub fn check(&self) -> Result<()> {
        let within = |key, values: &[f64], range: std::ops::RangeInclusive<f64>| {
            values.iter().try_for_each(|&value| Error::unless_within(key, value, range.clone()))
        };
        within("language_weights", &self.language_weights, 0.0..=1e4)?;
        within("insertion_penalties", &self.insertion_penalties, -1e4..=1e4)
    }

    /// Changes the two settings of `recogniser` to those with the fewest word errors on `dev`.
    pub fn train(
        &self,
        recogniser: &mut Recogniser,
        dev: &[Example],
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        self.check()?;
        if !recogniser.is_connected() || dev.is_empty() {
            return Ok(());
        }
        let utterances = dev.iter().map(|example| &example.magnitudes);
        let scores = map_searched(recogniser, utterances, |heard, searched| {
            FrameMatrix::by_utterance(searched, &heard.lengths)
        });
        let errors = |trial: &Recogniser| {
            let decoder = SentenceDecoder::new(trial, trial.parameters()).expect("it takes sentences");
            let heard: Vec<_> =
                scores.par_iter().flat_map_iter(|scores| decoder.hypotheses(scores, 1)).collect();
            count_errors(trial, dev, &heard)
        };
        type Setter = fn(&mut DecoderConfig, f64);
        let settings: [(&str, &[f64], Setter); 2] = [
            ("language weight", &self.language_weights, |decoder, value| decoder.language_weight = value),
            ("insertion penalty", &self.insertion_penalties, |decoder, value| {
                decoder.insertion_penalty = value
            }),
        ];
        for (done, (name, values, set)) in (1..).zip(settings).filter(|(_, setting)| !setting.1.is_empty()) {
            let trial = |&value: &f64| recogniser.reconfigured(|config| set(&mut config.decoder, value));
            let mut trials = values.iter().map(trial).collect::<Result<Vec<_>>>()?;
            let counts: Vec<usize> = trials.iter().map(errors).collect();
            let best = steadiest(&counts);
            *recogniser = trials.swap_remove(best);
            let summary = format!("{name} {}, {} dev errors", values[best], counts[best]);
            report(Event::Progress { done, total: settings.len(), summary });
        }
        Ok(())
    }
}

/// The place of the lowest count once each is averaged with its neighbours, since a lone dip on a small set is
/// luck. Ties go towards the middle.
pub(super) fn steadiest(counts: &[usize]) -> usize {
    let last = counts.len() - 1;
    let smoothed = |at: usize| counts[at.saturating_sub(1)] + 2 * counts[at] + counts[(at + 1).min(last)];
    arg_max((0..=last).map(|at| -(smoothed(at) as f64) - (2 * at).abs_diff(last) as f64 / (last + 1) as f64))
}
