//! What an objective sees.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Labels;
use crate::math::{constant, gradient_of_sum};
use crate::{Compute, Lengths, Parameters, Recogniser, Segment};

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
    /// Each word's log score, `[batch, words]`. For sentences the columns are the transcript and its best rivals,
    /// and −∞ where the search found too few.
    pub scores: Tensor<2>,
    /// Some of the same values as constants.
    pub held: Held,
    /// Which frames are real.
    pub lengths: Lengths,
    /// Which column of the scores was said.
    pub labels: Labels,
    /// The words of each utterance, as places in the vocabulary.
    pub transcripts: Vec<Vec<usize>>,
    /// The trellis's temperature.
    pub temperature: f64,
    /// How much of the training is done, from 0 to 1.
    pub progress: f64,
    pub(crate) alignments: Vec<Option<Arc<[Segment]>>>,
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
    arcs: Tensor<1>,
}

impl Held {
    pub(crate) fn new(arcs: &Tensor<1>, emissions: &Tensor<3>, scores: &Tensor<2>) -> Self {
        Self { emissions: constant(emissions), scores: constant(scores), arcs: constant(arcs) }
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

    /// From any `emissions` `[batch, frames, states]` to the score of the paths through what was said, `[batch]`.
    pub fn right_paths(&self, emissions: Tensor<3>, temperature: f64) -> Tensor<1> {
        self.right_paths_under(self.recogniser.topology().arc_scores(self.parameters), emissions, temperature)
    }

    /// From any `emissions` `[batch, frames, states]` to the score of all words or sentences together, `[batch]`.
    pub fn all_paths(&self, emissions: Tensor<3>, temperature: f64) -> Tensor<1> {
        self.recogniser.trellis(self.parameters).total(emissions, &self.lengths, temperature)
    }

    /// The probability of each state in each frame, given what was said: a constant `[batch, frames, states]`,
    /// zero in the padding.
    pub fn occupancies(&self) -> Tensor<3> {
        let Held { emissions, arcs, .. } = &self.held;
        gradient_of_sum(emissions, |leaf| self.right_paths_under(arcs.clone(), leaf, self.temperature))
    }

    /// Each real frame's class, as a code of the quantiser, `[batch][frames]`. A frame has none unless its example is
    /// aligned and the first stream is a quantiser's.
    pub fn segment_classes(&self) -> Vec<Vec<Option<usize>>> {
        let classes = self.recogniser.segment_classes();
        let of_utterance =
            |(alignment, &frames): (&Option<Arc<[Segment]>>, &usize)| match (&classes, alignment) {
                (Some(classes), Some(alignment)) => classes.of_frames(alignment, frames),
                _ => vec![None; frames],
            };
        self.alignments.iter().zip(self.lengths.frames()).map(of_utterance).collect()
    }

    fn right_paths_under(&self, arcs: Tensor<1>, emissions: Tensor<3>, temperature: f64) -> Tensor<1> {
        let (recogniser, compute, lengths) = (self.recogniser, self.compute(), &self.lengths);
        if recogniser.is_connected() {
            let scorer = recogniser.transcript_scorer(arcs, compute, temperature);
            return scorer.each(emissions, lengths, &self.transcripts);
        }
        self.labels.pick(recogniser.trellis_with(arcs, compute).scores(emissions, lengths, temperature))
    }
}
