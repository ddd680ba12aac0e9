//! Windows of frames times a matrix, plus biases. With one frame to a window, it is a plain product.

use std::sync::OnceLock;

use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::panels::{Output, Panels, starts};

/// Shorter runs are first copied side by side, since each would cost a pass over the output.
const SHORTEST_RUN: usize = 64;

/// The left factor, `[windows, taps × run]`, where it lies.
#[derive(Clone, Copy, Debug)]
pub struct Windows<'a> {
    /// The frames.
    pub values: &'a [f32],
    /// How many consecutive values a tap takes.
    pub run: usize,
    /// `[windows, taps]`: where each run begins.
    pub starts: &'a [usize],
    /// Runs in a window.
    pub taps: usize,
}

/// One matrix as the kernels read it, made when it is first needed. It serves any number of calls with that matrix and the
/// same shape of window, so the shards of a step share it.
#[derive(Default)]
pub struct Packed {
    pub(crate) forward: OnceLock<Vec<Panels>>,
    pub(crate) transposed: OnceLock<Vec<Panels>>,
}

impl std::fmt::Debug for Packed {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Packed").finish_non_exhaustive()
    }
}

/// The right factor.
#[derive(Clone, Copy, Debug)]
pub struct Weights<'a> {
    /// `[taps × run, columns]`.
    pub values: &'a [f32],
    /// The length of a row.
    pub columns: usize,
    /// Of these values.
    pub packed: &'a Packed,
}

impl Weights<'_> {
    /// Each tap's matrix `[run, columns]`, or its transpose.
    pub(crate) fn by_tap(&self, set: InstructionSet, run: usize, is_transposed: bool) -> Vec<Panels> {
        let pack = if is_transposed { Panels::of_transposed } else { Panels::of };
        self.values.chunks_exact(run * self.columns).map(|own| pack(set, own, self.columns)).collect()
    }
}

impl Windows<'_> {
    /// For each tap, where each window's run begins.
    fn starts_by_tap(&self) -> impl Iterator<Item = Vec<usize>> {
        (0..self.taps).map(|tap| self.starts.chunks_exact(self.taps).map(|own| own[tap]).collect())
    }

    fn count(&self) -> usize {
        self.starts.len() / self.taps
    }

    fn has_short_runs(&self) -> bool {
        self.taps > 1 && self.run < SHORTEST_RUN
    }

    /// Hands `work` a copy of the same windows, each as one run.
    fn joined<T>(&self, work: impl FnOnce(Windows) -> T) -> T {
        let (mut values, run) = (Aligned::stale(self.starts.len() * self.run), self.taps * self.run);
        for (own, &start) in values.chunks_exact_mut(self.run).zip(self.starts) {
            own.copy_from_slice(&self.values[start..][..self.run]);
        }
        work(Windows { values: &values, run, starts: &starts(self.count(), run), taps: 1 })
    }
}

/// With `biases`, which are `[columns]` or empty, to `[windows, columns]`.
pub fn forward(set: InstructionSet, windows: Windows, weights: Weights, biases: &[f32]) -> Vec<f32> {
    if windows.has_short_runs() {
        return windows.joined(|joined| forward(set, joined, weights, biases));
    }
    let (count, columns) = (windows.count(), weights.columns);
    let mut output = if biases.is_empty() { vec![0.0; count * columns] } else { biases.repeat(count) };
    let places = starts(count, columns);
    let by_tap = weights.packed.forward.get_or_init(|| weights.by_tap(set, windows.run, false));
    for (starts, panels) in windows.starts_by_tap().zip(by_tap) {
        panels.multiply(windows.values, &starts, Output::added_to(&mut output, &places));
    }
    output
}

