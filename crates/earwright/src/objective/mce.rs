//! The minimum classification error loss: Hernando and Ayarte's equations 6 and 7, as Biem uses them.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Labels, Objective, Pass};
use crate::math::{divide, sigmoid, softplus};
use crate::{Error, Result};

/// How a misclassification measure `x`, already times α, becomes a loss.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shape {
    /// `1 / (1 + exp(−x))`: a smoothed error count, which gives up on hopeless utterances.
    #[default]
    Sigmoid,
    /// `log(1 + exp x)`, which never gives up.
    Logistic,
    /// `max(0, x)`, which ignores utterances that win by the margin.
    Hinge,
    /// `x` itself.
    Linear,
}

/// A smoothed count of recognition errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Mce {
    /// η: the larger, the more the best rival alone counts.
    pub eta: f64,
    /// α: the larger, the more the sigmoid is a step.
    pub alpha: f64,
    /// How far the right word must lead before it counts as winning.
    pub margin: f64,
    /// The loss's shape.
    pub shape: Shape,
    /// Whether scores are first divided by the number of frames.
    pub divide_by_length: bool,
}

impl Default for Mce {
    fn default() -> Self {
        Self { eta: 2.0, alpha: 1.0, margin: 0.0, shape: Shape::Sigmoid, divide_by_length: true }
    }
}

impl Mce {
    /// Smoothed error count of each utterance: near 0 when its own word wins, near 1 when a rival does.
    ///
    /// `scores` is `[batch, words]`; the result is `[batch]`.
    pub fn errors(&self, scores: Tensor<2>, labels: &Labels) -> Tensor<1> {
        let own = labels.pick(scores.clone());
        let rivals = divide(labels.log_mean_exp_of_others(scores * self.eta), self.eta);
        let measure = (rivals - own + self.margin) * self.alpha;
        match self.shape {
            Shape::Sigmoid => sigmoid(measure),
            Shape::Logistic => softplus(measure),
            Shape::Hinge => measure.clamp_min(0.0),
            Shape::Linear => measure,
        }
    }
}

impl Objective for Mce {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let scores = if self.divide_by_length { pass.scores_per_frame() } else { pass.scores.clone() };
        self.errors(scores, &pass.labels)
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("eta", self.eta, 1e-6..=1e6)?;
        Error::unless_within("alpha", self.alpha, 1e-6..=1e6)?;
        Error::unless_within("margin", self.margin, -1e6..=1e6)
    }
}
