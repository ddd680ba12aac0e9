//! The stages in order, from magnitudes to scores.

use crate::numeric::tabulate;
use crate::{PerState, Problem, cepstrum, deltas, emission, filterbank, trellis};

/// The fields of a [`Solution`](crate::Solution) that do not depend on the loss.
pub(crate) struct Forward {
    pub(crate) energies: Vec<Vec<f64>>,
    pub(crate) streams: Vec<Vec<Vec<f64>>>,
    pub(crate) emissions: Vec<PerState>,
    pub(crate) occupancies: Vec<PerState>,
    pub(crate) scores: Vec<f64>,
}

impl Forward {
    pub(crate) fn new(problem: &Problem) -> Self {
        let energies = filterbank::log_energies(problem);
        let statics = cepstrum::normalised(problem, cepstrum::statics(problem, &energies));
        let orders = deltas::orders(problem, statics);
        let streams = if problem.shared_stream { vec![concatenated(&orders)] } else { orders };
        let emissions = emission::log_emissions(problem, &streams);
        let words = tabulate(problem.words(), |word| {
            let log_b = tabulate(problem.frames(), |t| emissions[t][word].clone());
            trellis::align(
                &log_b,
                &problem.parameters.stay_logit[word],
                problem.silence_states,
                problem.temperature,
            )
        });
        let occupancies =
            tabulate(problem.frames(), |t| words.iter().map(|word| word.occupancies[t].clone()).collect());
        let scores = words.iter().map(|word| word.score).collect();
        Self { energies, streams, emissions, occupancies, scores }
    }
}

fn concatenated(orders: &[Vec<Vec<f64>>]) -> Vec<Vec<f64>> {
    tabulate(orders[0].len(), |t| orders.iter().flat_map(|order| &order[t]).copied().collect())
}
