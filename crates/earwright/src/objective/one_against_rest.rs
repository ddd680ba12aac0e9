//! Hernando and Ayarte's loss, whose gradient for the exponents is their equation 19.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Labels, Objective, Pass};
use crate::math::{divide, log_sum_exp, sigmoid};
use crate::{Compute, Error, Result};

/// A loss for each word's model, which moves that model alone: towards the utterance if it is that word,
/// and away from it if not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OneAgainstRest {
    /// η: the larger, the more the best rival alone counts.
    pub eta: f64,
    /// α: the larger, the more the sigmoid is a step.
    pub alpha: f64,
    /// The weight of the right word's loss, which balances the many wrong ones.
    pub own_weight: f64,
    /// Whether scores are first divided by the number of frames.
    pub divide_by_length: bool,
}

impl Default for OneAgainstRest {
    /// The paper's values.
    fn default() -> Self {
        Self { eta: 2.0, alpha: 0.02, own_weight: 10.0, divide_by_length: false }
    }
}

impl OneAgainstRest {
    /// From `scores` `[batch, words]` to `log mean exp(η ·) / η` of all words but each one, `[batch, words]`.
    fn rivals(&self, scores: Tensor<2>, compute: &Compute) -> Tensor<2> {
        let [batch, words] = scores.dims();
        let itself = Labels::new((0..words).collect(), compute)
            .mask(words)
            .unsqueeze::<3>()
            .expand([batch, words, words]);
        let others = (scores * self.eta)
            .unsqueeze_dim::<3>(1)
            .repeat_dim(1, words)
            .mask_fill(itself, f64::NEG_INFINITY);
        divide(log_sum_exp(others, 2).squeeze_dim(2) - ((words - 1) as f64).ln(), self.eta)
    }
}

impl Objective for OneAgainstRest {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let compute = pass.compute();
        let scaled = |scores: &Tensor<2>| {
            if self.divide_by_length { pass.per_frame(scores.clone()) } else { scores.clone() }
        };
        let (ones, is_own) = (pass.held.scores.ones_like(), pass.labels.mask(pass.scores.dims()[1]));
        let lead = scaled(&pass.scores) - self.rivals(scaled(&pass.held.scores), compute);
        let errors = sigmoid(lead * (ones.clone().mask_fill(is_own.clone(), -1.0) * self.alpha));
        (errors * ones.mask_fill(is_own, self.own_weight)).sum_dim(1).squeeze_dim(1)
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("eta", self.eta, 1e-6..=1e6)?;
        Error::unless_within("alpha", self.alpha, 1e-6..=1e6)?;
        Error::unless_within("own_weight", self.own_weight, 0.0..=1e6)
    }
}
