//! One stream's weighted mixture scores as one node.

use burn::tensor::Tensor;
use earwright_kernels::{InstructionSet, mixture};

use super::frames;
use crate::Lengths;
use crate::ops::node;

/// From `features` `[batch, frames, dims]` to `[batch, frames, states]`.
pub(crate) fn mixture_scores(
    [means, log_sigmas, exponents]: [Tensor<1>; 3],
    log_weights: Tensor<2>,
    features: Tensor<3>,
    lengths: &Lengths,
) -> Tensor<3> {
    fn mixtures([_, means, log_sigmas, log_weights, exponents]: [&[f32]; 5]) -> mixture::Mixtures<'_> {
        mixture::Mixtures { means, log_sigmas, log_weights, exponents }
    }

    let [batch, padded, _] = features.dims();
    let (shape, lengths) = ([batch, padded, exponents.dims()[0]], lengths.clone());
    let inputs = [features.into(), means.into(), log_sigmas.into(), log_weights.into(), exponents.into()];
    node::apply(inputs, shape, |inputs, wanted| {
        let [features, _, log_sigmas, log_weights, exponents] = wanted;
        let spreads = log_sigmas || log_weights;
        let wanted = wanted.contains(&true).then_some(mixture::Wanted { features, spreads, exponents });
        let (scores, saved) = mixture::forward(
            InstructionSet::best(),
            mixtures(inputs),
            inputs[0],
            frames(&lengths, padded),
            wanted,
        );
        (scores, move |inputs, upstream| {
            let saved = saved.as_ref().expect("only a node that wants a gradient is on the tape");
            let by =
                mixture::backward(saved, mixtures(inputs), inputs[0], upstream, frames(&lengths, padded));
            [by.features, by.means, by.log_sigmas, by.log_weights, by.exponents]
        })
    })
}
