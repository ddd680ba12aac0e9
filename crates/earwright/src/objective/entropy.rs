//! An objective that needs no transcript.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::math::log_softmax;
use crate::{Error, Result};

/// The entropy of the posteriors over the words, or over a sentence and its rivals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Entropy {
    /// What the scores for each frame are multiplied by.
    pub scale: f64,
}

impl Default for Entropy {
    fn default() -> Self {
        Self { scale: 1.0 }
    }
}

impl Objective for Entropy {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let is_absent = pass.held.scores.clone().equal_scalar(f64::NEG_INFINITY);
        let log_posteriors = log_softmax(pass.scores_per_frame() * self.scale, 1).mask_fill(is_absent, 0.0);
        -(log_posteriors.clone().exp() * log_posteriors).sum_dim(1).squeeze_dim(1)
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("scale", self.scale, 1e-6..=1e6)
    }
}
