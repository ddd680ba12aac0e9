//! What a segment quantiser costs.

use serde::{Deserialize, Serialize};

use crate::nulls::number;

/// The arithmetic, memory and time that a system's segment quantiser needs.
// No `serde(default)`: flattened, an absent cost must read as `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuantiserCost {
    /// How many codes it chooses among.
    pub codes: usize,
    /// The arithmetic of choosing one.
    pub multiply_adds_per_frame: usize,
    /// The size of what it stores.
    pub codebook_bytes: usize,
    /// The measured time of choosing one.
    #[serde(deserialize_with = "number")]
    pub quantiser_microseconds_per_frame: f64,
}
