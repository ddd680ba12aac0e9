//! The expected costs of a batch as one node.

use burn::tensor::Tensor;
use earwright_graph::{Graph, kernel};

use crate::Lengths;
use crate::ops::node;

/// From `emissions` and `costs` `[batch, frames, columns]` to `[batch]`. There is one of `graphs`, or one for each utterance.
pub(crate) fn expected_costs(
    graphs: &[&Graph],
    [emissions, costs]: [Tensor<3>; 2],
    lengths: &Lengths,
    arc_scores: Tensor<1>,
    temperature: f64,
) -> Tensor<1> {
    let [batch, padded, columns] = emissions.dims();
    node::apply(
        [emissions.into(), costs.into(), arc_scores.into()],
        [batch],
        |[emissions, costs, arc_scores], wanted| {
            let [wants_emissions, wants_costs, wants_arc_gradient] = wanted;
            let scoring = kernel::Scoring {
                arc_scores,
                temperature: temperature as f32,
                wants_emission_gradient: wants_emissions || wants_costs,
                wants_arc_gradient,
            };
            let solve = |((at, frames), graph): ((usize, &usize), &&Graph)| {
                let own =
                    [emissions, costs].map(|values| &values[at * padded * columns..][..frames * columns]);
                kernel::expected_cost(graph, scoring, own, columns)
            };
            let found: Vec<_> =
                lengths.frames().iter().enumerate().zip(graphs.iter().cycle()).map(solve).collect();
            (found.iter().map(|own| own.cost).collect(), move |[_, _, arc_scores], upstream| {
                let mut by_input = [Vec::new(), Vec::new(), vec![0.0; arc_scores.len()]];
                for (at, (own, upstream)) in found.iter().zip(upstream).enumerate() {
                    for (input, gradient) in [&own.by_emission, &own.by_cost]
                        .into_iter()
                        .enumerate()
                        .filter(|(input, _)| wanted[*input])
                    {
                        by_input[input].extend(gradient.iter().map(|value| value * upstream));
                        by_input[input].resize((at + 1) * padded * columns, 0.0);
                    }
                    by_input[2].iter_mut().zip(&own.by_arc).for_each(|(sum, value)| *sum += value * upstream);
                }
                by_input
            })
        },
    )
}
