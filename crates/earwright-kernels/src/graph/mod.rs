//! Soft Viterbi, `τ log Σ exp(path score / τ)`, over any graph of emitting states and junctions.
//!
//! A visit to an emitting state takes one frame and adds its emission; a junction takes none. Paths
//! start with score 0, in an emitting state at the first frame or in a junction before it, and end in
//! an emitting state at the last frame or in a junction after it. Nothing is pruned.
//!
//! An end scores −∞ if no path reaches it, and NaN if a path that is otherwise possible meets a NaN or
//! +∞ on the way. Neither kind passes a gradient.

mod backward;
mod chain_step;
mod forward;
mod layout;
#[cfg(test)]
mod tests;

pub use layout::Layout;

use crate::aligned::Aligned;
use crate::{Frames, InstructionSet};

/// How the paths through a [`Layout`] are scored.
#[derive(Clone, Copy, Debug)]
pub struct Scores<'a> {
    /// `[arcs]`, in the order given to [`Layout::new`]; −∞ is an absent arc.
    pub arcs: &'a [f32],
    /// `[states]`: each state's column of the emissions, ignored for junctions; empty if that is its
    /// own number.
    pub columns: &'a [usize],
    /// 0 takes the best path, 1 sums over all.
    pub temperature: f32,
}

/// What [`backward`] needs from [`forward`].
pub struct Saved {
    set: InstructionSet,
    shape: RecordShape,
    /// `[slots]`.
    columns: Vec<u32>,
    column_count: usize,
    /// For each utterance, a record of each frame and one of the joins after the last.
    records: Vec<Aligned>,
    scores: Vec<f32>,
}

/// Gradients with the shapes of their inputs.
#[derive(Debug)]
pub struct Gradients {
    /// `[utterances, frames, columns]`.
    pub emissions: Vec<f32>,
    /// `[arcs]`, or empty if not wanted.
    pub arcs: Vec<f32>,
}

/// A frame's record holds the share of each slot's score that came from the slot before, then any
/// shares of skips, then the choices of the merges that precede the frame.
#[derive(Clone, Copy)]
struct RecordShape {
    /// If so, the choices are a weight for each input; if not, the bits of each merge's best input.
    is_soft: bool,
    /// Where the choices begin.
    shares: usize,
    len: usize,
}

impl RecordShape {
    fn new(layout: &Layout, temperature: f32) -> Self {
        let is_soft = temperature > 0.0;
        let merges = 0..layout.merge_count;
        // A level's last vector of weights may run past them.
        let choices = if is_soft { layout.inputs(merges).len() + layout::MAX_LANES } else { merges.len() };
        let shares = layout.slot_count() + layout.skip.len();
        Self { is_soft, shares, len: shares + choices.next_multiple_of(layout::MAX_LANES) }
    }
}

/// From `emissions` `[utterances, frames, columns]` to scores `[utterances, ends]`.
///
/// Unless it `saves`, it returns no [`Saved`], and its memory does not grow with the frames.
pub fn forward(
    set: InstructionSet,
    layout: &Layout,
    scores: Scores,
    emissions: &[f32],
    frames: Frames,
    saves: bool,
) -> (Vec<f32>, Option<Saved>) {
    let column_count = frames.width_of(emissions);
    assert_eq!(scores.arcs.len(), layout.arc_count, "each arc needs one score");
    let (shape, columns) = (RecordShape::new(layout, scores.temperature), layout.columns(scores.columns));
    let (scores, records) = set.run(forward::Forward {
        layout,
        scores,
        shape,
        columns: &columns,
        column_count,
        emissions,
        frames,
        saves,
    });
    let saved = saves.then(|| Saved { set, shape, columns, column_count, records, scores: scores.clone() });
    (scores, saved)
}

/// Carries `upstream` `[utterances, ends]` back along the paths.
pub fn backward(
    saved: &Saved,
    layout: &Layout,
    upstream: &[f32],
    frames: Frames,
    wants_arcs: bool,
) -> Gradients {
    assert_eq!(upstream.len(), saved.scores.len(), "each score needs one upstream gradient");
    saved.set.run(backward::Backward { saved, layout, upstream, frames, wants_arcs })
}
