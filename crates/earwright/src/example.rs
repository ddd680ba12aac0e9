//! An utterance to learn from.

use std::sync::Arc;

use crate::{FrameMatrix, Segment};

/// An utterance and what was said in it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Example {
    /// STFT magnitudes, `[frames, bins]`.
    pub magnitudes: FrameMatrix,
    /// The word, or the words with spaces between them.
    pub label: String,
    /// Who said it, if that is known.
    pub speaker: Option<String>,
    /// Its forced alignment by some earlier recogniser, at any frame rate, for the estimators that start from one.
    pub alignment: Option<Arc<[Segment]>>,
    /// What descent multiplies its loss by.
    pub weight: f64,
}

impl Example {
    /// Pairs `magnitudes` `[frames, bins]` with their label.
    pub fn new(magnitudes: FrameMatrix, label: impl Into<String>) -> Self {
        Self { magnitudes, label: label.into(), speaker: None, alignment: None, weight: 1.0 }
    }
}
