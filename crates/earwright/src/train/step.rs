//! One step of descent: the gradient of a batch, shard by shard, then the update.

use rayon::prelude::*;

use super::Descent;
use super::optimiser::Updater;
use super::utterances::{self, FixedFeatures};
use crate::batch::shards;
use crate::math::{arg_max, divide};
use crate::objective::Objective;
use crate::{Error, Example, Parameters, Recogniser, Result};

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
    objective: &'a dyn Objective,
    examples: &'a [Example],
    words: Vec<usize>,
    /// Present if no group of the front-end is trained.
    features: Option<FixedFeatures>,
    groups: Vec<&'a str>,
    temperature: f64,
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
        let words = utterances::words(recogniser, examples)?;
        let groups: Vec<&str> = descent.trained_groups().collect();
        let is_front_end_frozen = !groups.iter().any(|group| recogniser.is_front_end_group(group));
        let features = is_front_end_frozen.then(|| FixedFeatures::new(recogniser, examples));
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
        let problem =
            Problem { objective, examples, words, features, groups, temperature: descent.temperature };
        Ok(Self { problem, recogniser: recogniser.clone(), updaters, previous: parameters.clone(), steps: 0 })
    }

    /// The recogniser as trained so far.
    pub fn recogniser(&self) -> &Recogniser {
        &self.recogniser
    }

    /// Updates on the examples at `picks`, one or more, with every rate times `rate_factor`, and returns their
    /// mean loss before the update.
    ///
    /// On [`Error::Diverged`], the recogniser is back at the last parameters that gave a finite loss.
    pub fn step(&mut self, picks: &[usize], rate_factor: f64) -> Result<f64> {
        let parameters = self.recogniser.parameters().clone();
        let (loss, gradient) =
            self.problem.gradient(&self.recogniser, &parameters, picks, &self.problem.groups);
        if !loss.is_finite() {
            return Err(self.give_up(picks));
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

    /// Undoes the latest step one group after another, and blames the group that brings a finite loss back.
    fn give_up(&mut self, picks: &[usize]) -> Error {
        let mut trial = std::mem::replace(self.recogniser.parameters_mut(), self.previous.clone());
        for &group in &self.problem.groups {
            for before in self.previous.iter().filter(|parameter| parameter.group() == group) {
                trial.set_flat(before.name(), before.flat());
            }
            if self.problem.gradient(&self.recogniser, &trial, picks, &[]).0.is_finite() {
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
    /// The mean loss of `picks` and its gradient. Each shard has a tape of its own.
    fn gradient(
        &self,
        recogniser: &Recogniser,
        parameters: &Parameters,
        picks: &[usize],
        groups: &[&str],
    ) -> (f64, Parameters) {
        let compute = parameters.compute();
        let shard_gradient = |shard: &Vec<usize>| {
            parameters.gradient(groups, |parameters| {
                let (streams, lengths) = match &self.features {
                    Some(features) => features.batch(shard, compute),
                    None => recogniser
                        .batch_streams(parameters, shard.iter().map(|&pick| &self.examples[pick].magnitudes)),
                };
                let words = shard.iter().map(|&pick| self.words[pick]).collect();
                let pass = recogniser.forward_streams(parameters, streams, lengths, words, self.temperature);
                divide(self.objective.loss(&pass).sum(), picks.len() as f64)
            })
        };
        let shards = shards(picks, |pick| self.examples[pick].magnitudes.frames(), compute);
        Parameters::sum(shards.par_iter().with_max_len(1).map(shard_gradient).collect())
    }
}
