//! From samples to magnitudes, once and off the tape; then from magnitudes to streams of features, on it.

mod analysis;
mod basic_layers;
mod branch;
mod cepstral;
mod cepstrum;
mod compression;
mod convolution;
mod deltas;
mod filterbank;
mod gaussian;
mod layer;
mod lpc;
mod plp;
mod quantiser;
mod scale;

use burn::tensor::Tensor;

pub(crate) use analysis::normalise_level;
pub use analysis::{Analyser, AudioConfig};
pub(crate) use basic_layers::{AppendDeltas, Stack, SubtractMean, Transform};
pub use branch::{BranchConfig, Tap};
pub use cepstral::{CepstralFrontEnd, FrontEndConfig, Spectrum, Streams};
pub use cepstrum::project;
pub use compression::Compression;
pub use convolution::Convolution;
pub use deltas::deltas;
pub use filterbank::{FilterKind, Filterbank, FilterbankConfig};
pub use gaussian::Filter;
pub use layer::{Layer, LayerSetup, LayerValues};
pub(crate) use plp::Plp;
pub(crate) use quantiser::{CODEBOOK, Centroids, Subspaces};
pub use scale::Scale;

use crate::{Lengths, Parameters};

/// Energies are raised to this before a logarithm, so that digital silence stays finite. It is far
/// below the rounding noise of 16-bit audio.
pub const ENERGY_FLOOR: f64 = 1e-6;

/// Turns magnitudes into the streams of features that an emission model scores.
pub trait FrontEnd: Send + Sync {
    /// The number of coefficients in each stream.
    fn stream_dims(&self) -> Vec<usize>;

    /// From `magnitudes` `[batch, frames, bins]` to one tensor `[batch, frames, dims]` for each stream.
    ///
    /// A real frame's features must not depend on the padding.
    fn forward(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>>;

    /// Brings `group` back within its bounds, after an update has moved it.
    fn constrain(&self, _parameters: &mut Parameters, _group: &str) {}
}
