//! One step of descent: the gradient of a batch, shard by shard, then the update.

use rayon::prelude::*;

use super::optimiser::Updater;
use super::utterances::{self, FixedFeatures};
use super::{Decay, Descent};
use crate::batch::shards;
use crate::math::{self, arg_max, divide};
use crate::objective::Objective;
use crate::recogniser::Heard;
use crate::{Error, Example, FrameMatrix, Parameters, Recogniser, Result};

/// Takes the steps of a [`Descent`] one at a time, for a caller with a training loop of its own.
pub struct Stepper<'a> {
    problem: Problem<'a>,
    recogniser: Recogniser,
    /// The rate and optimiser of each trained parameter, in the parameters' order.
    updaters: Vec<(f64, Updater)>,
    /// The parameters before the latest step.
    previous: Parameters,
    steps: usize,
}

/// What stays the same from step to step.
struct Problem<'a> {
    descent: &'a Descent,
    start: Recogniser,
    seed: u64,
    objective: &'a dyn Objective,
    examples: &'a [Example],
    transcripts: Vec<Vec<usize>>,
    /// Present if no group of the front-end is trained, and nothing is augmented.
    features: Option<FixedFeatures>,
    groups: Vec<&'a str>,
}

/// What sets one step apart.
#[derive(Clone, Copy)]
struct Batch<'p> {
    picks: &'p [usize],
    number: usize,
    progress: f64,
}

impl<'a> Stepper<'a> {
    /// Prepares to train a copy of `recogniser` on `examples`.
    pub fn new(
        descent: &'a Descent,
        recogniser: &Recogniser,
        objective: &'a dyn Objective,
        examples: &'a [Example],
    ) -> Result<Self> {
        descent.check(recogniser)?;
        objective.check().and_then(|()| objective.check_against(recogniser))?;
        let transcripts = utterances::transcripts(recogniser, examples)?;
        if objective.needs_alignments() {
            examples.iter().try_for_each(|example| utterances::alignment_of(example).map(drop))?;
        }
        let groups: Vec<&str> = descent.trained_groups().collect();
        let is_front_end_frozen = !groups.iter().any(|group| recogniser.is_front_end_group(group));
        let features = (is_front_end_frozen && descent.augmentation.is_off())
            .then(|| FixedFeatures::new(recogniser, examples, &transcripts));
        let parameters = recogniser.parameters();
        let updaters = parameters
            .iter()
            .filter(|parameter| groups.contains(&parameter.group()))
            .map(|trained| {
                (
                    descent.rates[trained.group()],
                    Updater::new(descent.optimiser, trained, parameters, &groups),
                )
            })
            .collect();
        let problem = Problem {
            objective,
            examples,
            transcripts,
            features,
            groups,
            descent,
            start: recogniser.clone(),
            seed: 0,
        };
        Ok(Self { problem, recogniser: recogniser.clone(), updaters, previous: parameters.clone(), steps: 0 })
    }

    /// The same, with augmentation drawn from `seed` instead of 0.
    #[must_use]
    pub fn seeded(mut self, seed: u64) -> Self {
        self.problem.seed = seed;
        self
    }

    /// The recogniser as trained so far.
    pub fn recogniser(&self) -> &Recogniser {
        &self.recogniser
    }

    /// Updates on the examples at `picks`, one or more, and returns their mean loss before the update.
    /// `progress`, from 0 to 1, is how much of the training is done; rates and schedules follow it.
    ///
    /// On [`Error::Diverged`], the recogniser is back at the last parameters that gave a finite loss.
    pub fn step(&mut self, picks: &[usize], progress: f64) -> Result<f64> {
        let batch = Batch { picks, number: self.steps, progress };
        let rate_factor = match self.problem.descent.decay {
            Decay::Linear => 1.0 - progress,
            Decay::None => 1.0,
        };
        let parameters = self.recogniser.parameters().clone();
        let (loss, gradient) = self.problem.gradient(&parameters, batch, &self.problem.groups);
        if !loss.is_finite() {
            return Err(self.give_up(batch));
        }

        self.steps += 1;
        for ((rate, updater), gradient) in self.updaters.iter_mut().zip(gradient.iter()) {
            let next = updater.step(*rate * rate_factor, gradient, &parameters);
            // A sum is the cheapest way to find a NaN, and one must not reach the bounds or a saved model.
            if !next.clone().sum().into_scalar::<f64>().is_finite() {
                *self.recogniser.parameters_mut() = parameters;
                return Err(Error::Diverged { group: gradient.group().into(), step: self.steps });
            }
            self.recogniser.parameters_mut().set_flat(gradient.name(), next);
        }
        self.problem.groups.iter().for_each(|group| self.recogniser.constrain(group));
        self.previous = parameters;
        Ok(loss)
    }

