//! Examples, the lengths in a padded batch, and the cutting of a batch into shards.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::{Bool, Tensor};

use crate::{Compute, FrameMatrix, Segment};

/// An utterance and what was said in it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Example {
    /// STFT magnitudes, `[frames, bins]`.
    pub magnitudes: FrameMatrix,
    /// The word, or the words with spaces between them.
    pub label: String,
    /// Its forced alignment by some earlier recogniser, at any frame rate, for the estimators that start from one.
    pub alignment: Option<Arc<[Segment]>>,
}

impl Example {
    /// Pairs `magnitudes` `[frames, bins]` with their label.
    pub fn new(magnitudes: FrameMatrix, label: impl Into<String>) -> Self {
        Self { magnitudes, label: label.into(), alignment: None }
    }
}

/// How many frames of each utterance in a batch are real. The rest, up to the longest, is padding.
#[derive(Clone, Debug)]
pub struct Lengths {
    frames: Arc<[usize]>,
    padded: usize,
}

impl Lengths {
    /// Panics unless there is an utterance, and each has a frame.
    pub fn new(frames: impl IntoIterator<Item = usize>) -> Self {
        let frames: Arc<[usize]> = frames.into_iter().collect();
        assert!(frames.iter().min() >= Some(&1), "a batch needs utterances, and each needs a frame");
        Self { padded: frames.iter().copied().max().unwrap_or_default(), frames }
    }

    /// The length of each utterance.
    pub fn frames(&self) -> &[usize] {
        &self.frames
    }

    /// The longest length, which is the batch's frame dimension.
    pub fn padded(&self) -> usize {
        self.padded
    }

    /// The lengths as a constant `[batch, 1]`.
    pub fn column(&self, compute: &Compute) -> Tensor<2> {
        compute.floats(self.frames.iter().map(|&length| length as f64), [self.frames.len(), 1])
    }

    /// `values` `[batch, frames, width]` with zeros in the padding. What was there, even NaN, gets no
    /// gradient and reaches none.
    pub fn zero_padding(&self, values: Tensor<3>, compute: &Compute) -> Tensor<3> {
        if self.frames.iter().all(|&length| length == self.padded) {
            return values;
        }
        let is_padding =
            self.frames.iter().flat_map(|&length| (0..self.padded).map(move |frame| frame >= length));
        let mask: Tensor<3, Bool> = compute.mask(is_padding, [self.frames.len(), self.padded, 1]);
        let shape = values.dims();
        values.mask_fill(mask.expand(shape), 0.0)
    }

    /// From `values` `[batch, frames, width]` to the frames at `offsets` from each, `[batch, frames, offsets, width]`.
    /// Each utterance's first and last real frames stand in for those beyond them.
    pub fn neighbours(&self, values: Tensor<3>, offsets: &[isize], compute: &Compute) -> Tensor<4> {
        let [batch, frames, width] = values.dims();
        if offsets == [0] {
            return values.unsqueeze_dim(2);
        }
        let rows = self.frames.iter().enumerate().flat_map(|(utterance, length)| {
            let row = move |frame: usize, offset: isize| {
                utterance * frames + frame.saturating_add_signed(offset).min(length - 1)
            };
            (0..frames).flat_map(move |frame| offsets.iter().map(move |&offset| row(frame, offset)))
        });
        values.reshape([batch * frames, width]).select(0, compute.indices(rows)).reshape([
            batch,
            frames,
            offsets.len(),
            width,
        ])
    }

    /// The mean of `values` `[batch, frames, width]` over each utterance's real frames, `[batch, 1, width]`.
    pub fn mean(&self, values: Tensor<3>, compute: &Compute) -> Tensor<3> {
        self.zero_padding(values, compute).sum_dim(1) / self.column(compute).unsqueeze_dim(2)
    }
}

/// Cuts a list of lengths into `parts` runs, or fewer, of about equal total length.
fn even_runs(lengths: &[usize], parts: usize) -> Vec<Range<usize>> {
    let total: usize = lengths.iter().sum();
    let (mut runs, mut start, mut before) = (Vec::new(), 0, 0);
    let mut part_so_far = 0;
    for (at, length) in lengths.iter().enumerate() {
        let part = (before + length / 2) * parts / total;
        if part != part_so_far && at > start {
            runs.push(start..at);
            start = at;
        }
        (part_so_far, before) = (part, before + length);
    }
    runs.extend((start < lengths.len()).then_some(start..lengths.len()));
    runs
}

/// Groups `picks` by length into shards that each run as one padded batch on one thread.
///
/// The grouping never depends on the number of threads, so neither do sums taken shard by shard.
pub(crate) fn shards(
    picks: &[usize],
    frames_of: impl Fn(usize) -> usize,
    compute: &Compute,
) -> Vec<Vec<usize>> {
    /// Enough frames to pay for a tape, few enough that what the kernels save stays in cache.
    const FUSED_FRAMES: usize = 480;
    /// The composed trellis pays for each frame's operations once a shard, however many utterances share them.
    const COMPOSED_UTTERANCES: usize = 32;
    /// This bounds the memory of a composed shard.
    const COMPOSED_FRAMES: usize = 20_000;

    let mut picks = picks.to_vec();
    picks.sort_by_key(|&pick| frames_of(pick));
    let lengths: Vec<usize> = picks.iter().map(|&pick| frames_of(pick)).collect();
    let frames: usize = lengths.iter().sum();
    let parts = match compute.is_fused() {
        true => frames.div_ceil(FUSED_FRAMES),
        false => frames.div_ceil(COMPOSED_FRAMES).max(picks.len().div_ceil(COMPOSED_UTTERANCES)),
    };
    even_runs(&lengths, parts.next_multiple_of(2)).into_iter().map(|run| picks[run].to_vec()).collect()
}

/// Runs `work` on every shard of `0..count` in parallel, and returns its results in that order.
pub(crate) fn map_shards<T: Send>(
    count: usize,
    frames_of: impl Fn(usize) -> usize,
    compute: &Compute,
    work: impl Fn(&[usize]) -> Vec<T> + Sync,
) -> Vec<T> {
    use rayon::prelude::*;
    let shards = shards(&(0..count).collect::<Vec<_>>(), frames_of, compute);
    let mut results: Vec<(usize, T)> =
        shards.par_iter().flat_map_iter(|shard| shard.iter().copied().zip(work(shard))).collect();
    results.sort_unstable_by_key(|(pick, _)| *pick);
    results.into_iter().map(|(_, result)| result).collect()
}
