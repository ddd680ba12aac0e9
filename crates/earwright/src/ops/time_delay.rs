//! The parts of a time-delay layer, on either side of its matrix product.

use burn::tensor::Tensor;

use super::fused;
use crate::math::divide;
use crate::{Compute, Lengths};

/// How gently the rectifier bends. A sharp corner would defeat finite differences.
pub(super) const SOFTNESS: f64 = 0.05;
/// Keeps a frame whose values are all alike from dividing by zero.
pub(super) const SMALLEST_VARIANCE: f64 = 1e-4;

/// From `input` `[batch, frames, dims]` to the `width` frames around every `stride`th, side by side:
/// `[batch × ⌈frames / stride⌉, width × dims]`. Each utterance's first and last real frames stand in for those beyond them.
pub(crate) fn windows(
    input: Tensor<3>,
    lengths: &Lengths,
    width: usize,
    dilation: usize,
    stride: usize,
) -> Tensor<2> {
    let ([batch, frames, dims], compute) = (lengths.check("values", &input), Compute::of(&input));
    if (width, stride) == (1, 1) {
        return input.flatten(0, 1);
    }
    let rows = lengths.frames().iter().enumerate().flat_map(|(utterance, length)| {
        let row = move |frame: usize, tap: usize| {
            utterance * frames + (frame + tap * dilation).saturating_sub(width / 2 * dilation).min(length - 1)
        };
        (0..frames).step_by(stride).flat_map(move |frame| (0..width).map(move |tap| row(frame, tap)))
    });
    let shape = [batch * frames.div_ceil(stride), width * dims];
    input.flatten::<2>(0, 1).select(0, compute.indices(rows)).reshape(shape)
}

/// From `products` `[rows, channels]` and `biases` `[channels]` to `[rows, channels]`: rectified, each row standardised,
/// multiplied by the constant `kept`, and with the tensor of `carried` added, times its factor.
pub(crate) fn activate(
    products: Tensor<2>,
    biases: Tensor<1>,
    kept: Option<Tensor<2>>,
    carried: Option<(Tensor<2>, f64)>,
    compute: &Compute,
) -> Tensor<2> {
    if compute.fuses(&products) && compute.fuses(&biases) {
        return fused::activate(products, biases, kept, carried);
    }
    let mean = |values: Tensor<2>| divide(values.clone().sum_dim(1), values.dims()[1] as f64);
    let inputs = products + biases.unsqueeze();
    let rectified = (inputs.clone().square() + SOFTNESS).sqrt() + inputs;
    let centred = rectified.clone() - mean(rectified);
    let standard = centred.clone() / (mean(centred.square()) + SMALLEST_VARIANCE).sqrt();
    let thinned = kept.into_iter().fold(standard, Tensor::mul);
    carried.into_iter().fold(thinned, |output, (input, carry)| output + input * carry)
}
