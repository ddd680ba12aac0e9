//! Windows of frames times a matrix as one node, without a copy of the windows.

use burn::tensor::Tensor;
use earwright_kernels::InstructionSet;
use earwright_kernels::product::{self, Weights, Windows};
use earwright_kernels::winograd::{self, Fours, POINTS, WINDOWS};

use crate::Parameter;
use crate::ops::node::{self, Input};

/// From `frames` `[batch, frames, dims]`, `weights` `[taps × run, columns]` and any `biases` `[1, 1, columns]` to
/// `[windows, columns]`. `starts` `[windows, taps]` are where the runs begin among the frames' values.
pub(crate) fn product(
    frames: Tensor<3>,
    run: usize,
    starts: Vec<usize>,
    weights: &Parameter,
    biases: Option<Tensor<3>>,
) -> Tensor<2> {
    let (matrix, packed, set) = (weights.matrix(), weights.packed(), InstructionSet::best());
    let (taps, columns) = (matrix.dims()[0] / run, matrix.dims()[1]);
    let inputs = [frames.into(), matrix.into(), biases.map_or_else(Input::empty, Input::from)];
    node::apply(inputs, [starts.len() / taps, columns], |[frames, values, biases], wanted| {
        let windows = Windows { values: frames, run, starts: &starts, taps };
        let output = product::forward(set, windows, Weights { values, columns, packed: &packed }, biases);
        (output, move |[frames, values, _], upstream| {
            let windows = Windows { values: frames, run, starts: &starts, taps };
            product::backward(set, windows, Weights { values, columns, packed: &packed }, upstream, wanted)
        })
    })
}

/// The same without biases, for three taps, whose windows come as the `starts` and `rows` of [`Fours`].
pub(crate) fn winograd(
    frames: Tensor<3>,
    run: usize,
    (starts, rows): (Vec<[usize; POINTS]>, Vec<[usize; WINDOWS]>),
    weights: &Parameter,
    windows: usize,
) -> Tensor<2> {
    let (matrix, packed, set) = (weights.matrix(), weights.packed(), InstructionSet::best());
    let columns = matrix.dims()[1];
    node::apply([frames.into(), matrix.into()], [windows, columns], |[frames, values], wanted| {
        let fours = Fours { values: frames, run, starts: &starts, rows: &rows, windows };
        let output = winograd::forward(set, fours, Weights { values, columns, packed: &packed });
        (output, move |[frames, values], upstream| {
            let fours = Fours { values: frames, run, starts: &starts, rows: &rows, windows };
            winograd::backward(set, fours, Weights { values, columns, packed: &packed }, upstream, wanted)
        })
    })
}
