//! Windows of frames times a matrix as one node, without a copy of the windows.

use burn::tensor::Tensor;
use earwright_kernels::InstructionSet;
use earwright_kernels::product::{self, Windows};

use crate::ops::node::{self, Input};

/// From `frames` `[batch, frames, dims]`, `weights` `[taps × dims, columns]` and any `biases` `[1, 1, columns]` to
/// `[windows, columns]`. `members` `[windows, taps]` are rows of the batch.
pub(crate) fn product(
    frames: Tensor<3>,
    (members, taps): (Vec<usize>, usize),
    weights: Tensor<2>,
    biases: Option<Tensor<3>>,
) -> Tensor<2> {
    let (dims, shape) = (frames.dims()[2], [members.len() / taps, weights.dims()[1]]);
    let inputs = [frames.into(), weights.into(), biases.map_or_else(Input::empty, Input::from)];
    node::apply(inputs, shape, |[frames, weights, biases], wanted| {
        let windows = Windows { frames, dims, members: &members, taps };
        (
            product::forward(InstructionSet::best(), windows, weights, biases),
            move |[frames, weights, _], upstream| {
                let windows = Windows { frames, dims, members: &members, taps };
                product::backward(InstructionSet::best(), windows, weights, upstream, wanted)
            },
        )
    })
}
