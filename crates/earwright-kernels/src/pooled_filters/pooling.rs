//! Rectifies a block and sums it under each frame's window, for two filters whose values alternate.
//!
//! The sums are written in vectors. Left to itself, the compiler vectorises across turns, by gathers that are many times slower.

use std::ops::Range;

use pulp::Simd;

use super::blocks::Block;
use super::{Bank, Rectifier};
use crate::aligned::Aligned;

/// The values in one turn of a loop: an even number, and two of the widest vectors.
const TURN: usize = 32;

pub(super) struct Pooling {
    /// `[pairs, span]`, with zeros after each window.
    windows: Aligned,
    span: usize,
    window_samples: usize,
    shift: usize,
    offset: isize,
    rectifier: Rectifier,
    /// A block's values, with a turn of zeros on each side.
    line: Aligned,
}

impl Pooling {
    /// For blocks of up to `hop` outputs.
    pub fn new(bank: &Bank, hop: usize) -> Self {
        let Bank { filters, shift, offset, rectifier, .. } = *bank;
        let window_samples = bank.windows.len() / filters;
        let span = (2 * window_samples).next_multiple_of(TURN);
        let mut windows = Aligned::zeros(filters.div_ceil(2) * span);
        for (filter, window) in bank.windows.chunks(window_samples).enumerate() {
            let places = windows[filter / 2 * span + filter % 2..].iter_mut().step_by(2);
            places.zip(window).for_each(|(place, weight)| *place = *weight);
        }
        Self {
            windows,
            span,
            window_samples,
            shift,
            offset,
            rectifier,
            line: Aligned::zeros(2 * hop + 2 * TURN),
        }
    }

    pub fn blank_windows(&self) -> Aligned {
        Aligned::zeros(self.windows.len())
    }

    /// From the layout of [`Self::blank_windows`] to that of the `bank`.
    pub fn windows_of(&self, paired: &[f32], bank: &Bank) -> Vec<f32> {
        let of_filter = |filter: usize| {
            paired[filter / 2 * self.span + filter % 2..].iter().step_by(2).take(self.window_samples)
        };
        (0..bank.filters).flat_map(of_filter).copied().collect()
    }

    /// Those of its utterance whose windows meet the `block`.
    #[inline(always)]
    pub fn frames(&self, block: &Block) -> Range<usize> {
        let first_from = |start: isize| ((start - self.offset).max(0) as usize).div_ceil(self.shift);
        let [start, end] = [block.outputs.start, block.outputs.end].map(|sample| sample as isize);
        first_from(start + 1 - self.window_samples as isize)
            ..first_from(end).min(block.length.div_ceil(self.shift))
    }

    /// The turns of a `frame`'s window that meet the `block`: in the windows of `pair`, and on the line.
    #[inline(always)]
    fn overlap(&self, pair: usize, block: &Block, frame: usize) -> (Range<usize>, Range<usize>) {
        let start = 2 * ((frame * self.shift) as isize + self.offset - block.outputs.start as isize);
        let first = (-start).max(0) as usize / TURN * TURN;
        let end = ((2 * block.outputs.len() as isize - start) as usize).next_multiple_of(TURN).min(self.span);
        let on_line = (TURN + first).wrapping_add_signed(start);
        (pair * self.span + first..pair * self.span + end, on_line..on_line + end - first)
    }

    /// Puts the rectified `filtered` values on the line.
    #[inline(always)]
    pub fn rectify(&mut self, filtered: &[f32]) {
        let (before, rest) = self.line.split_at_mut(TURN);
        let (line, after) = rest.split_at_mut(filtered.len());
        before.fill(0.0);
        after[..TURN].fill(0.0);
        match self.rectifier {
            Rectifier::Magnitude => {
                line.iter_mut().zip(filtered).for_each(|(place, value)| *place = value.abs())
            }
            Rectifier::Power => {
                line.iter_mut().zip(filtered).for_each(|(place, value)| *place = value * value)
            }
        }
    }

    /// What the line adds to the `frame` of each filter.
    #[inline(always)]
    pub fn pool<S: Simd>(&self, simd: S, pair: usize, block: &Block, frame: usize) -> [f32; 2] {
        let ((window, line), mut sums) = (self.overlap(pair, block, frame), [0.0; TURN]);
        for (weights, values) in turns(&self.windows[window]).iter().zip(turns(&self.line[line])) {
            add_products(simd, &mut sums, weights, values);
        }
        for half in [16, 8, 4, 2] {
            for at in 0..half {
                sums[at] += sums[at + half];
            }
        }
        [sums[0], sums[1]]
    }

    /// Adds the line, times each filter's weight, to `windows`.
    #[inline(always)]
    pub fn add_to_window<S: Simd>(
        &self,
        simd: S,
        windows: &mut [f32],
        pair: usize,
        block: &Block,
        frame: usize,
        weights: [f32; 2],
    ) {
        let (window, line) = self.overlap(pair, block, frame);
        add_weighted(simd, &mut windows[window], &self.line[line], weights);
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.line.fill(0.0);
    }

    /// Adds the windows, times each filter's weight, to the line.
    #[inline(always)]
    pub fn spread<S: Simd>(&mut self, simd: S, pair: usize, block: &Block, frame: usize, weights: [f32; 2]) {
        let (window, line) = self.overlap(pair, block, frame);
        add_weighted(simd, &mut self.line[line], &self.windows[window], weights);
    }

    /// Turns the `filtered` values into their gradient, given that of the rectified ones on the line.
    #[inline(always)]
    pub fn pull_back(&self, filtered: &mut [f32]) {
        let pairs = filtered.iter_mut().zip(&self.line[TURN..]);
        match self.rectifier {
            Rectifier::Magnitude => {
                pairs.for_each(|(value, slope)| {
                    *value = if *value == 0.0 { 0.0 } else { 1f32.copysign(*value) * slope }
                });
            }
            Rectifier::Power => pairs.for_each(|(value, slope)| *value *= 2.0 * slope),
        }
    }
}

#[inline(always)]
fn turns(values: &[f32]) -> &[[f32; TURN]] {
    values.as_chunks().0
}

#[inline(always)]
fn add_weighted<S: Simd>(simd: S, sums: &mut [f32], values: &[f32], weights: [f32; 2]) {
    let weights: [f32; TURN] = bytemuck::cast([weights; TURN / 2]);
    for (sums, values) in sums.as_chunks_mut::<TURN>().0.iter_mut().zip(turns(values)) {
        add_products(simd, sums, &weights, values);
    }
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: &mut [f32; TURN], first: &[f32; TURN], second: &[f32; TURN]) {
    let (first, second) = (S::as_simd_f32s(first).0, S::as_simd_f32s(second).0);
    for ((sum, &first), &second) in S::as_mut_simd_f32s(sums).0.iter_mut().zip(first).zip(second) {
        *sum = simd.mul_add_e_f32s(first, second, *sum);
    }
}
