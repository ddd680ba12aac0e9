//! What a significance test found.

use serde::{Deserialize, Serialize};

use crate::Difference;

/// Two systems on the same items.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Comparison {
    /// The test's name: `mcnemar-exact`, or `matched-pairs` for sentences.
    pub test: String,
    /// The chance of so large a difference, either way, between equally accurate systems.
    pub p_value: f64,
    /// The number of words in the references.
    pub total: usize,
    /// The word errors of the first and the second system.
    pub errors: [usize; 2],
    /// Segments in which the first made more errors than the second.
    pub only_first_wrong: usize,
    /// Segments in which the second made more errors than the first.
    pub only_second_wrong: usize,
    /// Segments in which either made an error. An isolated word is a segment of its own.
    pub segments: usize,
    /// The size of the difference, where the speakers were at hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<Difference>,
}
