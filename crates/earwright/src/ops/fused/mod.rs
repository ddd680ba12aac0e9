//! Faster ways to the composed operations' results: each is one node on the tape, over a kernel.
//!
//! They take tensors that `Compute::fuses`, whose shapes their callers have checked.

mod cross_entropy;
mod deltas;
mod expectation;
mod filterbank;
mod mixture;
mod pooled_filters;
mod product;
mod time_delay;
mod viterbi;

pub(super) use cross_entropy::cross_entropy;
pub(super) use deltas::deltas;
pub(super) use expectation::expected_costs;
pub(super) use filterbank::gaussian_log_energies;
pub(super) use mixture::mixture_scores;
pub(super) use pooled_filters::pooled_filters;
pub(super) use product::{product, winograd};
pub(super) use time_delay::activate;
pub(super) use viterbi::end_scores;

use crate::Lengths;

/// The `lengths` of a batch whose tensors have `padded` frames.
fn frames(lengths: &Lengths, padded: usize) -> earwright_kernels::Frames<'_> {
    earwright_kernels::Frames { lengths: lengths.frames(), padded }
}
