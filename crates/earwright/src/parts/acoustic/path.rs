//! One path through an utterance, and the models that score or are estimated along paths.

use burn::tensor::Tensor;

use crate::{FrameMatrix, Lengths, Parameters};

/// Consecutive frames in one state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Visit {
    /// The model's number for the state.
    pub state: usize,
    /// 0 if it was skipped.
    pub frames: usize,
}

/// The states of one utterance, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Path {
    /// The utterance's place in its batch.
    pub utterance: usize,
    /// Their frames add up to the utterance's.
    pub visits: Vec<Visit>,
    /// Each frame's component of its state's mixture; empty until a model has chosen them.
    pub components: Vec<usize>,
}

impl Path {
    /// From (state, frames) pairs.
    pub fn new(utterance: usize, visits: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let visits = visits.into_iter().map(|(state, frames)| Visit { state, frames }).collect();
        Self { utterance, visits, components: Vec::new() }
    }

    /// The state of each frame.
    pub fn states(&self) -> impl Iterator<Item = usize> {
        self.visits.iter().flat_map(|visit| std::iter::repeat_n(visit.state, visit.frames))
    }
}

/// An emission model in which a frame's score also depends on the states around it, so that no trellis is exact.
///
/// The trellis finds a first path under the model's ordinary emissions. The model improves it, and then scores it.
pub trait PathModel: Sync {
    /// Chooses the components of `paths`, and moves their boundaries, so as never to lower their scores.
    ///
    /// `utterances` is `[utterances][streams]`, and `timing` gives a visit's log probability.
    fn improve(
        &self,
        parameters: &Parameters,
        utterances: &[Vec<FrameMatrix>],
        paths: &mut [Path],
        timing: &dyn Fn(Visit) -> f64,
    );

    /// From `streams`, each `[batch, frames, dims]`, to the log score of the frames along each path, `[paths]`.
    fn scores(
        &self,
        parameters: &Parameters,
        streams: &[Tensor<3>],
        lengths: &Lengths,
        paths: &[Path],
    ) -> Tensor<1>;
}

/// Training data along its paths, for one pass of segmental k-means.
#[non_exhaustive]
pub struct AlignedData<'a> {
    /// `[utterances][streams]`.
    pub utterances: &'a [Vec<FrameMatrix>],
    /// At most one for each utterance. A [`PathModel`] has improved them, unless the model was never estimated.
    pub paths: &'a [Path],
    /// For each state, the one that it stands in for in some context, or else itself.
    pub parents: &'a [usize],
    /// The seed of any random choice.
    pub seed: u64,
    /// Whether the paths were found without the model, whose present values then mean nothing.
    pub is_first: bool,
}

/// An emission model that segmental k-means can estimate.
pub trait Estimator {
    /// Sets the parameters that have a closed form.
    fn estimate(&self, parameters: &mut Parameters, data: &AlignedData);

    /// The groups of a [`PathModel`] that have none, with the rates at which they climb the paths' likelihood.
    fn climbed_groups(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }
}
