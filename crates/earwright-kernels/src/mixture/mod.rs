//! Log densities of diagonal Gaussian mixtures, one for each state, times the state's exponent.

mod backward;
mod forward;
#[cfg(test)]
mod tests;

use crate::frames::TILE;
use crate::lanes::Aligned;
use crate::{Frames, InstructionSet};

/// The backward pass skips a state in a frame if its upstream gradient is below this share of the largest.
pub const SKIP_THRESHOLD: f32 = 1e-6;

/// The mixtures of one stream.
#[derive(Clone, Copy, Debug)]
pub struct Mixtures<'a> {
    /// `[states, components, dims]`.
    pub means: &'a [f32],
    /// `[states, components, dims]`.
    pub log_sigmas: &'a [f32],
    /// `[states, components]`.
    pub log_weights: &'a [f32],
    /// `[states]`.
    pub exponents: &'a [f32],
}

impl Mixtures<'_> {
    /// `[states, components, dims]`.
    fn shape(&self) -> [usize; 3] {
        let states = self.exponents.len();
        [states, self.log_weights.len() / states, self.means.len() / self.log_weights.len()]
    }
}

/// What [`backward`] needs from [`forward`].
pub struct Saved {
    set: InstructionSet,
    /// `[states, components, dims]`: 1/σ.
    precisions: Aligned,
    /// Vectors across states, at the offsets that [`Layout`] gives.
    records: Aligned,
}

/// Where the forward pass records each frame: `[vectors of states, tiles, slots, TILE, lanes]`.
///
/// The slots hold each component's density relative to the best one, their sum, and the log density.
#[derive(Clone, Copy)]
struct Layout {
    lanes: usize,
    components: usize,
    tiles: usize,
}

impl Layout {
    #[inline(always)]
    fn slot_len(self) -> usize {
        TILE * self.lanes
    }

    #[inline(always)]
    fn sum_slot(self) -> usize {
        self.components * self.slot_len()
    }

    #[inline(always)]
    fn density_slot(self) -> usize {
        self.sum_slot() + self.slot_len()
    }

    #[inline(always)]
    fn tile_len(self) -> usize {
        self.density_slot() + self.slot_len()
    }

    #[inline(always)]
    fn block_len(self) -> usize {
        self.tiles * self.tile_len()
    }

    /// The offset of a frame's vector in the first slot of its block.
    #[inline(always)]
    fn frame(self, frame: usize) -> usize {
        frame / TILE * self.tile_len() + frame % TILE * self.lanes
    }
}

/// Which of the costlier gradients to compute.
#[derive(Clone, Copy, Debug)]
pub struct Wanted {
    /// Of the features.
    pub features: bool,
    /// Of the log σs and log weights.
    pub spreads: bool,
}

/// Gradients with the shapes of their inputs; empty where not [`Wanted`].
#[derive(Debug, Default)]
pub struct Gradients {
    /// `[utterances, frames, dims]`.
    pub features: Vec<f32>,
    /// `[states, components, dims]`.
    pub means: Vec<f32>,
    /// `[states, components, dims]`.
    pub log_sigmas: Vec<f32>,
    /// `[states, components]`.
    pub log_weights: Vec<f32>,
    /// `[states]`.
    pub exponents: Vec<f32>,
}

/// From `features` `[utterances, frames, dims]` to weighted scores `[utterances, frames, states]`.
///
/// Nothing is saved unless a backward pass is `to_follow`.
pub fn forward(
    set: InstructionSet,
    mixtures: Mixtures,
    features: &[f32],
    frames: Frames,
    to_follow: bool,
) -> (Vec<f32>, Option<Saved>) {
    let (scores, precisions, records) = set.run(forward::Forward { mixtures, features, frames, to_follow });
    (scores, to_follow.then_some(Saved { set, precisions, records }))
}

/// The gradients, given `upstream` `[utterances, frames, states]`.
pub fn backward(
    saved: &Saved,
    mixtures: Mixtures,
    features: &[f32],
    upstream: &[f32],
    frames: Frames,
    wanted: Wanted,
) -> Gradients {
    saved.set.run(backward::Backward { saved, mixtures, features, upstream, frames, wanted })
}
