//! The minimum classification error loss: Hernando and Ayarte's equations 6 and 7, as Biem uses them.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Labels, Objective, Pass};
use crate::math::{divide, sigmoid};
use crate::{Error, Result};

/// A smoothed count of recognition errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Mce {
    /// η: the larger, the more the best rival alone counts.
    pub eta: f64,
    /// α: the larger, the more the sigmoid is a step.
    pub alpha: f64,
    /// Whether scores are first divided by the number of frames.
    pub divide_by_length: bool,
}

impl Default for Mce {
    fn default() -> Self {
        Self { eta: 2.0, alpha: 1.0, divide_by_length: true }
    }
}

impl Mce {
    /// Smoothed error count of each utterance: near 0 when its own word wins, near 1 when a rival does.
    ///
    /// `scores` is `[batch, words]`; the result is `[batch]`.
    pub fn errors(&self, scores: Tensor<2>, labels: &Labels) -> Tensor<1> {
        let own = labels.pick(scores.clone());
        let rivals = divide(labels.log_mean_exp_of_others(scores * self.eta), self.eta);
        sigmoid((rivals - own) * self.alpha)
    }
}

impl Objective for Mce {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let scores = if self.divide_by_length { pass.scores_per_frame() } else { pass.scores.clone() };
        self.errors(scores, &pass.labels)
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("eta", self.eta, 1e-6..=1e6)?;
        Error::unless_within("alpha", self.alpha, 1e-6..=1e6)
    }
}
