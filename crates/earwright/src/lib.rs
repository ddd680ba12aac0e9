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
//!
//! For a model of your own, take less: [`ops`] has the operations as functions of plain tensors, [`nn`] has them as
//! Burn modules, and [`graph`] builds what the trellis scores.

pub mod acoustic;
pub mod frontend;
pub mod math;
pub mod nn;
pub mod objective;
pub mod ops;
pub mod registry;
pub mod train;
pub mod trellis;

mod align;
mod checksum;
mod choices;
mod clustering;
mod compute;
mod confidence;
mod decode;
mod error;
mod example;
mod frame_matrix;
mod interruption;
mod language;
mod lengths;
mod parameters;
mod part;
mod randomness;
mod recogniser;
mod schedule;
mod segment;
mod settings;
mod shards;
mod speaker;
mod topology;
mod vocabulary;

/// The version of Burn that earwright's tensors belong to.
pub use burn;
pub use burn::tensor::Tensor;
pub use checksum::Checksum;
pub use compute::Compute;
pub use decode::{Hypothesis, Lattice, WordEdge};
pub use earwright_graph as graph;
pub use error::{Error, Result};
pub use example::Example;
pub use frame_matrix::FrameMatrix;
pub use frontend::QuantiserSize;
pub use interruption::{Interrupted, Interruption};
pub use language::{Language, Ngrams};
pub use lengths::Lengths;
pub use parameters::{Parameter, Parameters, group};
pub use recogniser::{Recogniser, RecogniserConfig};
pub use schedule::Schedule;
pub use segment::Segment;
pub use settings::{
    Context, DecoderConfig, Durations, Grammar, LanguageModel, Merge, ModelConfig, SearchKind, SpeakerConfig,
    Units,
};
