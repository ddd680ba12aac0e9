//! How long a path stays in a state.

use burn::tensor::Tensor;

use super::HmmSet;
use crate::Parameters;
use crate::group::TRANSITIONS;
use crate::math::{constant, log_softmax, softplus};

/// `[states]` each.
pub(crate) const LOG_RATES: &str = "durations.log_rates";
pub(crate) const SKIP_LOGITS: &str = "durations.skip_logits";

impl HmmSet {
    pub fn init_durations(&self, parameters: &mut Parameters) {
        let names: &[&str] =
            if self.max_duration.is_some() { &[LOG_RATES, SKIP_LOGITS] } else { &[TRANSITIONS] };
        names.iter().for_each(|name| parameters.insert(name, &[self.states()], vec![0.0; self.states()]));
    }

    /// How many of the [`Self::arc_scores`] each state has.
    pub fn arcs_per_state(&self) -> usize {
        self.max_duration.map_or(2, |longest| longest + 2)
    }

    /// The log scores that the graphs' arcs name, `[states × arcs per state]`.
    pub fn arc_scores(&self, parameters: &Parameters) -> Tensor<1> {
        match self.max_duration {
            Some(longest) => poisson_scores(parameters, longest),
            None => geometric_scores(parameters[TRANSITIONS].flat()),
        }
    }

    /// The entries of [`Self::arc_scores`] whose sum, each times its count, scores a visit of `frames` to `state`.
    /// `None` if that cannot be.
    pub fn visit_arcs(&self, state: usize, frames: usize) -> Option<[(usize, usize); 2]> {
        let first = state * self.arcs_per_state();
        match self.max_duration {
            Some(longest) => Some([
                (first + frames.min(longest), 1),
                (first + longest + 1, frames.saturating_sub(longest)),
            ]),
            None => Some([(stay_arc(state), frames.checked_sub(1)?), (stay_arc(state) + 1, 1)]),
        }
    }
}

/// Where a state's score for staying lies among the [`geometric_scores`]; its score for leaving follows.
pub(crate) fn stay_arc(state: usize) -> usize {
    2 * state
}

/// From `stay_logits` `[states]` to the log probabilities of staying and leaving, `[states × 2]`.
pub(crate) fn geometric_scores(stay_logits: Tensor<1>) -> Tensor<1> {
    let leave_logits = constant(&stay_logits).zeros_like();
    log_softmax(Tensor::stack::<2>(vec![stay_logits, leave_logits], 1), 1).flatten(0, 1)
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
