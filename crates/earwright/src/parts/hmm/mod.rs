//! The hidden Markov models of phones or words, and the graphs that are composed from them:
//!
//! ```text
//! grammar ─ lexicon, silence, contexts ─▶ graph of instances ─ topology ─▶ graph of states
//! ```
//!
//! An *instance* is one copy of a topology. A unit is one instance, or several in a row.

mod decoding_graph;
mod durations;
mod grammar;
mod graphs;
mod hmm_set;
mod instances;
mod lexicon;
mod phone_ngram;
mod transitions;
mod tying;
mod units;

pub(crate) use durations::{LOG_RATES, SKIP_LOGITS};
pub(crate) use graphs::AlignmentGraph;
pub(crate) use hmm_set::HmmSet;
pub(crate) use instances::Place;
pub(crate) use transitions::Transitions;
