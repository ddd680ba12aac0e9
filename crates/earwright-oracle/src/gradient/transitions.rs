//! The probabilities of staying in a state.

use crate::forward::Forward;
use crate::numeric::{sigmoid, tabulate};
use crate::{PerState, Problem};

/// `∂ℓ/∂logit = ∂ℓ/∂g (stays (1 − a) − moves a)` with `a = sigmoid(logit)`, for the expected counts.
///
/// Every path enters each state once and leaves each but the last once, so the occupancies give both
/// counts.
pub(crate) fn gradient(problem: &Problem, forward: &Forward, by_score: &[f64]) -> PerState {
    tabulate(problem.words(), |word| {
        tabulate(problem.states(word), |state| {
            let stays = forward.occupancies.iter().map(|frame| frame[word][state]).sum::<f64>() - 1.0;
            let moves = if state + 1 < problem.states(word) { 1.0 } else { 0.0 };
            let logit = problem.parameters.stay_logit[word][state];
            by_score[word] * (stays * sigmoid(-logit) - moves * sigmoid(logit))
        })
    })
}
