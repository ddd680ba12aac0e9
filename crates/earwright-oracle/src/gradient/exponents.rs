//! Stream exponents: Hernando and Ayarte's equations 14, 18 and 19.

use crate::forward::Forward;
use crate::mixture::Mixture;
use crate::numeric::tabulate;
use crate::{PerStream, Problem};

/// `∂ℓ/∂γ_ijs = ∂ℓ/∂g_i Σ_t occupancy_tij log b_ijs(o_t^s)`, for state `j` of word `i`.
///
/// `by_score` is `∂ℓ/∂g`, from equations 12 and 13. Under the one-against-the-rest loss at
/// temperature 0, a step of `−ε` times the result is equation 19.
pub(crate) fn gradient(problem: &Problem, forward: &Forward, by_score: &[f64]) -> PerStream {
    tabulate(problem.words(), |i| {
        tabulate(problem.states(i), |j| {
            tabulate(problem.streams(), |s| {
                // Equation 18: ∂ log b / ∂γ_s = log b_s.
                let mixture = Mixture::new(&problem.parameters, i, j, s);
                let log_b = |t: usize| mixture.log_density(&forward.streams[s][t]);
                // Equation 14, with the occupancy in place of the condition q(t) = j.
                let sum: f64 = (0..problem.frames()).map(|t| forward.occupancies[t][i][j] * log_b(t)).sum();
                by_score[i] * sum
            })
        })
    })
}
