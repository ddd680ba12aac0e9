//! The loops behind earwright's fused operations, over plain `f32` slices.
//!
//! Each module has a `forward`, which also returns what its `backward` needs. The composed tensor
//! operations in `earwright` define the results; these are only a faster way to them. This crate
//! is an implementation detail of `earwright`, not an interface for programs.
//!
//! Batches are row-major `[utterances, frames, width]`. Frames past an utterance's length are never
//! read, and are zero in every output. Kernels panic if a slice does not have its stated shape.

pub mod chain;
pub mod cross_entropy;
pub mod deltas;
pub mod dense;
pub mod expectation;
pub mod filterbank;
pub mod graph;
pub mod mixture;
pub mod newton_schulz;
pub mod pooled_filters;
pub mod product;
pub mod time_delay;
pub mod winograd;

mod aligned;
mod dispatch;
mod frames;
mod lanes;
mod panels;
#[cfg(test)]
mod testing;
mod tiles;

pub use dispatch::InstructionSet;
pub use frames::Frames;
