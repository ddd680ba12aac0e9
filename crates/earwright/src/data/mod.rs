//! Utterances off the tape, and their way into batches.

pub mod batch;
pub mod clustering;
pub mod example;
pub mod frame_matrix;
pub mod inputs;
pub mod segment;
pub mod shards;
