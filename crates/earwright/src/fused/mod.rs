//! Faster ways to the composed operations' results: each is one node on the tape, over a kernel.
//!
//! They take `f32` tensors on the flex device, which is what [`crate::Compute::is_fused`] promises.

mod chain;
mod deltas;
mod filterbank;
mod graph;
mod mixture;
mod node;

pub(crate) use chain::chain_scores;
pub(crate) use deltas::deltas;
pub(crate) use filterbank::gaussian_log_energies;
pub(crate) use graph::graph_scores;
pub(crate) use mixture::mixture_scores;

use crate::Lengths;

fn frames(lengths: &Lengths) -> earwright_kernels::Frames<'_> {
    earwright_kernels::Frames { lengths: lengths.frames(), padded: lengths.padded() }
}
