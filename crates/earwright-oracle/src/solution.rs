//! The oracle's output.

use crate::forward::Forward;
use crate::{Parameters, PerState, Problem, gradient, loss, preconditions};

/// The values of every stage, the loss and its gradient.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// `[frame][channel]`: log10 of the filters' floored outputs.
    pub energies: Vec<Vec<f64>>,
    /// `[stream][frame][coefficient]`: the features that the models see.
    pub streams: Vec<Vec<Vec<f64>>>,
    /// `[frame][word][state]`: the streams' log densities, weighted by their exponents and summed.
    pub emissions: Vec<PerState>,
    /// `[frame][word][state]`: the derivative of a word's score with respect to an emission. It sums
    /// to 1 over a word's states, and at temperature 0 it marks the best path.
    pub occupancies: Vec<PerState>,
    /// `[word]`, never divided by the number of frames.
    pub scores: Vec<f64>,
    /// The value of [`Problem::loss`].
    pub loss: f64,
    /// The derivative of the loss with respect to each parameter as it is stored.
    pub gradient: Parameters,
}

/// Scores the utterance and differentiates the loss by hand.
///
/// The results are finite when the inputs are and no filter's floored output is 0.
///
/// # Panics
///
/// Unless all of these hold:
///
/// - The shapes agree with one another and with the streams that the settings describe.
/// - There are two words or more, and `label` is one of them.
/// - Every word has a state, no more states than there are frames, and a Gaussian in every mixture.
/// - There are two bins or more, `nyquist_hz` and `eta` are positive, and `temperature` is not negative.
/// - `delta_order` is at most 2, and `delta_frames` is at least 1 if there are deltas.
pub fn solve(problem: &Problem) -> Solution {
    preconditions::check(problem);
    let forward = Forward::new(problem);
    let gradient = gradient::all_groups(problem, &forward);
    let loss = loss::value(problem, &forward.scores);
    let Forward { energies, streams, emissions, occupancies, scores } = forward;
    Solution { energies, streams, emissions, occupancies, scores, loss, gradient }
}
