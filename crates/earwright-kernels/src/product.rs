//! Windows of frames times a matrix, plus biases. With one frame to a window, it is a plain product.

use crate::InstructionSet;
use crate::panels::{Panels, starts};

/// The left factor, `[windows, taps × dims]`, where it lies.
#[derive(Clone, Copy, Debug)]
pub struct Windows<'a> {
    /// `[frames, dims]`.
    pub frames: &'a [f32],
    /// Values in a frame.
    pub dims: usize,
    /// `[windows, taps]`: which frames stand side by side.
    pub members: &'a [usize],
    /// Frames in a window.
    pub taps: usize,
}

impl Windows<'_> {
    /// For each tap, where each window's frame begins.
    fn starts_by_tap(&self) -> impl Iterator<Item = Vec<usize>> {
        (0..self.taps)
            .map(|tap| self.members.chunks_exact(self.taps).map(|own| own[tap] * self.dims).collect())
    }

    fn count(&self) -> usize {
        self.members.len() / self.taps
    }
}

/// From `weights` `[taps × dims, columns]` and `biases`, which are `[columns]` or empty, to `[windows, columns]`.
pub fn forward(set: InstructionSet, windows: Windows, weights: &[f32], biases: &[f32]) -> Vec<f32> {
    let (count, columns) = (windows.count(), weights.len() / (windows.taps * windows.dims));
    let mut output = if biases.is_empty() { vec![0.0; count * columns] } else { biases.repeat(count) };
    let places = starts(count, columns);
    for (starts, weights) in windows.starts_by_tap().zip(weights.chunks_exact(windows.dims * columns)) {
        Panels::of(set, weights, columns).add_product(windows.frames, &starts, &mut output, &places);
    }
    output
}

/// From `upstream` `[windows, columns]` to the gradients of the frames, the weights and the biases. Those that are not `wanted`
/// are empty.
pub fn backward(
    set: InstructionSet,
    windows: Windows,
    weights: &[f32],
    upstream: &[f32],
    wanted: [bool; 3],
) -> [Vec<f32>; 3] {
    let (count, columns) = (windows.count(), upstream.len() / windows.count());
    let sizes = [windows.frames.len(), weights.len(), columns];
    let [mut by_frame, mut by_weight, mut by_bias] =
        std::array::from_fn(|at| vec![0.0; if wanted[at] { sizes[at] } else { 0 }]);
    if wanted[0] {
        let rows = starts(count, columns);
        for (places, weights) in windows.starts_by_tap().zip(weights.chunks_exact(windows.dims * columns)) {
            Panels::of_transposed(set, weights, columns).add_product(upstream, &rows, &mut by_frame, &places);
        }
    }
    if wanted[1] {
        let panels = Panels::of(set, upstream, columns);
        for (starts, own) in windows.starts_by_tap().zip(by_weight.chunks_exact_mut(windows.dims * columns)) {
            panels.add_transposed_product(windows.frames, &starts, own);
        }
    }
    for row in upstream.chunks_exact(columns) {
        by_bias.iter_mut().zip(row).for_each(|(sum, own)| *sum += own);
    }
    [by_frame, by_weight, by_bias]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, uniform, wide};

    #[test]
    fn every_instruction_set_matches_plain_sums_at_sizes_that_fill_no_tile_or_block() {
        for (count, taps, dims, columns) in [(1, 1, 1, 1), (11, 3, 7, 5), (9, 2, 261, 70), (263, 1, 9, 259)] {
            let members = Vec::from_iter((0..count * taps).map(|at| at * at % (count + 2)));
            let (frames, upstream) =
                (uniform(1, (count + 2) * dims, -1.0..1.0), uniform(2, count * columns, -1.0..1.0));
            let (weights, biases) =
                (uniform(3, taps * dims * columns, -1.0..1.0), uniform(4, columns, -1.0..1.0));
            let (x, g, w) = (wide(&frames), wide(&upstream), wide(&weights));
            let mut output = wide(&biases).repeat(count);
            let mut by = [x.len(), w.len(), columns].map(|size| vec![0.0; size]);
            for (at, (window, column)) in (0..count * columns).map(|at| (at, (at / columns, at % columns))) {
                by[2][column] += g[at];
                for row in 0..taps * dims {
                    let (input, weight) =
                        (members[window * taps + row / dims] * dims + row % dims, row * columns + column);
                    output[at] += x[input] * w[weight];
                    by[0][input] += g[at] * w[weight];
                    by[1][weight] += g[at] * x[input];
                }
            }
            let windows = Windows { frames: &frames, dims, members: &members, taps };
            for set in InstructionSet::available() {
                assert_close(&forward(set, windows, &weights, &biases), &output);
                let found = backward(set, windows, &weights, &upstream, [true; 3]);
                found.iter().zip(&by).for_each(|(found, expected)| assert_close(found, expected));
            }
        }
    }
}