/// From `upstream` `[windows, columns]` to the gradients of the frames, the weights and the biases. Those that are not `wanted`
/// are empty.
pub fn backward(
    set: InstructionSet,
    windows: Windows,
    weights: Weights,
    upstream: &[f32],
    wanted: [bool; 3],
) -> [Vec<f32>; 3] {
    let (count, columns) = (windows.count(), weights.columns);
    let zeros = |at: usize, len: usize| vec![0.0; if wanted[at] { len } else { 0 }];
    let mut by_frame = zeros(0, windows.values.len());
    if windows.has_short_runs() {
        let [by_run, by_weight, by_bias] =
            windows.joined(|joined| backward(set, joined, weights, upstream, wanted));
        for (own, &start) in by_run.chunks_exact(windows.run).zip(windows.starts) {
            by_frame[start..].iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        }
        return [by_frame, by_weight, by_bias];
    }
    let (mut by_weight, mut by_bias) = (zeros(1, weights.values.len()), zeros(2, columns));
    if wanted[0] {
        let rows = starts(count, columns);
        let by_tap = weights.packed.transposed.get_or_init(|| weights.by_tap(set, windows.run, true));
        for (places, panels) in windows.starts_by_tap().zip(by_tap) {
            panels.multiply(upstream, &rows, Output::added_to(&mut by_frame, &places));
        }
    }
    if wanted[1] {
        let (panels, places) = (Panels::of(set, upstream, columns), starts(windows.run, columns));
        for (starts, own) in windows.starts_by_tap().zip(by_weight.chunks_exact_mut(windows.run * columns)) {
            panels.multiply_transposed(windows.values, &starts, Output::added_to(own, &places));
        }
    }
    for row in upstream.chunks_exact(columns) {
        by_bias.iter_mut().zip(row).for_each(|(sum, own)| *sum += own);
    }
    [by_frame, by_weight, by_bias]
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::testing::{assert_close, uniform, wide};

    /// The product without biases, and the gradients of the frames and the weights.
    pub fn plain_sums(windows: Windows, weights: &[f32], upstream: &[f32]) -> [Vec<f64>; 3] {
        let Windows { run, starts, taps, .. } = windows;
        let (x, g, w) = (wide(windows.values), wide(upstream), wide(weights));
        let columns = w.len() / (taps * run);
        let [mut output, mut by_frame, mut by_weight] = [&g, &x, &w].map(|own| vec![0.0; own.len()]);
        for (at, window, column) in (0..g.len()).map(|at| (at, at / columns, at % columns)) {
            for row in 0..taps * run {
                let (input, weight) = (starts[window * taps + row / run] + row % run, row * columns + column);
                output[at] += x[input] * w[weight];
                by_frame[input] += g[at] * w[weight];
                by_weight[weight] += g[at] * x[input];
            }
        }
        [output, by_frame, by_weight]
    }

    #[test]
    fn every_instruction_set_matches_plain_sums_at_sizes_that_fill_no_tile_or_block() {
        for (count, taps, run, columns) in [(1, 1, 1, 1), (11, 3, 7, 5), (9, 2, 261, 110), (263, 1, 9, 259)] {
            let starts = Vec::from_iter((0..count * taps).map(|at| at * at * 3 % (count * run)));
            let (frames, upstream) =
                (uniform(1, (count + 1) * run, -1.0..1.0), uniform(2, count * columns, -1.0..1.0));
            let (weights, biases) =
                (uniform(3, taps * run * columns, -1.0..1.0), uniform(4, columns, -1.0..1.0));
            let windows = Windows { values: &frames, run, starts: &starts, taps };
            let [mut output, by_frame, by_weight] = plain_sums(windows, &weights, &upstream);
            let mut by_bias = vec![0.0; columns];
            for (at, own) in output.iter_mut().enumerate() {
                *own += f64::from(biases[at % columns]);
                by_bias[at % columns] += f64::from(upstream[at]);
            }
            for set in InstructionSet::available() {
                let weights = Weights { values: &weights, columns, packed: &Packed::default() };
                assert_close(&forward(set, windows, weights, &biases), &output);
                let found = backward(set, windows, weights, &upstream, [true; 3]);
                for (found, expected) in found.iter().zip([&by_frame, &by_weight, &by_bias]) {
                    assert_close(found, expected);
                }
            }
        }
    }
}
