//! Soft Viterbi over one graph for a batch, or one for each utterance.

use burn::tensor::Tensor;
use earwright_graph::Graph;

use super::{fused, recursion};
use crate::math::{divide, log_sum_exp};
use crate::{Compute, Lengths};

/// Below this a temperature counts as 0: it would change no score, and dividing by it could overflow.
const LOWEST_TEMPERATURE: f64 = 1e-20;

/// The graphs of a batch. A `&Graph` converts into one for all utterances, and a list into one for each.
#[derive(Clone, Debug)]
pub struct Graphs<'a> {
    pub(super) graphs: Vec<&'a Graph>,
    is_shared: bool,
}

impl<'a> From<&'a Graph> for Graphs<'a> {
    fn from(graph: &'a Graph) -> Self {
        Self { graphs: vec![graph], is_shared: true }
    }
}

impl<'a> FromIterator<&'a Graph> for Graphs<'a> {
    fn from_iter<I: IntoIterator<Item = &'a Graph>>(graphs: I) -> Self {
        Self { graphs: graphs.into_iter().collect(), is_shared: false }
    }
}

impl<'a> From<&'a [Graph]> for Graphs<'a> {
    fn from(graphs: &'a [Graph]) -> Self {
        graphs.iter().collect()
    }
}

impl<'a> From<&'a Vec<Graph>> for Graphs<'a> {
    fn from(graphs: &'a Vec<Graph>) -> Self {
        graphs.iter().collect()
    }
}

/// From `emissions` `[batch, frames, columns]` to the score of each output of the `graphs`, `[batch, outputs]`:
///
/// ```text
/// τ log Σ_path exp((Σ_frame emissions[frame, column of the path's state] + Σ_arc weight) / τ)
/// ```
///
/// At `temperature` τ = 0 that is the best path's score, and at 1 the forward algorithm's. The arcs' weights take their
/// entries from `arc_scores` `[count]`, which may be `None` if they name none. An output that no path reaches, or that an
/// utterance's graph does not have, scores −∞ and passes no gradient. A score's gradient at the emissions is each
/// column's occupancy in each frame.
///
/// ```
/// use earwright::{Compute, Lengths, graph::Graph, math::values, ops};
///
/// // Two frames, in each of which the blank and the one label are equally likely.
/// let emissions = Compute::default().floats([0.5_f64.ln(); 8], [2, 2, 2]);
/// let graphs = vec![Graph::ctc(&[1], 0), Graph::ctc(&[1, 1], 0)];
/// let scores = values(&ops::soft_viterbi(emissions, &Lengths::new([2, 2]), &graphs, None, 1.0));
/// assert!((scores[0].exp() - 0.75).abs() < 1e-6);
/// assert_eq!(scores[1], f64::NEG_INFINITY);
/// ```
pub fn soft_viterbi<'a>(
    emissions: Tensor<3>,
    lengths: &Lengths,
    graphs: impl Into<Graphs<'a>>,
    arc_scores: impl Into<Option<Tensor<1>>>,
    temperature: f64,
) -> Tensor<2> {
    graphs.into().scores(emissions, lengths, arc_scores.into(), temperature, &Compute::default())
}

impl Graphs<'_> {
    /// [`soft_viterbi`], fused only if `compute` is.
    pub(crate) fn scores(
        &self,
        emissions: Tensor<3>,
        lengths: &Lengths,
        arc_scores: Option<Tensor<1>>,
        temperature: f64,
        compute: &Compute,
    ) -> Tensor<2> {
        self.check(
            lengths.check("emissions", &emissions),
            arc_scores.as_ref().map_or(0, |scores| scores.dims()[0]),
        );
        assert!(temperature < f64::INFINITY, "the temperature is {temperature}; it must be finite");
        let temperature = if temperature < LOWEST_TEMPERATURE { 0.0 } else { temperature };
        let own = Compute::of(&emissions);
        let arc_scores = arc_scores.unwrap_or_else(|| own.floats([0.0], [1]));
        let end_count = self.graphs.iter().map(|graph| end_counts(graph).sum()).fold(1, usize::max);
        let ends = match compute.fuses(&emissions) && compute.fuses(&arc_scores) {
            true => fused::end_scores(&self.graphs, end_count, emissions, lengths, arc_scores, temperature),
            false => {
                recursion::end_scores(&self.graphs, end_count, emissions, lengths, arc_scores, temperature)
            }
        };
        self.by_output(ends, temperature, &own)
    }

    pub(super) fn check(&self, shape: [usize; 3], arc_scores: usize) {
        let count = self.graphs.len();
        assert!(
            self.is_shared || count == shape[0],
            "the emissions have shape {shape:?}, but there are [{count}] graphs"
        );
        for graph in &self.graphs {
            let (columns, entries) = (graph.emission_count(), graph.arc_score_count());
            assert!(
                columns <= shape[2],
                "the emissions have shape {shape:?}, but a graph reads [_, _, {columns}]"
            );
            assert!(
                entries <= arc_scores,
                "the arc scores have shape [{arc_scores}], but a graph names [{entries}]"
            );
        }
    }

    /// From the scores of the final states, `[batch, ends]`, to `[batch, outputs]`.
    fn by_output(&self, ends: Tensor<2>, temperature: f64, compute: &Compute) -> Tensor<2> {
        let max_ends = self.graphs.iter().flat_map(|graph| end_counts(graph)).fold(1, usize::max);
        if max_ends == 1 {
            return ends;
        }
        let [batch, end_count] = ends.dims();
        let outputs = self.graphs.iter().map(|graph| graph.outputs()).fold(1, usize::max);
        // Each output gets as many slots as any has final states. Those left over point past the scores, at −∞.
        let mut slots = vec![batch * end_count; batch * outputs * max_ends];
        for (utterance, graph) in (0..batch).zip(self.graphs.iter().cycle()) {
            let mut places = utterance * end_count..;
            for (output, count) in end_counts(graph).enumerate() {
                let own = &mut slots[(utterance * outputs + output) * max_ends..][..count];
                own.iter_mut().zip(places.by_ref()).for_each(|(slot, place)| *slot = place);
            }
        }
        let table = Tensor::cat(vec![ends.flatten::<1>(0, 1), compute.floats([f64::NEG_INFINITY], [1])], 0);
        let ways = table.select(0, compute.indices(slots)).reshape([batch, outputs, max_ends]);
        soft_max(ways, 2, temperature).squeeze_dim(2)
    }
}

/// How many final states each output has.
fn end_counts(graph: &Graph) -> impl Iterator<Item = usize> {
    (0..graph.outputs()).map(|output| graph.final_states(output).len())
}

/// `τ log Σ exp(scores / τ)` along `dim`, which keeps size 1.
pub(crate) fn soft_max<const D: usize>(scores: Tensor<D>, dim: usize, temperature: f64) -> Tensor<D> {
    match temperature < LOWEST_TEMPERATURE {
        true => scores.max_dim(dim),
        false => log_sum_exp(divide(scores, temperature), dim) * temperature,
    }
}
