//! All that follows a time-delay layer's product as one node.

use burn::tensor::Tensor;
use earwright_kernels::InstructionSet;
use earwright_kernels::time_delay::{self, Activation};

use crate::ops::node::{self, Input};
use crate::ops::time_delay::{Dropout, SMALLEST_VARIANCE, SOFTNESS};

/// As the composed one in `ops::time_delay`.
pub(crate) fn activate(
    products: Tensor<2>,
    biases: Tensor<1>,
    dropout: Dropout,
    carried: Option<(Tensor<2>, f64)>,
) -> Tensor<2> {
    fn activation<'a>([products, biases, _]: [&'a [f32]; 3], dropout: &'a Dropout) -> Activation<'a> {
        Activation {
            products,
            biases,
            draws: &dropout.draws,
            lowest_kept: dropout.lowest_kept,
            softness: SOFTNESS as f32,
            smallest_variance: SMALLEST_VARIANCE as f32,
        }
    }
    let (shape, (carried, carry)) = (products.dims(), carried.unzip());
    let carried = carried.map_or_else(Input::empty, Input::from);
    let carry = carry.unwrap_or(0.0) as f32;
    node::apply([products.into(), biases.into(), carried], shape, |inputs, wanted| {
        let output =
            time_delay::forward(InstructionSet::best(), activation(inputs, &dropout), inputs[2], carry);
        (output, move |inputs, upstream| {
            let [by_product, by_bias] =
                time_delay::backward(InstructionSet::best(), activation(inputs, &dropout), upstream);
            let by_carried = if wanted[2] {
                upstream.iter().map(|gradient| gradient * carry).collect()
            } else {
                Vec::new()
            };
            [by_product, by_bias, by_carried]
        })
    })
}
