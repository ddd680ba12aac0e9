//! Recognising, aligning and judging with a recogniser. Nothing here builds a tape.
//!
//! An utterance is anything that converts into [`Inputs`](crate::Inputs): an example, or its magnitudes or stored
//! features alone.

mod align;
mod confidence;
mod emissions;
mod hypothesis;
mod language_scores;
mod recognition;
mod scoring;
mod sentences;
mod task;
mod transcript;

pub use align::{align, has_room_for, training_alignments};
pub use confidence::confidence;
pub use earwright_search::{Lattice, WordEdge};
pub use hypothesis::Hypothesis;
pub use language_scores::{language_order, log_probabilities, log_probability_after};
pub use recognition::{best_sentences, lattice, n_best, recognise};
pub(crate) use recognition::{count_errors, errors_on};
pub(crate) use scoring::map_searched;
pub(crate) use sentences::{SentenceDecoder, tables};
pub(crate) use task::task_of;
pub use transcript::{AlignedTranscript, Trust, align_transcript};
