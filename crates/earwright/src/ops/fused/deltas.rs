//! Regression deltas as one node.

use burn::tensor::Tensor;
use earwright_kernels::deltas;

use super::frames;
use crate::Lengths;
use crate::ops::node;

/// `[batch, frames, dims]` to the same shape, with fixed `weights` for reaches 1, 2 and so on.
pub(crate) fn deltas(features: Tensor<3>, weights: &[f64], lengths: &Lengths) -> Tensor<3> {
    let weights: Vec<f32> = weights.iter().map(|&weight| weight as f32).collect();
    let (shape, lengths) = (features.dims(), lengths.clone());
    node::apply([features.into()], shape, |[features], _| {
        let slopes = deltas::forward(&weights, features, frames(&lengths, shape[1]));
        (slopes, move |_, upstream| [deltas::backward(&weights, upstream, frames(&lengths, shape[1]))])
    })
}
