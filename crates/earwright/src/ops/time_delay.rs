//! What follows a time-delay layer's matrix product.

use burn::tensor::{Tensor, TensorData};

use super::fused;
use crate::Compute;
use crate::math::divide;

/// How gently the rectifier bends. A sharp corner would defeat finite differences.
pub(super) const SOFTNESS: f64 = 0.05;
/// Keeps a frame whose values are all alike from dividing by zero.
pub(super) const SMALLEST_VARIANCE: f64 = 1e-4;

/// Dropout zeroes each value whose draw is below `lowest_kept`, and raises the others to make up for that.
#[derive(Default)]
pub(crate) struct Dropout {
    /// One for each value, or none for no dropout.
    pub draws: Vec<u8>,
    pub lowest_kept: u8,
}

impl Dropout {
    /// What it multiplies by, `[rows, channels]`.
    fn factors(&self, shape: [usize; 2], compute: &Compute) -> Option<Tensor<2>> {
        let gain = 256.0 / (256.0 - f32::from(self.lowest_kept));
        let factors =
            Vec::from_iter(self.draws.iter().map(|&draw| gain * f32::from(draw >= self.lowest_kept)));
        (!factors.is_empty()).then(|| compute.tensor(TensorData::new(factors, shape)))
    }
}

/// From `products` `[rows, channels]` and `biases` `[channels]` to `[rows, channels]`: rectified, each row standardised,
/// thinned by `dropout`, and with the tensor of `carried` added, times its factor.
pub(crate) fn activate(
    products: Tensor<2>,
    biases: Tensor<1>,
    dropout: Dropout,
    carried: Option<(Tensor<2>, f64)>,
    compute: &Compute,
) -> Tensor<2> {
    if compute.fuses(&products) && compute.fuses(&biases) {
        return fused::activate(products, biases, dropout, carried);
    }
    let mean = |values: Tensor<2>| divide(values.clone().sum_dim(1), values.dims()[1] as f64);
    let inputs = products + biases.unsqueeze();
    let rectified = (inputs.clone().square() + SOFTNESS).sqrt() + inputs;
    let centred = rectified.clone() - mean(rectified);
    let standard = centred.clone() / (mean(centred.square()) + SMALLEST_VARIANCE).sqrt();
    let thinned = dropout.factors(standard.dims(), compute).into_iter().fold(standard, Tensor::mul);
    carried.into_iter().fold(thinned, |output, (input, carry)| output + input * carry)
}
