//! From samples to inputs, once and off the tape; then from inputs to streams of features, on it.

mod analysis;
mod branch;
mod cepstral;
mod compression;
mod config;
mod filterbank;
mod front_end;
mod gaussian;
mod layer;
mod layer_input;
mod layers;
mod layout;
mod lpc;
mod quantiser_size;
pub(crate) mod registered;
mod scale;
mod segment_classes;
mod streams;
mod trunk;
mod waveform;

pub(crate) use analysis::MAX_WHOLE_SECONDS;
pub(crate) use analysis::level::normalise_level;
pub use analysis::{Analyser, AudioConfig};
pub(crate) use analysis::{Syllables, hamming};
pub use branch::{BranchConfig, Tap};
pub use compression::Compression;
pub use config::{FrontEndConfig, Spectrum, Streams};
pub use filterbank::{FilterKind, Filterbank, FilterbankConfig};
pub use front_end::FrontEnd;
pub use gaussian::Filter;
pub use layer::{Layer, LayerSetup, LayerValues};
pub(crate) use layer_input::LayerInput;
pub(crate) use layers::basic::Transform;
pub use layers::convolution::Convolution;
pub(crate) use layers::quantiser::{CODEBOOK, Centroids, Subspaces, similarities};
pub(crate) use layout::Layout;
pub use quantiser_size::QuantiserSize;
pub use scale::Scale;
pub(crate) use segment_classes::SegmentClasses;
pub(crate) use streams::AFTER_ALL_STREAMS;
pub use streams::CepstralFrontEnd;

pub use crate::ops::cepstra::project;
pub use crate::ops::deltas::deltas_on as deltas;
pub use crate::ops::filterbank::ENERGY_FLOOR;
