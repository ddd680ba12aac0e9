//! FIR filters on waveforms, rectified and pooled into frames, by overlap-save convolution.
//!
//! One complex transform serves two filters, as its real and its imaginary part. A block is pooled while it is in the
//! cache, and the backward pass filters it again, so nothing of the waveform's length is ever stored for a filter.

mod blocks;
mod pooling;
#[cfg(test)]
mod tests;

use pulp::{Simd, WithSimd};

use self::blocks::{Block, Plan, add_correlation, multiply};
use self::pooling::Pooling;
use crate::{Frames, InstructionSet};

/// Blocks whose spectra are at hand together. They and one pair of filters fit a second-level cache.
const BLOCKS_AT_ONCE: usize = 16;

/// What is taken of each filter's output before it is pooled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rectifier {
    /// `|y|`.
    Magnitude,
    /// `y²`.
    Power,
}

/// `y[n] = Σ taps[k] x[n + lead − k]` for each real sample, and then `Σ windows[j] rectified(y[t shift + offset + j])`.
#[derive(Clone, Copy)]
pub struct Bank<'a> {
    /// How many filters there are.
    pub filters: usize,
    /// `[filters, any]`.
    pub taps: &'a [f32],
    /// `[filters, any]`.
    pub windows: &'a [f32],
    /// How many samples a filter looks ahead, fewer than its taps.
    pub lead: usize,
    /// The samples between frames.
    pub shift: usize,
    /// Where the first frame's window starts.
    pub offset: isize,
    /// What is pooled.
    pub rectifier: Rectifier,
}

/// In the shapes of the arrays; empty where it was not wanted.
#[derive(Debug, Default)]
pub struct Gradients {
    /// By the samples.
    pub waveforms: Vec<f32>,
    /// By the taps.
    pub taps: Vec<f32>,
    /// By the windows.
    pub windows: Vec<f32>,
}

/// From `waveforms` `[utterances, samples]`, whose lengths are `samples`, to `[utterances, ⌈samples / shift⌉, filters]`.
pub fn forward(set: InstructionSet, bank: Bank, waveforms: &[f32], samples: Frames) -> Vec<f32> {
    assert_eq!(samples.width_of(waveforms), 1);
    set.run(Forward { bank, waveforms, samples })
}

/// From the gradient at the output. `wanted` is for the waveforms, the taps and the windows.
pub fn backward(
    set: InstructionSet,
    bank: Bank,
    waveforms: &[f32],
    samples: Frames,
    upstream: &[f32],
    wanted: [bool; 3],
) -> Gradients {
    set.run(Backward { input: Forward { bank, waveforms, samples }, upstream, wanted })
}

struct Forward<'a> {
    bank: Bank<'a>,
    waveforms: &'a [f32],
    samples: Frames<'a>,
}

impl Forward<'_> {
    /// Where the output of `filter` lies, in a `frame` of a `block`'s utterance.
    fn place(&self, block: &Block, frame: usize, filter: usize) -> usize {
        (block.utterance * self.samples.padded.div_ceil(self.bank.shift) + frame) * self.bank.filters + filter
    }
}

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let Self { bank, waveforms, samples } = self;
        let (mut plan, mut pooling) = Plan::with_pooling(&bank);
        let (responses, mut filtered) = (plan.responses(&bank), plan.spectra(1));
        let mut output =
            vec![0.0; samples.lengths.len() * samples.padded.div_ceil(bank.shift) * bank.filters];
        for blocks in plan.blocks(samples).chunks(BLOCKS_AT_ONCE) {
            let spectra = plan.spectra_of(blocks, waveforms, samples.padded);
            for (pair, response) in responses.chunks(2 * plan.size).enumerate() {
                for (block, spectrum) in blocks.iter().zip(spectra.chunks(2 * plan.size)) {
                    multiply(simd, &mut filtered, spectrum, response);
                    plan.inverse(&mut filtered);
                    pooling.rectify(plan.valid(&filtered, block));
                    for frame in pooling.frames(block) {
                        let (sums, first) =
                            (pooling.pool(simd, pair, block, frame), self.place(block, frame, 2 * pair));
                        let row = &mut output[first..][..2.min(bank.filters - 2 * pair)];
                        row.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
                    }
                }
            }
        }
        output
    }
}

struct Backward<'a> {
    input: Forward<'a>,
    upstream: &'a [f32],
    wanted: [bool; 3],
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradients {
        let (Forward { bank, waveforms, samples }, [wants_waveforms, wants_taps, wants_windows]) =
            (self.input, self.wanted);
        let input = Forward { bank, waveforms, samples };
        let (mut plan, mut pooling) = Plan::with_pooling(&bank);
        let (responses, mut filtered, span) = (plan.responses(&bank), plan.spectra(1), 2 * plan.size);
        let (mut by_responses, mut by_windows) =
            (plan.spectra(bank.filters.div_ceil(2)), pooling.blank_windows());
        let mut by_waveforms = vec![0.0; if wants_waveforms { waveforms.len() } else { 0 }];
        for blocks in plan.blocks(samples).chunks(BLOCKS_AT_ONCE) {
            let spectra = plan.spectra_of(blocks, waveforms, samples.padded);
            let mut by_spectra = plan.spectra(if wants_waveforms { blocks.len() } else { 0 });
            for (pair, response) in responses.chunks(span).enumerate() {
                for (at, (block, spectrum)) in blocks.iter().zip(spectra.chunks(span)).enumerate() {
                    multiply(simd, &mut filtered, spectrum, response);
                    plan.inverse(&mut filtered);
                    let weights = |frame| {
                        let row = &self.upstream[input.place(block, frame, 2 * pair)..];
                        [row[0], if 2 * pair + 1 < bank.filters { row[1] } else { 0.0 }]
                    };
                    if wants_windows {
                        pooling.rectify(plan.valid(&filtered, block));
                        for frame in pooling.frames(block) {
                            pooling.add_to_window(simd, &mut by_windows, pair, block, frame, weights(frame));
                        }
                    }
                    pooling.clear();
                    for frame in pooling.frames(block) {
                        pooling.spread(simd, pair, block, frame, weights(frame));
                    }
                    pooling.pull_back(plan.only_valid(&mut filtered, block));
                    plan.transform(&mut filtered);
                    add_correlation(simd, &mut by_responses[pair * span..][..span], &filtered, spectrum);
                    if wants_waveforms {
                        add_correlation(simd, &mut by_spectra[at * span..][..span], &filtered, response);
                    }
                }
            }
            plan.add_to_waveforms(&mut by_waveforms, &mut by_spectra, blocks, samples.padded);
        }
        Gradients {
            waveforms: by_waveforms,
            taps: if wants_taps { plan.taps_of(&mut by_responses, &bank) } else { Vec::new() },
            windows: if wants_windows { pooling.windows_of(&by_windows, &bank) } else { Vec::new() },
        }
    }
}

impl Plan {
    fn with_pooling(bank: &Bank) -> (Self, Pooling) {
        let plan = Self::new(bank);
        let pooling = Pooling::new(bank, plan.hop());
        (plan, pooling)
    }
}
