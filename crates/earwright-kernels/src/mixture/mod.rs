//! Log densities of diagonal Gaussian mixtures, one for each state, times the state's exponent.

mod backward;
mod forward;
mod moments;
mod one_state;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::one_state::{ByState, Sums};
use crate::aligned::Aligned;
use crate::frames::TILE;
use crate::{Frames, InstructionSet};

/// The backward pass skips a state in a tile of frames if its upstream gradient there stays below this
/// share of the largest in the batch.
pub const SKIP_THRESHOLD: f32 = 4e-6;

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
    wanted: Wanted,
    /// `[states, components, dims]`: 1/σ.
    precisions: Aligned,
    /// Vectors across states, at the offsets that [`Layout`] gives.
    records: Aligned,
}

/// Where the forward pass records each frame: `[vectors of states, tiles, slots, TILE, lanes]`.
///
/// Memory traffic limits both passes, so a record is as small as can be: the posterior of each component
/// but the last, which is what the others leave, and then the log density if the exponents need it.
#[derive(Clone, Copy)]
struct Layout {
    /// The values in one slot.
    slot_len: usize,
    posterior_slots: usize,
    has_density: bool,
    tiles: usize,
}

impl Layout {
    fn new(lanes: usize, components: usize, real_frames: usize, wanted: Option<Wanted>) -> Self {
        Self {
            slot_len: TILE * lanes,
            posterior_slots: if wanted.is_some() { components - 1 } else { 0 },
            has_density: wanted.is_some_and(|wanted| wanted.exponents),
            tiles: real_frames.div_ceil(TILE),
        }
    }

    /// The place of one tile's record.
    #[inline(always)]
    fn record(self, block: usize, tile: usize) -> Range<usize> {
        let len = (self.posterior_slots + usize::from(self.has_density)) * self.slot_len;
        let start = (block * self.tiles + tile) * len;
        start..start + len
    }
}

/// Which gradients to compute, besides the means'.
#[derive(Clone, Copy, Debug)]
pub struct Wanted {
    /// Of the features.
    pub features: bool,
    /// Of the log σs and log weights.
    pub spreads: bool,
    /// Of the exponents.
    pub exponents: bool,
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
/// Nothing is saved unless gradients are `wanted`.
pub fn forward(
    set: InstructionSet,
    mixtures: Mixtures,
    features: &[f32],
    frames: Frames,
    wanted: Option<Wanted>,
) -> (Vec<f32>, Option<Saved>) {
    assert_eq!(frames.width_of(features), mixtures.shape()[2], "features and means need one width");
    let (scores, precisions, records) = set.run(forward::Forward { mixtures, features, frames, wanted });
    (scores, wanted.map(|wanted| Saved { set, wanted, precisions, records }))
}

/// The gradients, given `upstream` `[utterances, frames, states]`.
pub fn backward(
    saved: &Saved,
    mixtures: Mixtures,
    features: &[f32],
    upstream: &[f32],
    frames: Frames,
) -> Gradients {
    saved.set.run(backward::Backward { saved, mixtures, features, upstream, frames })
}
