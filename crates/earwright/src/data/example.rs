//! An utterance to learn from.

use std::sync::Arc;

use super::inputs::Synchronised;
use crate::{FrameMatrix, Inputs, Segment};

/// An utterance and what was said in it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Example {
    /// The [main input](Inputs::main): STFT magnitudes `[frames, bins]`, or stored features in their place.
    pub magnitudes: FrameMatrix,
    /// The word, or the words with spaces between them.
    pub label: String,
    /// Who said it, if that is known.
    pub speaker: Option<String>,
    /// Its forced alignment by some earlier recogniser, at any frame rate, for the estimators that start from one.
    pub alignment: Option<Arc<[Segment]>>,
    /// What descent multiplies its loss by.
    pub weight: f64,
    /// What else its manifest says of it, as (heading, cell), for objectives.
    pub columns: Arc<[(String, String)]>,
    other_inputs: Vec<Synchronised>,
}

impl Example {
    /// Pairs `magnitudes` `[frames, bins]` with their label.
    pub fn new(magnitudes: FrameMatrix, label: impl Into<String>) -> Self {
        Self::of(magnitudes.into(), label)
    }

    /// Pairs any `inputs` with their label.
    pub fn of(inputs: Inputs, label: impl Into<String>) -> Self {
        let Inputs { main: magnitudes, others: other_inputs } = inputs;
        Self {
            magnitudes,
            other_inputs,
            label: label.into(),
            speaker: None,
            alignment: None,
            weight: 1.0,
            columns: Arc::default(),
        }
    }

    /// All that it offers a front-end.
    pub fn inputs(&self) -> Inputs {
        Inputs { main: self.magnitudes.clone(), others: self.other_inputs.clone() }
    }

    /// Its length.
    pub fn frames(&self) -> usize {
        self.magnitudes.frames()
    }

    /// The same with another `weight`.
    #[must_use]
    pub fn weighted(self, weight: f64) -> Self {
        Self { weight, ..self }
    }
}

impl From<&Example> for Inputs {
    fn from(example: &Example) -> Self {
        example.inputs()
    }
}
