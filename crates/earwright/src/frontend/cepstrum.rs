//! The cosine transform from log energies to cepstra.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use burn::tensor::Tensor;

/// `cos(q π (i − ½) / channels)` for channels `i` from 1 and each `q` of `orders`, `[channels, orders]`. Unscaled.
pub(super) fn cosines(channels: usize, orders: RangeInclusive<usize>) -> Vec<f64> {
    let cosine = move |channel: usize, order: usize| {
        (order as f64 * PI * (channel as f64 + 0.5) / channels as f64).cos()
    };
    (0..channels).flat_map(|channel| orders.clone().map(move |order| cosine(channel, order))).collect()
}

/// `frames` `[batch, frames, inputs]` times `matrix` `[inputs, outputs]`, as one product for the whole batch.
pub fn project(frames: Tensor<3>, matrix: Tensor<2>) -> Tensor<3> {
    let ([batch, length, inputs], [_, outputs]) = (frames.dims(), matrix.dims());
    frames.reshape([batch * length, inputs]).matmul(matrix).reshape([batch, length, outputs])
}
