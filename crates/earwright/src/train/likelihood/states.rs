//! The word models as plain numbers, and their passage to and from parameters.

use super::durations::poisson_rate;
use crate::acoustic::StreamNames;
use crate::data::clustering::Gaussian;
use crate::group::TRANSITIONS;
use crate::hmm::{HmmSet, LOG_RATES, SKIP_LOGITS, Transitions};
use crate::{Compute, Parameter, Parameters, Tensor};

/// The two halves of a split Gaussian start this many σ to either side of its mean.
const SPLIT_OFFSET_SIGMAS: f64 = 0.2;
/// Before any path could skip a state, about one in fifty is taken to.
const FIRST_SKIP_LOGIT: f64 = -4.0;

#[derive(Clone, Debug)]
pub(super) struct State {
    /// One mixture for each stream.
    pub mixtures: Vec<Vec<Gaussian>>,
    /// The probability of each. In a left-to-right state, those of staying and of leaving.
    pub transitions: Vec<f64>,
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
pub(super) fn load(parameters: &Parameters, hmms: &HmmSet, streams: usize) -> Vec<State> {
    let probabilities: Vec<f64> = match parameters.get(LOG_RATES) {
        // The geometric distribution with the same mean.
        Some(log_rates) => {
            let leaving = log_rates.values().into_iter().map(f64::exp).map(|rate| -(-rate).exp_m1() / rate);
            leaving.flat_map(|leaving| [1.0 - leaving, leaving]).collect()
        }
        None => hmms.transitions.probabilities(&crate::math::values(&hmms.arc_scores(parameters))),
    };
    let state = |own: &[f64]| State { mixtures: Vec::new(), transitions: own.into() };
    let mut states: Vec<State> = hmms.transitions.by_state(&probabilities).map(state).collect();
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

/// Writes `states`, which have these `transitions`, into `parameters`, with the log weights as their own logits.
pub(super) fn store(states: &[State], transitions: &Transitions, parameters: &mut Parameters) {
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
        let log_rate = |state: &State| poisson_rate(1.0 / (1.0 - state.transitions[0])).ln();
        return parameters.set(LOG_RATES, states.iter().map(log_rate));
    }
    let logits =
        transitions.logits(&states.iter().flat_map(|state| state.transitions.clone()).collect::<Vec<_>>());
    if !logits.is_empty() {
        parameters.insert(TRANSITIONS, &[logits.len()], logits);
    }
}

/// `states` as parameters of their own, and their arc scores `[count]`.
pub(super) fn on_their_own(
    states: &[State],
    transitions: &Transitions,
    compute: &Compute,
) -> (Parameters, Tensor<1>) {
    let mut parameters = Parameters::new(compute.clone());
    store(states, transitions, &mut parameters);
    let arc_scores = transitions.log_probabilities(parameters.get(TRANSITIONS).map(Parameter::flat), compute);
    (parameters, arc_scores)
}
