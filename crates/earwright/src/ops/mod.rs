//! The recogniser's operations as functions of plain Burn tensors, for use inside any model.
//!
//! ```text
//! magnitudes ─ gaussian_filterbank ─ cepstra ─ deltas ─ weighted_streams ─ soft_viterbi ─ mce_loss ─▶ loss
//! waveforms ─ stft_magnitudes, or waveform_filterbank and then pcen or a logarithm
//! ```
//!
//! Each is defined by Burn operations, which run on any device and in any precision. Given `f32` tensors on the flex
//! device, it takes a kernel that gives the same numbers sooner. Either way autodiff reaches every tensor argument.
//!
//! A batch is `[batch, frames, width]`, with [`Lengths`](crate::Lengths) that say which frames are real. What the padding
//! holds, even NaN, reaches no result and no gradient, and there may be any amount of it.
//!
//! # Panics
//!
//! As Burn's own operations do, on shapes that do not fit together. The message names both.

pub(crate) mod cepstra;
pub(crate) mod cross_entropy;
pub(crate) mod deltas;
pub(crate) mod filterbank;
pub(crate) mod labels;
pub(crate) mod mixtures;
pub(crate) mod pcen;
pub(crate) mod product;
pub(crate) mod time_delay;
pub(crate) mod viterbi;
pub(crate) mod waveform_filterbank;

mod expectation;
mod framing;
mod fused;
mod mce;
mod node;
mod pooled_filters;
mod recursion;
mod stft;

pub use cepstra::cepstra;
pub use deltas::deltas;
pub use expectation::expected_cost;
pub use filterbank::gaussian_filterbank;
pub use framing::Framing;
pub use mce::mce_loss;
pub use mixtures::{Mixtures, mixture_scores, weighted_streams};
pub use node::with_pullback;
pub use pcen::pcen;
pub use stft::stft_magnitudes;
pub use viterbi::{Graphs, soft_viterbi};
pub use waveform_filterbank::{BandPasses, Impulse, waveform_filterbank};
