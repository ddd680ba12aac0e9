//! What training minimises. An objective is a few tensor operations; autodiff supplies its gradient.

mod labels;
mod mce;
mod one_against_rest;

use std::sync::Arc;

use burn::tensor::Tensor;

pub use labels::Labels;
pub use mce::Mce;
pub use one_against_rest::OneAgainstRest;

use crate::{Lengths, Parameters, Result};

/// Everything that the recogniser computed for a batch, still on the tape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pass<'a> {
    /// The parameters that it used.
    pub parameters: &'a Parameters,
    /// The features of each stream, `[batch, frames, dims]`.
    pub streams: Vec<Tensor<3>>,
    /// Each state's log score in each frame, `[batch, frames, states]`.
    pub emissions: Tensor<3>,
    /// Each word's log score, `[batch, words]`.
    pub scores: Tensor<2>,
    /// The same scores as constants, for an objective that passes no gradient through some of its terms.
    /// A check by finite differences holds them fixed too.
    pub held_scores: Tensor<2>,
    /// Which frames are real.
    pub lengths: Lengths,
    /// Which word was said.
    pub labels: Labels,
}

impl Pass<'_> {
    /// The scores divided by each utterance's length, `[batch, words]`.
    pub fn scores_per_frame(&self) -> Tensor<2> {
        self.scores.clone() / self.lengths.column(self.parameters.compute())
    }
}

/// A loss for each utterance. Training descends their mean.
pub trait Objective: Send + Sync {
    /// `[batch]`. An utterance's loss must not depend on the others, since a batch is split across threads.
    fn loss(&self, pass: &Pass) -> Tensor<1>;

    /// Refuses settings that are out of range, before training starts.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// Any function of a pass is an objective.
impl<F: Fn(&Pass) -> Tensor<1> + Send + Sync> Objective for F {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        self(pass)
    }
}

/// Objectives added up with weights.
pub struct WeightedSum {
    terms: Vec<(f64, Arc<dyn Objective>)>,
}

impl WeightedSum {
    /// From (weight, objective) pairs. With none, the loss is zero.
    pub fn new(terms: impl IntoIterator<Item = (f64, Arc<dyn Objective>)>) -> Self {
        Self { terms: terms.into_iter().collect() }
    }
}

impl Objective for WeightedSum {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let batch = pass.lengths.frames().len();
        let terms = self.terms.iter().map(|(weight, objective)| objective.loss(pass) * *weight);
        terms
            .reduce(Tensor::add)
            .unwrap_or_else(|| pass.parameters.compute().floats(vec![0.0; batch], [batch]))
    }
}
