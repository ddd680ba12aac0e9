//! From samples to magnitudes, once and off the tape; then from magnitudes to streams of features, on it.

mod analysis;
mod basic_layers;
mod branch;
mod cepstral;
mod config;

mod compression;
mod convolution;

mod filterbank;
mod gaussian;
mod layer;
mod layer_input;
mod level;
mod lpc;
mod pauses;
mod plp;
mod quantiser;
pub(crate) mod registered;
mod regularisers;
mod scale;
mod segment_classes;
mod streams;
mod syllables;
mod time_delay;

use burn::tensor::Tensor;

pub use analysis::{Analyser, AudioConfig};
pub(crate) use basic_layers::Transform;
pub use branch::{BranchConfig, Tap};
pub use config::{FrontEndConfig, Spectrum, Streams};
pub(crate) use level::normalise_level;
pub use streams::CepstralFrontEnd;
pub(crate) use syllables::Syllables;

pub use compression::Compression;
pub use convolution::Convolution;

pub(crate) use filterbank::Layout;
pub use filterbank::{FilterKind, Filterbank, FilterbankConfig};
pub use gaussian::Filter;
pub use layer::{Layer, LayerSetup, LayerValues};
pub(crate) use layer_input::LayerInput;
pub use quantiser::QuantiserSize;
pub(crate) use quantiser::{CODEBOOK, Centroids, Subspaces, similarities};
pub use scale::Scale;
pub(crate) use segment_classes::SegmentClasses;

pub use crate::ops::cepstra::project;
pub use crate::ops::deltas::deltas_on as deltas;
pub use crate::ops::filterbank::ENERGY_FLOOR;
use crate::{Lengths, Parameters, Result};

/// Turns magnitudes into the streams of features that an emission model scores.
///
/// A [registered](crate::registry::register_front_end) one takes the place of the filters, cepstra and deltas.
pub trait FrontEnd: Send + Sync {
    /// Checks the settings, notes what it needs of the analysis, and adds its starting values. It is called once, first.
    fn init(&mut self, _analyser: &Analyser, _parameters: &mut Parameters) -> Result<()> {
        Ok(())
    }

    /// How many frames of magnitudes make one of features.
    fn stride(&self) -> usize {
        1
    }

    /// The number of coefficients in each stream.
    fn stream_dims(&self) -> Vec<usize>;

    /// From `magnitudes` `[batch, frames, bins]` to one tensor `[batch, ⌈frames / stride⌉, dims]` for each stream.
    ///
    /// A real frame's features must not depend on the padding.
    fn forward(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>>;

    /// Brings `group` back within its bounds, after an update has moved it.
    fn constrain(&self, _parameters: &mut Parameters, _group: &str) {}
}
