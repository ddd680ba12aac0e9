//! The minimum classification error loss: Hernando and Ayarte's equations 6 and 7, as Biem uses them, and
//! Nitta and Kawamura's 8 and 9.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Labels, Objective, Pass};

use crate::math::{sigmoid, softplus};
use crate::{Error, Recogniser, Result};

/// Keeps the logarithm of a distance of zero finite.
const SHORTEST_DISTANCE: f64 = 1e-12;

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

/// How the rivals' scores `g` become one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rivals {
    /// `log mean exp(η g) / η`.
    #[default]
    Exponential,
    /// `−(mean (−g)^−η)^(−1/η)`, for scores that are minus distances.
    Power,
    /// The best alone: either of those at η = ∞.
    Best,
}

/// What is classified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Level {
    /// The utterance, among words or sentences.
    #[default]
    Utterance,
    /// Each frame's segment, among a quantiser's codes. The loss is the mean over the frames.
    Segment,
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
    /// β, which is subtracted from the measure after it is multiplied by α.
    pub offset: f64,
    /// How the rivals' scores become one.
    pub rivals: Rivals,
    /// What is classified.
    pub level: Level,
    /// The loss's shape.
    pub shape: Shape,
    /// Whether scores are first divided by the number of frames.
    pub divide_by_length: bool,
}

impl Default for Mce {
    fn default() -> Self {
        Self {
            eta: 2.0,
            alpha: 1.0,
            margin: 0.0,
            offset: 0.0,
            rivals: Rivals::Exponential,
            level: Level::Utterance,
            shape: Shape::Sigmoid,
            divide_by_length: true,
        }
    }
}

impl Mce {
    /// Smoothed error count of each utterance: near 0 when its own word wins, near 1 when a rival does.
    ///
    /// `scores` is `[batch, words]`; the result is `[batch]`.
    pub fn errors(&self, scores: Tensor<2>, labels: &Labels) -> Tensor<1> {
        let own = labels.pick(scores.clone());
        let soft_best = |scores: Tensor<2>| labels.soft_best_of_others(scores, self.eta);
        let rivals = match self.rivals {
            Rivals::Exponential => soft_best(scores),
            Rivals::Power => {
                let log_distances = (-scores).clamp_min(SHORTEST_DISTANCE).log();
                let log_nearest = -soft_best(-log_distances);
                -log_nearest.exp()
            }
            Rivals::Best => labels.best_of_others(scores),
        };
        let measure = (rivals - own) * self.alpha + (self.margin * self.alpha - self.offset);
        match self.shape {
            Shape::Sigmoid => sigmoid(measure),
            Shape::Logistic => softplus(measure),
            Shape::Hinge => measure.clamp_min(0.0),
            Shape::Linear => measure,
        }
    }

    /// The mean over each utterance's frames that have a class, `[batch]`.
    fn segment_errors(&self, pass: &Pass) -> Tensor<1> {
        let ([batch, frames, _], classes) = (pass.streams[0].dims(), pass.segment_classes());
        let padded = |utterance: &Vec<Option<usize>>| {
            let share = 1.0 / utterance.iter().flatten().count() as f64;
            (0..frames)
                .map(|frame| utterance.get(frame).copied().flatten().map_or((0, 0.0), |class| (class, share)))
                .collect::<Vec<_>>()
        };
        let (classes, shares): (Vec<_>, Vec<_>) = classes.iter().flat_map(padded).unzip();
        let errors =
            self.errors(pass.streams[0].clone().flatten(0, 1), &Labels::new(classes, pass.compute()));
        (errors.reshape([batch, frames]) * pass.compute().floats(shares, [batch, frames]))
            .sum_dim(1)
            .squeeze_dim(1)
    }
}

impl Objective for Mce {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        if self.level == Level::Segment {
            return self.segment_errors(pass);
        }
        let scores = if self.divide_by_length { pass.scores_per_frame() } else { pass.scores.clone() };
        self.errors(scores, &pass.labels)
    }

    fn needs_scores(&self) -> bool {
        self.level == Level::Utterance
    }

    fn needs_rivals(&self) -> bool {
        self.level == Level::Utterance
    }

    fn needs_alignments(&self) -> bool {
        self.level == Level::Segment
    }

    fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        if self.level == Level::Segment && recogniser.front_end().segment_classes().is_none() {
            return Err(Error::setting(
                "level",
                "is `segment`; make the first stream a branch that ends in a quantiser",
            ));
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("eta", self.eta, 1e-6..=1e6)?;
        Error::unless_within("alpha", self.alpha, 1e-6..=1e6)?;
        Error::unless_within("offset", self.offset, -1e6..=1e6)?;
        Error::unless_within("margin", self.margin, -1e6..=1e6)
    }
}
