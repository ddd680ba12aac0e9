//! The graphs that a trellis scores: states that take a frame, junctions that take none, and arcs between them.
//!
//! A [`Graph`] holds no trainable numbers. A state names a column of the emissions, and an arc names entries of the
//! arc scores, so that either can be shared and trained.
//!
//! Graphs come from a [`GraphBuilder`], from constructors such as [`Graph::left_to_right`], or from other graphs:
//!
//! ```
//! use earwright_graph::Graph;
//!
//! let words = Graph::union([Graph::left_to_right(1..4), Graph::left_to_right(4..7)]);
//! let silence = Graph::left_to_right([0]);
//! let padded_words = silence.concat(&words).concat(&silence);
//! assert_eq!(padded_words.outputs(), 2);
//! let word_loop = padded_words.closure()?;
//! assert_eq!(word_loop.outputs(), 1);
//! # Ok::<(), earwright_graph::ClosureError>(())
//! ```
//!
//! A score is a sum over paths, so the operations neither lose nor repeat a path, and arcs keep their entries.

#[doc(hidden)]
pub mod kernel;

mod algebra;
mod builder;
mod compose;
mod constructors;
mod depth;
mod dot;
mod draft;
mod graph;
mod openfst;
mod replace;
mod search;
mod timed;
mod topology;
mod weight;

pub use algebra::ClosureError;
pub use builder::GraphBuilder;
pub use graph::{Graph, Link};
pub use openfst::{FstError, FstForm, Imported};
pub use replace::Ends;
pub use search::{Crossing, Search, Trace};
pub use timed::TimedState;
pub use topology::{Topology, TopologyError, Transition};
pub use weight::Weight;
