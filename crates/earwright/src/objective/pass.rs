//! What an objective sees.

use burn::tensor::Tensor;

use super::Labels;
use crate::group::TRANSITIONS;
use crate::math::constant;
use crate::{Compute, Lengths, Parameters, Recogniser};

/// Everything that the recogniser computed for a batch, still on the tape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pass<'a> {
    /// The recogniser as it was when training began. Its own parameters are the starting values.
    pub recogniser: &'a Recogniser,
    /// The parameters that this pass used.
    pub parameters: &'a Parameters,
    /// The features of each stream, `[batch, frames, dims]`.
    pub streams: Vec<Tensor<3>>,
    /// Each state's log score in each frame, `[batch, frames, states]`.
    pub emissions: Tensor<3>,
    /// Each word's log score, `[batch, words]`.
    pub scores: Tensor<2>,
    /// Some of the same values as constants.
    pub held: Held,
    /// Which frames are real.
    pub lengths: Lengths,
    /// Which word was said.
    pub labels: Labels,
    /// The trellis's temperature.
    pub temperature: f64,
    /// How much of the training is done, from 0 to 1.
    pub progress: f64,
}

/// Constants for an objective that passes no gradient through some of its terms. A check by finite
/// differences holds them fixed too, which it cannot do for values that the objective detaches itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Held {
    /// `[batch, frames, states]`.
    pub emissions: Tensor<3>,
    /// `[batch, words]`.
    pub scores: Tensor<2>,
    stay_logits: Tensor<1>,
}

impl Held {
    pub(crate) fn new(parameters: &Parameters, emissions: &Tensor<3>, scores: &Tensor<2>) -> Self {
        Self {
            emissions: constant(emissions),
            scores: constant(scores),
            stay_logits: constant(&parameters[TRANSITIONS].flat()),
        }
    }
}

impl Pass<'_> {
    /// Where constants for this pass are to be made.
    pub fn compute(&self) -> &Compute {
        self.parameters.compute()
    }

    /// `values` `[batch, any]` divided by each utterance's length.
    pub fn per_frame(&self, values: Tensor<2>) -> Tensor<2> {
        values / self.lengths.column(self.compute())
    }

    /// The scores divided by each utterance's length, `[batch, words]`.
    pub fn scores_per_frame(&self) -> Tensor<2> {
        self.per_frame(self.scores.clone())
    }

    /// A `penalty` `[1]` on the parameters as the loss of every utterance, `[batch]`.
    pub fn for_each_utterance(&self, penalty: Tensor<1>) -> Tensor<1> {
        penalty.repeat_dim(0, self.lengths.frames().len())
    }

    /// The probability of each state in each frame, given the word that was said: a constant
    /// `[batch, frames, states]`, zero in the padding.
    pub fn occupancies(&self) -> Tensor<3> {
        let leaf = self.held.emissions.clone().autodiff().require_grad();
        let trellis = self.recogniser.trellis_with(self.held.stay_logits.clone(), self.compute());
        let own = self.labels.pick(trellis.scores(leaf.clone(), &self.lengths, self.temperature));
        leaf.grad(&own.sum().backward()).expect("every score depends on the emissions")
    }
}
