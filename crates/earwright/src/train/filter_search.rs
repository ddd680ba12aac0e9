//! Lets a filter-bank's centres and widths leave where they start.
//!
//! Under ordinary descent they barely move: the models fit the features as they are, so any shift costs more than it gains,
//! and a narrow filter feels only the nearest formant. So the first rounds descend a loss that has no models in it, and all
//! rounds end by estimating the models again.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::epoch::{distances, filters_hz};
use super::{BaumWelch, Decay, Descent, Epoch, Event, Keep, Stage, StageInput, StageRecord};
use crate::decode::errors_on;
use crate::group::{BANDWIDTHS, CENTRES, MEANS, VARIANCES};
use crate::objective::{Mmi, Objective, StateScatter};
use crate::{Error, Example, Recogniser, Result, randomness};

const FILTERS: [&str; 2] = [CENTRES, BANDWIDTHS];
/// A corpus with few frames is passed over up to this many times in a round.
const MAX_REPEATS: usize = 4;

/// Rounds of descent on the filters, with a pass of Baum-Welch after each. The models are then estimated afresh, and the
/// outcome is kept unless it does worse on dev than the start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FilterSearch {
    /// Rounds on [`StateScatter`], which spread the filters to where the states differ.
    pub scatter_rounds: usize,
    /// Rounds on [`Mmi`] after those, which fit them to what diagonal Gaussians can use.
    pub mmi_rounds: usize,
    /// About how many frames a round descends on. Of a larger corpus, each takes another share.
    pub round_frames: usize,
    /// Multiplies the filters' rates.
    pub rate_factor: f64,
}

impl Default for FilterSearch {
    fn default() -> Self {
        Self { scatter_rounds: 6, mmi_rounds: 8, round_frames: 100_000, rate_factor: 1.0 }
    }
}

/// How the rounds of one kind descend.
struct Phase<'a> {
    objective: &'a dyn Objective,
    /// Of the centres and the widths.
    filter_rates: [f64; 2],
    /// High, so that the models keep up with the filters.
    model_rates: &'a [(&'a str, f64)],
    decay: Decay,
    batch_frames: usize,
}

impl FilterSearch {
    /// Its name among the stages.
    pub const KIND: &str = "filter-search";

    fn rounds(&self) -> usize {
        self.scatter_rounds + self.mmi_rounds
    }

    /// The descent of one round, whose record is its last epoch's; or else why it diverged.
    fn descend(
        &self,
        recogniser: &mut Recogniser,
        round: usize,
        input: &mut StageInput,
    ) -> Result<Result<Epoch, Error>> {
        let (scatter, mmi) = (StateScatter::default(), Mmi::default());
        let Phase { objective, filter_rates, model_rates, decay, batch_frames } =
            match round < self.scatter_rounds {
                // The widths are held, since this loss loses nothing by filters that overlap, and the models would.
                true => Phase {
                    objective: &scatter,
                    filter_rates: [0.05, 0.0],
                    model_rates: &[],
                    decay: Decay::None,
                    batch_frames: 5000,
                },
                false => Phase {
                    objective: &mmi,
                    filter_rates: [0.03, 0.1],
                    model_rates: &[(MEANS, 0.1), (VARIANCES, 0.05)],
                    decay: Decay::Linear,
                    batch_frames: 1600,
                },
            };
        let frames = input.train.iter().map(Example::frames).sum::<usize>().max(1);
        let spacing = (frames / self.round_frames).clamp(1, input.train.len().max(1));
        let share: Vec<Example> =
            input.train.iter().skip(round % spacing).step_by(spacing).cloned().collect();
        // Batches of equal size, since a small remainder would take as long a step on far less evidence.
        let batches = (frames / spacing / batch_frames).max(1);
        let rates = FILTERS
            .into_iter()
            .zip(filter_rates.map(|rate| rate * self.rate_factor))
            .chain(model_rates.iter().copied());
        let descent = Descent {
            rates: rates.map(|(group, rate)| (group.into(), rate)).collect(),
            batch_size: Some(share.len().div_ceil(batches).max(1)),
            epochs: (self.round_frames / frames).clamp(1, MAX_REPEATS),
            keep: Keep::Last,
            decay,
            ..Descent::default()
        };
        let seed = randomness::nth_seed(input.seed, round as u64);
        let mut history = descent.train(
            recogniser,
            objective,
            [&share, &[]],
            seed,
            &mut self.progress(round, input.report),
        )?;
        Ok(history.stopped.map_or_else(|| Ok(history.epochs.pop().unwrap_or_default()), Err))
    }