    /// The steps so far, and the optimiser's two moments for each parameter that has them.
    pub(super) fn memory(&self) -> (usize, [Parameters; 2]) {
        let parameters = self.recogniser.parameters();
        let mut moments = [(); 2].map(|()| Parameters::new(parameters.compute().clone()));
        let trained = parameters.iter().filter(|parameter| self.problem.groups.contains(&parameter.group()));
        for (parameter, (_, updater)) in trained.zip(&self.updaters) {
            for (moments, values) in moments.iter_mut().zip(updater.moments(parameter)) {
                moments.insert(parameter.name(), parameter.shape(), math::values(&values));
            }
        }
        (self.steps, moments)
    }

    /// Goes back to `parameters`, and to what [`Self::memory`] gave at that time.
    pub(super) fn restore(&mut self, parameters: Parameters, steps: usize, [first, second]: [Parameters; 2]) {
        for ((_, updater), (first, second)) in self.updaters.iter_mut().zip(first.iter().zip(second.iter())) {
            updater.restore(steps, [first.flat(), second.flat()]);
        }
        (self.previous, self.steps) = (parameters.clone(), steps);
        *self.recogniser.parameters_mut() = parameters;
    }

    /// Undoes the latest step one group after another, and blames the group that brings a finite loss back.
    fn give_up(&mut self, batch: Batch) -> Error {
        let mut trial = std::mem::replace(self.recogniser.parameters_mut(), self.previous.clone());
        for &group in &self.problem.groups {
            for before in self.previous.iter().filter(|parameter| parameter.group() == group) {
                trial.set_flat(before.name(), before.flat());
            }
            if self.problem.gradient(&trial, batch, &[]).0.is_finite() {
                return Error::Diverged { group: group.into(), step: self.steps };
            }
        }
        if self.steps == 0 {
            return Error::Examples(
                "the loss is not finite before any step; check the objective's settings".into(),
            );
        }
        // The damage came earlier, and this batch is the first to show it.
        let size = |group: &str| {
            let members = self.previous.iter().filter(|parameter| parameter.group() == group);
            members.flat_map(|parameter| parameter.values()).map(f64::abs).fold(0.0, f64::max)
        };
        let largest = arg_max(self.problem.groups.iter().map(|group| size(group)));
        Error::Diverged { group: self.problem.groups[largest].into(), step: self.steps }
    }
}

impl Problem<'_> {
    /// The mean loss of a batch and its gradient. Each shard has a tape of its own.
    fn gradient(&self, parameters: &Parameters, batch: Batch, groups: &[&str]) -> (f64, Parameters) {
        let compute = parameters.compute();
        let shard_gradient = |shard: &Vec<usize>| {
            parameters.gradient(groups, |parameters| {
                let (streams, lengths) = match &self.features {
                    Some(features) => features.batch(shard, compute),
                    None => {
                        let fitted = |&pick: &usize| {
                            self.start.fitted(&self.magnitudes(pick, batch.number), &self.transcripts[pick])
                        };
                        let magnitudes: Vec<_> = shard.iter().map(fitted).collect();
                        self.start.batch_streams(parameters, magnitudes.iter())
                    }
                };
                let transcripts = shard.iter().map(|&pick| self.transcripts[pick].clone()).collect();
                let alignments = shard.iter().map(|&pick| self.examples[pick].alignment.clone()).collect();
                let temperature = self.descent.temperature.at(batch.progress);
                let (heard, has_rivals) =
                    (Heard { streams, lengths, transcripts, alignments }, self.objective.needs_rivals());
                let mut pass = self.start.forward_heard(parameters, heard, temperature, has_rivals);
                pass.progress = batch.progress;
                divide(self.objective.loss(&pass).sum(), batch.picks.len() as f64)
            })
        };
        let shards = shards(batch.picks, |pick| self.examples[pick].magnitudes.frames(), compute);
        Parameters::sum(shards.par_iter().with_max_len(1).map(shard_gradient).collect())
    }

    /// An example as the step numbered `step` sees it, which does not depend on the thread that asks.
    fn magnitudes(&self, pick: usize, step: usize) -> FrameMatrix {
        /// Odd and irregular, so that seeds that are close share no draws.
        const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
        let (augmentation, magnitudes) = (&self.descent.augmentation, &self.examples[pick].magnitudes);
        if augmentation.is_off() {
            return magnitudes.clone();
        }
        let draw = step as u64 * self.examples.len() as u64 + pick as u64;
        augmentation.apply(
            magnitudes,
            &self.start.config().audio,
            self.seed.wrapping_mul(SPREAD).wrapping_add(draw),
        )
    }
}
