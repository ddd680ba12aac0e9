//! Further streams, each made by a chain of layers.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::Analyser;
use super::layer::{LayerSite, PlacedLayer};
use crate::registry::Part;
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
    /// The static coefficients and their deltas, side by side.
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
    layers: Vec<PlacedLayer>,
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
            let (layer, dims) = PlacedLayer::init(part, site, branch.dims, parameters)
                .map_err(|error| error.under(&format!("layers.{at}")))?;
            if parameters.count() > MOST_VALUES {
                let problem = format!(
                    "bring the front-end to over {MOST_VALUES} parameters; use fewer or smaller ones"
                );
                return Err(Error::setting("layers", problem));
            }
            branch.layers.push(layer);
            branch.dims = dims;
        }
        Ok(branch)
    }

    /// From the `input` `[batch, frames, inputs]` of the layer numbered `first` to `[batch, frames, dims]`.
    pub fn forward(
        &self,
        parameters: &Parameters,
        first: usize,
        input: Tensor<3>,
        lengths: &Lengths,
    ) -> Tensor<3> {
        self.layers[first..].iter().fold(input, |frames, layer| layer.forward(parameters, frames, lengths))
    }
}
