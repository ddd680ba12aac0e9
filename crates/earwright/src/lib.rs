//! A speech recogniser that is differentiable from the shape of each filter to the path through each word.
//!
//! ```text
//! samples ─▶ magnitudes ─▶ streams ─▶ emissions ─▶ scores ─▶ loss
//!    frontend::Analyser  FrontEnd  EmissionModel  Trellis  Objective
//! ```
//!
//! A [`Recogniser`] joins these parts and owns their [`Parameters`]. [`train`] estimates them, by
//! maximum likelihood or by descending any [`objective::Objective`]. [`Compute`] says where and how
//! the tensor operations run.

pub mod acoustic;
pub mod frontend;
pub mod math;
pub mod objective;
pub mod registry;
pub mod train;
pub mod trellis;

mod align;
mod array_file;
mod batch;
mod choices;
mod compute;
mod decode;
mod error;
mod frame_matrix;
mod fused;
mod language;
mod model_file;
mod parameters;
mod recogniser;
mod schedule;
mod segment_classes;
mod topology;
mod vocabulary;

pub use align::Segment;
pub use batch::{Example, Lengths};
/// The version of Burn that earwright's tensors belong to.
pub use burn;
pub use burn::tensor::Tensor;
pub use compute::Compute;
pub use decode::{DecoderConfig, Grammar, Hypothesis, LanguageModel, Lattice, Merge, WordEdge};
pub use error::{Error, Result};
pub use frame_matrix::FrameMatrix;
pub use language::{Language, Ngrams};
pub use parameters::{Parameter, Parameters, group};
pub use recogniser::{QuantiserSize, Recogniser, RecogniserConfig};
pub use schedule::Schedule;
pub use topology::{Durations, ModelConfig, Units};
pub use vocabulary::Context;
