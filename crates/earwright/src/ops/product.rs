//! Frames, or windows of them, times a matrix.

use burn::tensor::Tensor;
use earwright_kernels::winograd::{self, POINTS, WINDOWS};

use super::cepstra::project;
use super::fused;
use crate::{Compute, Lengths, Parameter};

/// With fewer values to a tap, or fewer outputs, Winograd's mixing costs more than it saves.
const FEWEST_FOR_WINOGRAD: usize = 48;

/// The `width` frames around every `stride`th, each `dilation` after the last. An utterance's first and last real frames
/// stand in for those beyond them.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub width: usize,
    pub dilation: usize,
    pub stride: usize,
}

/// The parts of a frame that share a matrix: `count` runs of `len` values, each `step` after the last.
#[derive(Clone, Copy)]
pub(crate) struct Runs {
    pub count: usize,
    pub len: usize,
    pub step: usize,
}

impl Runs {
    /// A frame of so many `dims` as one run.
    pub fn whole(dims: usize) -> Self {
        Self { count: 1, len: dims, step: dims }
    }

    fn starts(self) -> impl Iterator<Item = usize> + Clone {
        (0..self.count).map(move |run| run * self.step)
    }
}

impl Window {
    /// From `input` `[batch, frames, dims]` to each window's frames side by side: `[batch × ⌈frames / stride⌉, width × dims]`.
    pub fn splice(self, input: Tensor<3>, lengths: &Lengths) -> Tensor<2> {
        let ([batch, frames, dims], compute) = (lengths.check("values", &input), Compute::of(&input));
        if (self.width, self.stride) == (1, 1) {
            return input.flatten(0, 1);
        }
        let shape = [batch * frames.div_ceil(self.stride), self.width * dims];
        let members =
            self.centres(lengths, frames).flat_map(|own| (0..self.width).map(move |tap| own.row(tap)));
        input.flatten::<2>(0, 1).select(0, compute.indices(members)).reshape(shape)
    }

    /// Each of the `runs` of each window times `weights` `[width × len, channels]`:
    /// `[batch × ⌈frames / stride⌉, count × channels]`.
    pub fn convolve(
        self,
        input: Tensor<3>,
        runs: Runs,
        weights: &Parameter,
        lengths: &Lengths,
        compute: &Compute,
    ) -> Tensor<2> {
        let ([batch, frames, dims], matrix) = (lengths.check("values", &input), weights.matrix());
        let (windows, channels) = (batch * frames.div_ceil(self.stride), matrix.dims()[1]);
        let suits_winograd =
            (self.width, self.stride) == (winograd::TAPS, 1) && runs.len.min(channels) >= FEWEST_FOR_WINOGRAD;
        let products = if !(compute.fuses(&input) && compute.fuses(&matrix)) {
            self.runs_of(self.splice(input, lengths), runs).matmul(matrix)
        } else if suits_winograd {
            fused::winograd(
                input,
                runs.len,
                self.fours(lengths, [frames, dims], runs),
                weights,
                windows * runs.count,
            )
        } else {
            let of_run =
                |centre: Centre, run: usize| (0..self.width).map(move |tap| centre.row(tap) * dims + run);
            let starts = self
                .centres(lengths, frames)
                .flat_map(|own| runs.starts().flat_map(move |run| of_run(own, run)));
            fused::product(input, runs.len, starts.collect(), weights, None)
        };
        products.reshape([windows, runs.count * channels])
    }

    /// From `spliced` `[windows, width × dims]` to `[windows × count, width × len]`.
    fn runs_of(self, spliced: Tensor<2>, runs: Runs) -> Tensor<2> {
        let ([windows, values], compute) = (spliced.dims(), Compute::of(&spliced));
        let dims = values / self.width;
        if runs.len == dims {
            return spliced;
        }
        let of_run = |run: usize| (0..self.width).flat_map(move |tap| (tap * dims + run..).take(runs.len));
        let picked = spliced.select(1, compute.indices(runs.starts().flat_map(of_run)));
        picked.reshape([windows * runs.count, self.width * runs.len])
    }

    /// Of all windows of a batch that is `padded` to so many frames.
    fn centres(self, lengths: &Lengths, padded: usize) -> impl Iterator<Item = Centre> {
        lengths.frames().iter().enumerate().flat_map(move |(utterance, &length)| {
            let centre = move |frame| Centre { window: self, first_row: utterance * padded, length, frame };
            (0..padded).step_by(self.stride).map(centre)
        })
    }

    /// The same in fours that share their frames, as [`winograd::Fours`] lists them.
    fn fours(
        self,
        lengths: &Lengths,
        [padded, dims]: [usize; 2],
        runs: Runs,
    ) -> (Vec<[usize; POINTS]>, Vec<[usize; WINDOWS]>) {
        let unwanted = lengths.frames().len() * padded * runs.count;
        let firsts =
            self.centres(lengths, padded).filter(|own| (own.frame / self.dilation).is_multiple_of(WINDOWS));
        let of_run = |first: Centre, run: usize| {
            let row = |window: usize| match first.frame + window * self.dilation {
                frame if frame < padded => (first.first_row + frame) * runs.count + run,
                _ => unwanted,
            };
            (std::array::from_fn(|tap| first.row(tap) * dims + run * runs.step), std::array::from_fn(row))
        };
        firsts.flat_map(|first| (0..runs.count).map(move |run| of_run(first, run))).unzip()
    }
}

/// The middle `frame` of a window, in an utterance of that `length`.
#[derive(Clone, Copy)]
struct Centre {
    window: Window,
    /// The utterance's, in its batch.
    first_row: usize,
    length: usize,
    frame: usize,
}

impl Centre {
    /// The row of the batch that a `tap` takes.
    fn row(self, tap: usize) -> usize {
        let Window { width, dilation, .. } = self.window;
        self.first_row
            + (self.frame + tap * dilation).saturating_sub(width / 2 * dilation).min(self.length - 1)
    }
}

/// `frames` `[batch, frames, inputs]` times `weights` `[inputs, outputs]`, plus `biases` `[1, 1, outputs]`.
pub(crate) fn affine(
    frames: Tensor<3>,
    weights: &Parameter,
    biases: Tensor<3>,
    compute: &Compute,
) -> Tensor<3> {
    let matrix = weights.matrix();
    let ([batch, length, inputs], [rows, outputs]) = (frames.dims(), matrix.dims());
    if inputs == rows && compute.fuses(&frames) && compute.fuses(&matrix) && compute.fuses(&biases) {
        let each_alone = (0..batch * length).map(|row| row * inputs).collect();
        return fused::product(frames, inputs, each_alone, weights, Some(biases))
            .reshape([batch, length, outputs]);
    }
    project(frames, matrix) + biases
}
