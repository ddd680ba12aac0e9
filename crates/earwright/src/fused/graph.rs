//! The trellis of any graph as one node.

use std::sync::Arc;

use burn::tensor::Tensor;
use earwright_kernels::{InstructionSet, graph};

use super::{frames, node};
use crate::Lengths;

/// From `emissions` `[batch, frames, columns]` and `arcs` `[arcs]` to the scores of the layout's `ends`, `[batch, ends]`.
///
/// `columns` gives each state's, or is empty if that is its own number.
pub(crate) fn graph_scores(
    emissions: Tensor<3>,
    arcs: Tensor<1>,
    columns: &[usize],
    (layout, ends): (&Arc<graph::Layout>, usize),
    lengths: &Lengths,
    temperature: f64,
) -> Tensor<2> {
    let (shape, layout, lengths) = ([emissions.dims()[0], ends], layout.clone(), lengths.clone());
    node::apply([emissions.into(), arcs.into()], shape, |[emissions, arcs], wanted| {
        let scores = graph::Scores { arcs, columns, temperature: temperature as f32 };
        let saves = wanted.contains(&true);
        let (scores, saved) =
            graph::forward(InstructionSet::best(), &layout, scores, emissions, frames(&lengths), saves);
        (scores, move |_, upstream| {
            let saved = saved.as_ref().expect("only a node that wants a gradient is on the tape");
            let by = graph::backward(saved, &layout, upstream, frames(&lengths), wanted[1]);
            [by.emissions, by.arcs]
        })
    })
}
