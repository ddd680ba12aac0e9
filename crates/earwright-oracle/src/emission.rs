//! Streams weighted by exponents: Hernando and Ayarte's equations 2, 3, 15 and 17.

use crate::mixture::Mixture;
use crate::numeric::tabulate;
use crate::{PerState, Problem};

/// Equation 17, `log b(o_t) = Σ_s γ_s log b_s(o_t^s)`, as `[frame][word][state]`.
///
/// It is the log of equations 3 and 15, and of equation 2 when every `γ` is 1.
pub(crate) fn log_emissions(problem: &Problem, streams: &[Vec<Vec<f64>>]) -> Vec<PerState> {
    let p = &problem.parameters;
    tabulate(problem.frames(), |t| {
        tabulate(problem.words(), |word| {
            tabulate(problem.states(word), |state| {
                let log_b = |s: usize| Mixture::new(p, word, state, s).log_density(&streams[s][t]);
                (0..streams.len()).map(|s| p.exponent[word][state][s] * log_b(s)).sum()
            })
        })
    })
}
