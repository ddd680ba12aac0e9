//! All that follows a time-delay layer's product as one node.

use burn::tensor::Tensor;
use earwright_kernels::InstructionSet;
use earwright_kernels::time_delay::{self, Activation};

use crate::ops::node::{self, Input};
use crate::ops::time_delay::{SMALLEST_VARIANCE, SOFTNESS};

/// As the composed one in `ops::time_delay`.
pub(crate) fn activate(
    products: Tensor<2>,
    biases: Tensor<1>,
    kept: Option<Tensor<2>>,
    carried: Option<(Tensor<2>, f64)>,
) -> Tensor<2> {
    fn activation([products, biases, kept, _]: [&[f32]; 4]) -> Activation<'_> {
        Activation {
            products,
            biases,
            kept,
            softness: SOFTNESS as f32,
            smallest_variance: SMALLEST_VARIANCE as f32,
        }
    }
    let (shape, (carried, carry)) = (products.dims(), carried.unzip());
    let [kept, carried] = [kept, carried].map(|input| input.map_or_else(Input::empty, Input::from));
    let carry = carry.unwrap_or(0.0) as f32;
    node::apply([products.into(), biases.into(), kept, carried], shape, |inputs, wanted| {
        let output = time_delay::forward(InstructionSet::best(), activation(inputs), inputs[3], carry);
        (output, move |inputs, upstream| {
            let [by_product, by_bias] =
                time_delay::backward(InstructionSet::best(), activation(inputs), upstream);
            let by_carried = if wanted[3] {
                upstream.iter().map(|gradient| gradient * carry).collect()
            } else {
                Vec::new()
            };
            [by_product, by_bias, Vec::new(), by_carried]
        })
    })
}
