//! How long a path stays in a state.

use burn::tensor::Tensor;

use super::HmmSet;
use crate::group::TRANSITIONS;
use crate::math::softplus;
use crate::{Parameter, Parameters};

/// `[states]` each.
pub(crate) const LOG_RATES: &str = "durations.log_rates";
pub(crate) const SKIP_LOGITS: &str = "durations.skip_logits";

impl HmmSet {
    /// Adds the parameters of the arcs, if they have any.
    pub fn init_transitions(&self, parameters: &mut Parameters) {
        if self.max_duration.is_some() {
            return [LOG_RATES, SKIP_LOGITS]
                .iter()
                .for_each(|name| parameters.insert_zeros(name, &[self.states()]));
        }
        let probabilities: Vec<f64> =
            (0..self.states()).flat_map(|state| self.first_probabilities(state)).collect();
        let logits = self.transitions.logits(&probabilities);
        if !logits.is_empty() {
            parameters.insert(TRANSITIONS, &[logits.len()], logits);
        }
    }

    /// Where the arc scores of `state` begin, under geometric durations or timed ones.
    pub fn first_arc_score(&self, state: usize, max_duration: Option<usize>) -> usize {
        max_duration.map_or_else(|| self.transitions.first_arc(state), |longest| state * (longest + 2))
    }

    /// The log scores that the graphs' arcs name, `[count]`.
    pub fn arc_scores(&self, parameters: &Parameters) -> Tensor<1> {
        match self.max_duration {
            Some(longest) => poisson_scores(parameters, longest),
            None => self
                .transitions
                .log_probabilities(parameters.get(TRANSITIONS).map(Parameter::flat), parameters.compute()),
        }
    }

    /// The entries of [`Self::arc_scores`] whose sum, each times its count, scores a visit of `frames` to a
    /// left-to-right `state`.
    /// `None` if that cannot be.
    pub fn visit_arcs(&self, state: usize, frames: usize) -> Option<[(usize, usize); 2]> {
        let first = self.first_arc_score(state, self.max_duration);
        match self.max_duration {
            Some(longest) => Some([
                (first + frames.min(longest), 1),
                (first + longest + 1, frames.saturating_sub(longest)),
            ]),
            None => Some([(first, frames.checked_sub(1)?), (first + 1, 1)]),
        }
    }
}

/// For each state, the log probabilities of 0 to `longest` frames, then the step from `longest` to one more:
/// `[states × (longest + 2)]`.
fn poisson_scores(parameters: &Parameters, longest: usize) -> Tensor<1> {
    let [log_rate, skip_logit] =
        [LOG_RATES, SKIP_LOGITS].map(|name| parameters[name].flat().unsqueeze_dim::<2>(1));
    let (compute, rate) = (parameters.compute(), log_rate.clone().exp());
    let log_factorials = (1..=longest).scan(0.0, |sum, frames| {
        *sum += (frames as f64).ln();
        Some(*sum)
    });
    // λᵈ / (d! (e^λ − 1)), without e^λ itself, which overflows.
    let log_normaliser = rate.clone() + (-(-rate).exp() + 1.0).log();
    let visited = log_rate.clone() * compute.floats((1..=longest).map(|frames| frames as f64), [1, longest])
        - compute.floats(log_factorials, [1, longest])
        - (log_normaliser + softplus(skip_logit.clone()));
    Tensor::cat(vec![-softplus(-skip_logit), visited, log_rate - ((longest + 1) as f64).ln()], 1)
        .flatten(0, 1)
}
