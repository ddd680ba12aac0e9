//! The states of one unit of speech and the arcs between them, as data.

mod openfst;
mod shape;
mod usual;

pub use openfst::TopologyError;
pub use shape::{Topology, Transition};
