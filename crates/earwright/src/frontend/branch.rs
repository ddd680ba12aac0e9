//! Further streams, each made by a chain of layers.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::Analyser;
use super::layer::{LayerSite, PlacedLayer};
use crate::part::Part;
use crate::{Error, Lengths, Parameters, Result};

/// Far more than a front-end on a CPU can use.
const MOST_VALUES: usize = 30_000_000;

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
}

#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub input: Tap,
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
        let mut branch = Self { input: config.input, dims: input_dims, layers: Vec::new() };
        for (at, part) in config.layers.iter().enumerate() {
            let site = LayerSite {
                place: format!("{number}.{at}"),
                bins_hz: analyser.bins_hz(),
                centres_hz: Vec::new(),
            };
            let layer = PlacedLayer::init(part, site, branch.dims, parameters)
                .map_err(|error| error.under(&format!("layers.{at}")))?;
            if parameters.count() > MOST_VALUES {
                let problem = format!(
                    "bring the front-end to over {MOST_VALUES} parameters; use fewer or smaller ones"
                );
                return Err(Error::setting("layers", problem));
            }
            branch.dims = layer.output_dims;
            branch.layers.push(layer);
        }
        Ok(branch)
    }

    pub fn stride(&self) -> usize {
        self.layers.iter().map(PlacedLayer::stride).fold(1, usize::saturating_mul)
    }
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
