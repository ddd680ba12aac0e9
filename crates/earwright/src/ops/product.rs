//! Frames, or windows of them, times a matrix.

use burn::tensor::Tensor;

use super::cepstra::project;
use super::fused;
use crate::{Compute, Lengths};

/// The `width` frames around every `stride`th, each `dilation` after the last. An utterance's first and last real frames
/// stand in for those beyond them.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub width: usize,
    pub dilation: usize,
    pub stride: usize,
}

impl Window {
    /// From `input` `[batch, frames, dims]` to each window's frames side by side: `[batch × ⌈frames / stride⌉, width × dims]`.
    pub fn splice(self, input: Tensor<3>, lengths: &Lengths) -> Tensor<2> {
        let ([batch, frames, dims], compute) = (lengths.check("values", &input), Compute::of(&input));
        if (self.width, self.stride) == (1, 1) {
            return input.flatten(0, 1);
        }
        let shape = [batch * frames.div_ceil(self.stride), self.width * dims];
        input.flatten::<2>(0, 1).select(0, compute.indices(self.members(lengths, frames))).reshape(shape)
    }

    /// That times `weights` `[width × dims, channels]`.
    pub fn convolve(
        self,
        input: Tensor<3>,
        weights: Tensor<2>,
        lengths: &Lengths,
        compute: &Compute,
    ) -> Tensor<2> {
        if compute.fuses(&input) && compute.fuses(&weights) {
            let members = self.members(lengths, lengths.check("values", &input)[1]).collect();
            return fused::product(input, (members, self.width), weights, None);
        }
        self.splice(input, lengths).matmul(weights)
    }

    /// `[windows, width]`: rows of a batch that is `padded` to so many frames.
    fn members(self, lengths: &Lengths, padded: usize) -> impl Iterator<Item = usize> {
        let Self { width, dilation, stride } = self;
        lengths.frames().iter().enumerate().flat_map(move |(utterance, length)| {
            let row = move |frame: usize, tap: usize| {
                utterance * padded
                    + (frame + tap * dilation).saturating_sub(width / 2 * dilation).min(length - 1)
            };
            (0..padded).step_by(stride).flat_map(move |frame| (0..width).map(move |tap| row(frame, tap)))
        })
    }
}

/// `frames` `[batch, frames, inputs]` times `matrix` `[inputs, outputs]`, plus `biases` `[1, 1, outputs]`.
pub(crate) fn affine(
    frames: Tensor<3>,
    matrix: Tensor<2>,
    biases: Tensor<3>,
    compute: &Compute,
) -> Tensor<3> {
    let ([batch, length, inputs], [rows, outputs]) = (frames.dims(), matrix.dims());
    if inputs == rows && compute.fuses(&frames) && compute.fuses(&matrix) && compute.fuses(&biases) {
        let each_alone = ((0..batch * length).collect(), 1);
        return fused::product(frames, each_alone, matrix, Some(biases)).reshape([batch, length, outputs]);
    }
    project(frames, matrix) + biases
}
