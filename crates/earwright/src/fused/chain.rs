//! The trellis of a chain as one node.

use std::sync::Arc;

use burn::tensor::Tensor;
use earwright_kernels::{InstructionSet, chain};

use super::{frames, node};
use crate::Lengths;

/// From `emissions` `[batch, frames, columns]` to the scores of `ends`, `[batch, ends]`.
///
/// `arcs` is `[2 × states]`: the scores of staying in each state, then of entering it from the one before.
/// `columns` gives each state's, or is empty if that is its own number.
pub(crate) fn chain_scores(
    emissions: Tensor<3>,
    arcs: Tensor<1>,
    columns: &[usize],
    starts: &[usize],
    ends: &Arc<[usize]>,
    lengths: &Lengths,
    temperature: f64,
) -> Tensor<2> {
    let (batch, states) = (emissions.dims()[0], arcs.dims()[0] / 2);
    let (ends, lengths) = (ends.clone(), lengths.clone());
    node::apply([emissions.into(), arcs.into()], [batch, ends.len()], |[emissions, arcs], _| {
        let (stay, enter) = arcs.split_at(states);
        let chain =
            chain::Chain { stay, enter, columns, starts, ends: &ends, temperature: temperature as f32 };
        let (scores, saved) = chain::forward(InstructionSet::best(), chain, emissions, frames(&lengths));
        (scores, move |_, upstream| {
            let by = chain::backward(&saved, &ends, upstream, frames(&lengths));
            [by.emissions, [by.stay, by.enter].concat()]
        })
    })
}