    /// Tells `report` only that work goes on after so many rounds are `done`.
    fn progress(&self, done: usize, report: &mut dyn FnMut(Event)) -> impl FnMut(Event) {
        move |event| {
            if matches!(event, Event::Underway { .. }) {
                report(Event::underway(done, 0.0, self.rounds()));
            }
        }
    }
}

impl Stage for FilterSearch {
    fn apply(&self, recogniser: &mut Recogniser, input: &mut StageInput) -> Result<StageRecord> {
        if self.rounds() == 0 {
            return Ok(StageRecord::default());
        }
        let point = |now: &Recogniser| Epoch {
            dev_errors: errors_on(now, input.dev),
            filters_hz: filters_hz(now, FILTERS.into_iter()),
            ..Epoch::default()
        };
        let (mut epochs, mut searched) = (vec![point(recogniser)], recogniser.clone());
        let (afresh, again) = (
            BaumWelch { restart: true, passes: 4, passes_per_split: 3, ..BaumWelch::default() },
            BaumWelch { passes: 1, context_passes: 0, ..BaumWelch::default() },
        );
        for round in 0..self.rounds() {
            let Epoch { loss, gradient_norms, .. } = match self.descend(&mut searched, round, input)? {
                Ok(epoch) => epoch,
                Err(diverged) => {
                    let stopped = Some(format!("keeping its start: {diverged}, by `rate_factor`"));
                    return Ok(StageRecord {
                        epochs,
                        kept_epoch: Some(0),
                        stopped,
                        ..StageRecord::default()
                    });
                }
            };
            let number = round + 1;
            // The alignments of the first filters may be poor, and passes alone would keep them.
            let estimator =
                if number == self.scatter_rounds || number == self.rounds() { &afresh } else { &again };
            estimator.train(&mut searched, input.train, &mut self.progress(round, input.report))?;
            let gradient_norms: BTreeMap<_, _> =
                gradient_norms.into_iter().filter(|(group, _)| FILTERS.contains(&group.as_str())).collect();
            let distances =
                distances([recogniser.parameters(), searched.parameters()], |group| FILTERS.contains(&group));
            let record = Epoch { loss, gradient_norms, distances, ..point(&searched) };
            let summary = format!("loss {:.4}, {} dev errors", loss.unwrap_or(f64::NAN), record.dev_errors);
            (input.report)(Event::Progress { done: number, total: self.rounds(), summary });
            (input.report)(Event::Epoch { number, record: Box::new(record.clone()) });
            epochs.push(record);
        }
        let is_kept = epochs[self.rounds()].dev_errors <= epochs[0].dev_errors;
        if is_kept {
            *recogniser = searched;
        }
        Ok(StageRecord {
            epochs,
            kept_epoch: Some(if is_kept { self.rounds() } else { 0 }),
            ..StageRecord::default()
        })
    }

    fn validate(&self, recogniser: &Recogniser) -> Result<()> {
        Error::unless_within("scatter_rounds", self.scatter_rounds, 0..=1000)?;
        Error::unless_within("mmi_rounds", self.mmi_rounds, 0..=1000)?;
        Error::unless_within("round_frames", self.round_frames, 1..=usize::MAX)?;
        Error::unless_within("rate_factor", self.rate_factor, 1e-6..=100.0)?;
        let has_centres =
            recogniser.front_end().filterbank().is_some_and(|bank| bank.movable_layout().is_some());
        if self.rounds() > 0 && !(has_centres && recogniser.has_mixtures()) {
            let problem = "needs Gaussian mixtures, and `gaussian`, `sinc`, `gabor` or `gammatone` filters; use `descent`";
            return Err(Error::setting("kind", problem));
        }
        Ok(())
    }
}
