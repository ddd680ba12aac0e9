//! What follows a time-delay layer's matrix product.

use burn::tensor::Tensor;

use super::fused;
use crate::Compute;
use crate::math::divide;

/// How gently the rectifier bends. A sharp corner would defeat finite differences.
pub(super) const SOFTNESS: f64 = 0.05;
/// Keeps a frame whose values are all alike from dividing by zero.
pub(super) const SMALLEST_VARIANCE: f64 = 1e-4;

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
