//! A gradient by autodiff, beside a witness's.

use serde::{Deserialize, Serialize};

use crate::nulls::numbers;

/// One parameter group's gradient, computed in two ways.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GradientComparison {
    /// The group and the case, such as `centres (joint, temperature 1)`.
    pub name: String,
    /// The witness: `oracle`, `finite-differences` or `composed`.
    pub against: String,
    /// The distance between the two gradients, relative to their size.
    pub relative_error: f64,
    /// The largest error that passes.
    pub tolerance: f64,
    /// The gradient by autodiff.
    #[serde(deserialize_with = "numbers")]
    pub ours: Vec<f64>,
    /// The witness's gradient.
    #[serde(deserialize_with = "numbers")]
    pub theirs: Vec<f64>,
}
