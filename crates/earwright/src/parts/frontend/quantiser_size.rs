//! What a front-end's quantiser costs, and which classes its codes stand for.

use std::time::Instant;

use super::branch::through;
use super::layer::PlacedLayer;
use super::{CepstralFrontEnd, LayerInput, SegmentClasses, Streams};
use crate::{Error, Inputs, Parameters, Result};

/// The size of a quantiser, counted from the shapes of its arrays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct QuantiserSize {
    /// How many codes there are.
    pub codes: usize,
    /// For one segment: its projection, if there is one, and every code's score.
    pub multiply_adds_per_frame: usize,
    /// The projection and the codebook, as `f32`.
    pub codebook_bytes: usize,
}

impl CepstralFrontEnd {
    /// `None` unless the first branch ends in a quantiser.
    pub fn quantiser_size(&self, parameters: &Parameters) -> Option<QuantiserSize> {
        let layers = self.quantised_branch()?;
        let cost = |layer: &PlacedLayer| layer.layer.quantiser_multiply_adds(layer.input_dims);
        let prefixes: Vec<String> =
            layers.iter().filter(|layer| cost(layer).is_some()).map(|layer| layer.full_name("")).collect();
        let arrays =
            parameters.iter().filter(|array| prefixes.iter().any(|prefix| array.name().starts_with(prefix)));
        Some(QuantiserSize {
            codes: layers.last()?.output_dims,
            multiply_adds_per_frame: layers.iter().filter_map(cost).sum(),
            codebook_bytes: arrays
                .map(|array| array.shape().iter().product::<usize>() * size_of::<f32>())
                .sum(),
        })
    }

    /// The seconds that one thread takes for each frame of `utterances`, from stacked segments to the codes' scores.
    pub fn time_quantiser(
        &self,
        parameters: &Parameters,
        utterances: impl IntoIterator<Item = impl Into<Inputs>>,
    ) -> Result<f64> {
        let refusal = || Error::setting("frontend.branches", "has no quantiser; end the first branch in one");
        let layers = self.quantised_branch().ok_or_else(refusal)?;
        let counts = |layer: &PlacedLayer| layer.layer.quantiser_multiply_adds(layer.input_dims).is_some();
        let first = layers.iter().position(counts).unwrap_or(layers.len() - 1);
        let input = LayerInput::at(self, parameters, 0, first);
        let (mut seconds, mut frames) = (0.0, 0);
        for utterance in utterances {
            let (segments, lengths) = input.tensor(utterance.into());
            let started = Instant::now();
            through(&layers[first..], parameters, segments, &lengths);
            seconds += started.elapsed().as_secs_f64();
            frames += lengths.padded();
        }
        Ok(seconds / frames.max(1) as f64)
    }

    /// The classes of the quantiser, if there is one and it is the first stream.
    pub(crate) fn segment_classes(&self) -> Option<SegmentClasses> {
        let last = self.quantised_branch().filter(|_| self.streams == Streams::None)?.last()?;
        last.layer.code_classes().map(SegmentClasses::new)
    }

    /// The layers of the first branch, if it ends in a quantiser.
    fn quantised_branch(&self) -> Option<&[PlacedLayer]> {
        let layers = &self.branches.first()?.layers;
        layers.last()?.layer.code_classes().map(|_| &layers[..])
    }
}
