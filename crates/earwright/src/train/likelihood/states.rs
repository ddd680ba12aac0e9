//! The word models as plain numbers, and their passage to and from parameters.

use super::along_paths::poisson_rate;
use crate::Parameters;
use crate::acoustic::StreamNames;
use crate::data::clustering::Gaussian;
use crate::group::TRANSITIONS;
use crate::hmm::{LOG_RATES, SKIP_LOGITS};

/// The two halves of a split Gaussian start this many σ to either side of its mean.
const SPLIT_OFFSET_SIGMAS: f64 = 0.2;
/// Before any path could skip a state, about one in fifty is taken to.
const FIRST_SKIP_LOGIT: f64 = -4.0;

#[derive(Clone, Debug)]
pub(super) struct State {
    /// One mixture for each stream.
    pub mixtures: Vec<Vec<Gaussian>>,
    pub stay_probability: f64,
}

/// Splits the heaviest components of `mixture` until it has `components`.
pub(super) fn grow(mixture: &mut Vec<Gaussian>, components: usize) {
    while mixture.len() < components {
        let at = crate::math::arg_max(mixture.iter().map(|gaussian| gaussian.weight));
        let heaviest = &mut mixture[at];
        heaviest.weight /= 2.0;
        let mut twin = heaviest.clone();
        for ((up, down), sigma) in heaviest.mean.iter_mut().zip(&mut twin.mean).zip(&twin.sigma) {
            *up += SPLIT_OFFSET_SIGMAS * sigma;
            *down -= SPLIT_OFFSET_SIGMAS * sigma;
        }
        mixture.push(twin);
    }
}

/// The states that `parameters` describe.
pub(super) fn load(parameters: &Parameters, streams: usize) -> Vec<State> {
    let stay_probabilities: Vec<f64> = match parameters.get(LOG_RATES) {
        // The geometric distribution with the same mean.
        Some(log_rates) => {
            log_rates.values().into_iter().map(f64::exp).map(|rate| 1.0 + (-rate).exp_m1() / rate).collect()
        }
        None => crate::math::values(&crate::math::sigmoid(parameters[TRANSITIONS].flat())),
    };
    let state = |stay_probability| State { mixtures: Vec::new(), stay_probability };
    let mut states: Vec<State> = stay_probabilities.into_iter().map(state).collect();
    for names in (0..streams).map(StreamNames::of) {
        let log_weights = crate::math::log_softmax(parameters.tensor::<2>(&names.weight_logits), 1);
        let (components, dims) = (log_weights.dims()[1], parameters[&names.means].shape()[2]);
        let (means, log_sigmas) = (parameters[&names.means].values(), parameters[&names.log_sigmas].values());
        let shapes = means.chunks(dims).zip(log_sigmas.chunks(dims));
        let mut gaussians = crate::math::values(&log_weights).into_iter().zip(shapes).map(
            |(log_weight, (mean, log_sigma))| {
                let sigma = log_sigma.iter().map(|log| log.exp()).collect();
                Gaussian { weight: log_weight.exp(), mean: mean.to_vec(), sigma }
            },
        );
        states
            .iter_mut()
            .for_each(|state| state.mixtures.push(gaussians.by_ref().take(components).collect()));
    }
    states
}

/// Writes `states` into `parameters`, with the log weights as their own logits.
pub(super) fn store(states: &[State], parameters: &mut Parameters) {
    for (stream, first) in states[0].mixtures.iter().enumerate() {
        let names = StreamNames::of(stream);
        let shape = [states.len(), first.len(), first[0].mean.len()];
        let gaussians = || states.iter().flat_map(|state| &state.mixtures[stream]);
        parameters.insert(
            &names.means,
            &shape,
            gaussians().flat_map(|gaussian| gaussian.mean.iter().copied()),
        );
        parameters.insert(
            &names.log_sigmas,
            &shape,
            gaussians().flat_map(|gaussian| &gaussian.sigma).map(|sigma| sigma.ln()),
        );
        parameters.insert(
            &names.weight_logits,
            &shape[..2],
            gaussians().map(|gaussian| gaussian.weight.ln()),
        );
    }
    if parameters.get(LOG_RATES).is_some() {
        parameters.set(SKIP_LOGITS, vec![FIRST_SKIP_LOGIT; states.len()]);
        let log_rate = |state: &State| poisson_rate(1.0 / (1.0 - state.stay_probability)).ln();
        return parameters.set(LOG_RATES, states.iter().map(log_rate));
    }
    let logit = |state: &State| (state.stay_probability / (1.0 - state.stay_probability)).ln();
    parameters.insert(TRANSITIONS, &[states.len()], states.iter().map(logit));
}
