//! The loss of one right class among many.

use burn::tensor::Tensor;

use super::fused;
use crate::Compute;
use crate::math::log_sum_exp;

/// From `scores` `[batch, frames, classes]` to minus the log softmax of each frame's entry of `targets`, `[batch, frames, 1]`.
pub(crate) fn cross_entropy(scores: Tensor<3>, targets: Vec<usize>, compute: &Compute) -> Tensor<3> {
    let [batch, frames, _] = scores.dims();
    if compute.fuses(&scores) {
        return fused::cross_entropy(scores, targets);
    }
    log_sum_exp(scores.clone(), 2) - scores.gather(2, compute.indices(targets).reshape([batch, frames, 1]))
}
