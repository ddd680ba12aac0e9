//! The chain rule, from the scores back to each parameter group.

mod exponents;
pub(crate) mod filters;
pub(crate) mod mixtures;
mod transitions;

use crate::forward::Forward;
use crate::{Parameters, Problem, loss};

pub(crate) fn all_groups(problem: &Problem, forward: &Forward) -> Parameters {
    let by_score = loss::score_gradient(problem, &forward.scores);
    let shares = mixtures::frame_shares(problem, forward, &by_score);
    let by_feature = filters::feature_gradient(problem, &shares);
    Parameters {
        log_centre: filters::gradient(problem, &by_feature, filters::xi_centre),
        log_beta: filters::gradient(problem, &by_feature, filters::xi_bandwidth),
        log_gain: filters::gradient(problem, &by_feature, filters::xi_gain),
        mean: mixtures::total_per_coefficient(&shares, |share| &share.mean),
        log_sigma: mixtures::total_per_coefficient(&shares, |share| &share.log_sigma),
        weight_logit: mixtures::total_of_weights(&shares),
        exponent: exponents::gradient(problem, forward, &by_score),
        stay_logit: transitions::gradient(problem, forward, &by_score),
    }
}
