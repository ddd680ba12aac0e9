//! Each frame's cross-entropy as one node.

use burn::tensor::Tensor;
use earwright_kernels::{InstructionSet, cross_entropy};

use crate::ops::node;

/// As the composed one in `ops::cross_entropy`.
pub(crate) fn cross_entropy(scores: Tensor<3>, targets: Vec<usize>) -> Tensor<3> {
    let [batch, frames, _] = scores.dims();
    node::apply([scores.into()], [batch, frames, 1], |[scores], _| {
        let (losses, totals) = cross_entropy::forward(InstructionSet::best(), scores, &targets);
        (losses, move |[scores], upstream| {
            [cross_entropy::backward(InstructionSet::best(), scores, &targets, &totals, upstream)]
        })
    })
}
