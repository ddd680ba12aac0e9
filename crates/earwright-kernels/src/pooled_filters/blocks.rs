//! Cuts waveforms into overlapping blocks, and takes them to their spectra and back.
//!
//! Complex values lie as pairs of `f32`.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;
use rustfft::{Fft, FftPlanner};

use super::Bank;
use crate::Frames;
use crate::aligned::Aligned;

/// A block is at least this many times as long as a filter, so that most of its outputs are valid.
const MIN_BLOCK_FILTERS: usize = 4;
/// Also a multiple of every vector's length.
const SMALLEST_BLOCK: usize = 256;

thread_local! {
    /// It keeps the plans that it has made.
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

/// The outputs that one transform gives.
pub(super) struct Block {
    pub utterance: usize,
    /// The utterance's samples.
    pub length: usize,
    pub outputs: Range<usize>,
}

pub(super) struct Plan {
    /// The complex values in a block.
    pub size: usize,
    taps: usize,
    lead: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Aligned,
}

impl Plan {
    pub fn new(bank: &Bank) -> Self {
        let taps = bank.taps.len() / bank.filters;
        let size = (MIN_BLOCK_FILTERS * taps).next_power_of_two().max(SMALLEST_BLOCK);
        let (forward, inverse) =
            PLANNER.with_borrow_mut(|own| (own.plan_fft_forward(size), own.plan_fft_inverse(size)));
        let scratch =
            Aligned::zeros(2 * forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len()));
        Self { size, taps, lead: bank.lead, forward, inverse, scratch }
    }

    /// The most outputs of a block.
    pub fn hop(&self) -> usize {
        self.size - (self.taps - 1)
    }

    /// They start with each utterance, so neither its padding nor its neighbours change a bit of its results.
    pub fn blocks(&self, samples: Frames) -> Vec<Block> {
        let hop = self.hop();
        let of_utterance = |(utterance, &length): (usize, &usize)| {
            (0..length).step_by(hop).map(move |start| Block {
                utterance,
                length,
                outputs: start..length.min(start + hop),
            })
        };
        samples.lengths.iter().enumerate().flat_map(of_utterance).collect()
    }

    /// So many blocks of zeros.
    pub fn spectra(&self, count: usize) -> Aligned {
        Aligned::zeros(count * 2 * self.size)
    }

    pub fn transform(&mut self, blocks: &mut [f32]) {
        self.forward.process_with_scratch(cast_slice_mut(blocks), cast_slice_mut(&mut self.scratch));
    }

    /// It leaves the values `size` times too large.
    pub fn inverse(&mut self, blocks: &mut [f32]) {
        self.inverse.process_with_scratch(cast_slice_mut(blocks), cast_slice_mut(&mut self.scratch));
    }

    /// The spectrum of each pair of filters, divided by `size`.
    pub fn responses(&mut self, bank: &Bank) -> Aligned {
        let mut responses = self.spectra(bank.filters.div_ceil(2));
        for (filter, taps) in bank.taps.chunks(self.taps).enumerate() {
            let places = responses[self.start_of(filter)..].iter_mut().step_by(2);
            places.zip(taps).for_each(|(place, tap)| *place = tap / self.size as f32);
        }
        self.transform(&mut responses);
        responses
    }

    /// The gradient of the taps, from each pair's sum of [correlations](add_correlation).
    pub fn taps_of(&mut self, sums: &mut [f32], bank: &Bank) -> Vec<f32> {
        self.inverse(sums);
        let of_filter = |filter| sums[self.start_of(filter)..].iter().step_by(2).take(self.taps);
        (0..bank.filters).flat_map(of_filter).map(|sum| sum / self.size as f32).collect()
    }

    fn start_of(&self, filter: usize) -> usize {
        filter / 2 * 2 * self.size + filter % 2
    }

    pub fn spectra_of(&mut self, blocks: &[Block], waveforms: &[f32], padded: usize) -> Aligned {
        let mut spectra = self.spectra(blocks.len());
        for (block, values) in blocks.iter().zip(spectra.chunks_mut(2 * self.size)) {
            let (skipped, inputs) = self.inputs(block, padded);
            values[2 * skipped..]
                .iter_mut()
                .step_by(2)
                .zip(&waveforms[inputs])
                .for_each(|(place, sample)| *place = *sample);
        }
        self.transform(&mut spectra);
        spectra
    }

    /// The transpose of [`Self::spectra_of`], for those of the `blocks` that have `spectra`.
    pub fn add_to_waveforms(
        &mut self,
        waveforms: &mut [f32],
        spectra: &mut [f32],
        blocks: &[Block],
        padded: usize,
    ) {
        for (block, values) in blocks.iter().zip(spectra.chunks_mut(2 * self.size)) {
            self.inverse(values);
            let (skipped, inputs) = self.inputs(block, padded);
            waveforms[inputs]
                .iter_mut()
                .zip(values[2 * skipped..].iter().step_by(2))
                .for_each(|(sum, value)| *sum += value);
        }
    }

    /// How many of a block's first values lie before its utterance, and where in the batch the following ones are.
    fn inputs(&self, block: &Block, padded: usize) -> (usize, Range<usize>) {
        let (behind, first) = (self.taps - 1 - self.lead, block.utterance * padded);
        let inputs =
            block.outputs.start.saturating_sub(behind)..block.length.min(block.outputs.end + self.lead);
        (behind.saturating_sub(block.outputs.start), first + inputs.start..first + inputs.end)
    }

    /// The part of a `filtered` block that has not wrapped around.
    pub fn valid<'a>(&self, filtered: &'a [f32], block: &Block) -> &'a [f32] {
        &filtered[2 * (self.taps - 1)..][..2 * block.outputs.len()]
    }

    /// The same, with the rest made zero.
    pub fn only_valid<'a>(&self, filtered: &'a mut [f32], block: &Block) -> &'a mut [f32] {
        let (before, rest) = filtered.split_at_mut(2 * (self.taps - 1));
        let (valid, after) = rest.split_at_mut(2 * block.outputs.len());
        [before, after].into_iter().for_each(|wrapped| wrapped.fill(0.0));
        valid
    }
}

/// `products = first · second`.
#[inline(always)]
pub(super) fn multiply<S: Simd>(simd: S, products: &mut [f32], first: &[f32], second: &[f32]) {
    let (first, second) = (S::as_simd_c32s(cast_slice(first)).0, S::as_simd_c32s(cast_slice(second)).0);
    for ((product, &first), &second) in
        S::as_mut_simd_c32s(cast_slice_mut(products)).0.iter_mut().zip(first).zip(second)
    {
        *product = simd.mul_e_c32s(first, second);
    }
}

/// `sums += first · conj(second)`.
#[inline(always)]
pub(super) fn add_correlation<S: Simd>(simd: S, sums: &mut [f32], first: &[f32], second: &[f32]) {
    let (first, second) = (S::as_simd_c32s(cast_slice(first)).0, S::as_simd_c32s(cast_slice(second)).0);
    for ((sum, &first), &second) in
        S::as_mut_simd_c32s(cast_slice_mut(sums)).0.iter_mut().zip(first).zip(second)
    {
        *sum = simd.conj_mul_add_e_c32s(second, first, *sum);
    }
}
