//! The probabilities of staying in a state.

use crate::forward::Forward;
use crate::numeric::{sigmoid, tabulate};
use crate::{PerState, Problem};

/// `∂ℓ/∂logit = ∂ℓ/∂g (stays (1 − a) − moves a)` with `a = sigmoid(logit)`, for the expected counts.
///
/// A path enters each state that it visits once, and leaves it once unless it ends there, so the occupancies give both
/// counts.
pub(crate) fn gradient(problem: &Problem, forward: &Forward, by_score: &[f64]) -> PerState {
    tabulate(problem.words(), |word| {
        tabulate(problem.states(word), |state| {
            let (occupancy, states) =
                (|t: usize, j: usize| forward.occupancies[t][word][j], problem.states(word));
            let visits = |j: usize| match j {
                _ if j >= states => 0.0,
                _ if j < problem.silence_states => occupancy(0, 0),
                _ if j >= states - problem.silence_states => occupancy(problem.frames() - 1, states - 1),
                _ => 1.0,
            };
            let stays = (0..problem.frames()).map(|t| occupancy(t, state)).sum::<f64>() - visits(state);
            let moves = visits(state).min(visits(state + 1));
            let logit = problem.parameters.stay_logit[word][state];
            by_score[word] * (stays * sigmoid(-logit) - moves * sigmoid(logit))
        })
    })
}
