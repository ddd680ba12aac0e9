//! Further streams, each made by a chain of layers.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::Analyser;
use super::layer::{LayerSite, PlacedLayer};
use super::registered::place_layer;
use crate::base::part::Part;
use crate::{Error, Input, Lengths, Parameters, Result};

/// Far more than a front-end on a CPU can use.
const MAX_VALUES: usize = 30_000_000;

/// Where in the front-end a branch starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Tap {
    /// The STFT magnitudes.
    Magnitudes,
    /// The filters' compressed energies.
    #[default]
    Energies,
    /// The static coefficients and their deltas side by side, or the streams of a registered trunk.
    Cepstra,
    /// The waveform, one frame shift to a row.
    Samples,
    /// The stored features of a corpus that has no audio.
    Features,
    /// Stored features beside the audio, at their own frame rate.
    Column,
}

impl Tap {
    pub(super) fn needs_audio(self) -> bool {
        !matches!(self, Self::Features | Self::Column)
    }
}

/// One more stream, with mixtures and exponents of its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BranchConfig {
    /// What the first layer takes.
    pub input: Tap,
    /// Registered layers, in order.
    pub layers: Vec<Part>,
    /// For [`Tap::Column`]: the manifest's column that names each item's features.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// The time between their frames; `audio.frame_shift_ms` if absent. The layers work at this rate, and each of the
    /// models' frames then takes the output that lies at its time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frame_ms: Option<f64>,
    /// Their width. An experiment reads it from the corpus.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dims: Option<usize>,
}

impl BranchConfig {
    /// The input that it takes at that input's own rate, if it does not start from the main one.
    pub(super) fn other_input(&self) -> Result<Option<Input>> {
        Error::unless_within("frame_ms", self.frame_ms.unwrap_or(1.0), 0.1..=1e5)?;
        match (self.input, &self.column) {
            (Tap::Column, Some(column)) => Ok(Some(Input::Column(column.clone()))),
            (Tap::Column, None) => {
                Err(Error::setting("column", "is missing; name the manifest's column of `.npy` files"))
            }
            _ if self.column.is_some() || self.frame_ms.is_some() || self.dims.is_some() => {
                Err(Error::setting("input", "must be `column` for `column`, `frame_ms` and `dims` to apply"))
            }
            (tap, _) => Ok((tap == Tap::Samples).then_some(Input::Samples)),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub tap: Tap,
    pub other_input: Option<Input>,
    pub input_dims: usize,
    pub dims: usize,
    pub layers: Vec<PlacedLayer>,
}

impl Branch {
    /// The front-end's branch numbered `number`, whose input has `input_dims` values in a frame.
    pub fn init(
        config: &BranchConfig,
        number: usize,
        input_dims: usize,
        analyser: &Analyser,
        parameters: &mut Parameters,
    ) -> Result<Self> {
        let layers = place_layers(&config.layers, &number.to_string(), input_dims, analyser, parameters)?;
        let dims = layers.last().map_or(input_dims, |last| last.output_dims);
        Ok(Self { tap: config.input, other_input: config.other_input()?, input_dims, dims, layers })
    }
}

/// The layers that `parts` name, in a row. Their parameters have `place` in their names.
pub(super) fn place_layers(
    parts: &[Part],
    place: &str,
    input_dims: usize,
    analyser: &Analyser,
    parameters: &mut Parameters,
) -> Result<Vec<PlacedLayer>> {
    let mut layers = Vec::<PlacedLayer>::new();
    for (at, part) in parts.iter().enumerate() {
        let site =
            LayerSite { place: format!("{place}.{at}"), bins_hz: analyser.bins_hz(), centres_hz: Vec::new() };
        let dims = layers.last().map_or(input_dims, |last| last.output_dims);
        layers.push(
            place_layer(part, site, dims, parameters)
                .map_err(|error| error.under(&format!("layers.{at}")))?,
        );
        if parameters.count() > MAX_VALUES {
            let problem =
                format!("bring the front-end to over {MAX_VALUES} parameters; use fewer or smaller ones");
            return Err(Error::setting("layers", problem));
        }
    }
    Ok(layers)
}

pub(super) fn stride_of(layers: &[PlacedLayer]) -> usize {
    layers.iter().map(PlacedLayer::stride).fold(1, usize::saturating_mul)
}

/// Takes `input` `[batch, frames, inputs]` through `layers` in turn, and returns the last one's output and lengths.
pub(super) fn through(
    layers: &[PlacedLayer],
    parameters: &Parameters,
    input: Tensor<3>,
    lengths: &Lengths,
) -> (Tensor<3>, Lengths) {
    layers.iter().fold((input, lengths.clone()), |(frames, lengths), layer| {
        (layer.forward(parameters, frames, &lengths), lengths.strided(layer.stride()))
    })
}
