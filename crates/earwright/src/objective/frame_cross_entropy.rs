//! Telling states apart frame by frame.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::math::log_softmax;
use crate::{Error, Result};

/// The mean over frames of the cross-entropy from the right word's occupancies to a softmax over all states.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FrameCrossEntropy {
    /// What emissions are multiplied by before the softmax.
    pub scale: f64,
}

impl Default for FrameCrossEntropy {
    fn default() -> Self {
        Self { scale: 1.0 }
    }
}

impl Objective for FrameCrossEntropy {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let by_frame = (log_softmax(pass.emissions.clone() * self.scale, 2) * pass.occupancies()).sum_dim(2);
        -pass.lengths.mean(by_frame, pass.compute()).flatten(0, 2)
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("scale", self.scale, 1e-6..=1e6)
    }
}
