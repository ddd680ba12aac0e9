//! Soft Viterbi over a graph: `τ log Σ exp(path score / τ)`.
//!
//! At temperature 0 that is the best path's score, and at 1 the forward algorithm's. The trellis sees
//! emissions and arcs, never Gaussians.

mod beam;
mod graph;
mod recursion;
mod segmental;

use burn::tensor::Tensor;

pub use beam::{Crossing, Search, Trace};
use graph::Entry;
pub use graph::{Graph, GraphBuilder};
pub use segmental::TimedState;

use crate::math::{arg_max, constant, divide, gradient_of_sum, log_sum_exp};
use crate::{Compute, FrameMatrix, Lengths, fused};

/// Below this a temperature counts as 0: it would change no score, and dividing by it could overflow.
const LOWEST_TEMPERATURE: f64 = 1e-20;

/// A graph with scores on its arcs.
#[derive(Clone, Debug)]
pub struct Trellis<'a> {
    graph: &'a Graph,
    /// The arc scores, then 0 and −∞.
    table: Tensor<1>,
    compute: Compute,
}

impl<'a> Trellis<'a> {
    /// `arc_scores` `[count]` holds the log scores that the graph's arcs name.
    pub fn new(graph: &'a Graph, arc_scores: Tensor<1>, compute: &Compute) -> Self {
        let table = Tensor::cat(vec![arc_scores, compute.floats([0.0, f64::NEG_INFINITY], [2])], 0);
        Self { graph, table, compute: compute.clone() }
    }

    /// From `emissions` `[batch, frames, columns]` to each output's score, `[batch, outputs]`.
    ///
    /// An output that no path reaches scores −∞ and passes no gradient.
    pub fn scores(&self, emissions: Tensor<3>, lengths: &Lengths, temperature: f64) -> Tensor<2> {
        self.output_scores(emissions, &self.graph.columns, lengths, temperature)
    }

    /// From `emissions` `[batch, frames, columns]` to the score of the paths to all outputs together, `[batch]`.
    pub fn total(&self, emissions: Tensor<3>, lengths: &Lengths, temperature: f64) -> Tensor<1> {
        soft_max(self.scores(emissions, lengths, temperature), 1, temperature).squeeze_dim(1)
    }

    /// The probability of each state in each frame, `[batch, frames, states]`, among the paths to each
    /// utterance's entry of `outputs`. It is the gradient of that score, and itself a constant.
    pub fn occupancies(
        &self,
        emissions: &Tensor<3>,
        lengths: &Lengths,
        outputs: &[usize],
        temperature: f64,
    ) -> Tensor<3> {
        let frozen = Self { table: constant(&self.table), ..self.clone() };
        let outputs = self.compute.indices(outputs.iter().copied()).unsqueeze_dim(1);
        gradient_of_sum(&self.by_state(constant(emissions), &self.graph.columns), |by_state| {
            frozen.output_scores(by_state, &[], lengths, temperature).gather(1, outputs).squeeze_dim(1)
        })
    }

    /// The state in each frame on the best path to each utterance's entry of `outputs`, if there is a path.
    pub fn best_paths(
        &self,
        emissions: &Tensor<3>,
        lengths: &Lengths,
        outputs: &[usize],
    ) -> Vec<Option<Vec<usize>>> {
        let path = |occupancies: &FrameMatrix| {
            let state = |frame: &[f32]| {
                Some(arg_max(frame.iter().copied().map(f64::from))).filter(|&state| frame[state] > 0.0)
            };
            occupancies.values().chunks(occupancies.width()).map(state).collect()
        };
        FrameMatrix::unpad(&self.occupancies(emissions, lengths, outputs, 0.0), lengths)
            .iter()
            .map(path)
            .collect()
    }

    /// The scores that one or more `entries` name, `[entries]`.
    fn arcs(&self, entries: impl Iterator<Item = Entry>) -> Tensor<1> {
        let last = self.table.dims()[0] - 1;
        let place = |entry| match entry {
            Entry::At(place) => place,
            Entry::Free => last - 1,
            Entry::Impossible => last,
        };
        self.table.clone().select(0, self.compute.indices(entries.map(place)))
    }

    /// `[batch, frames, columns]` to `[batch, frames, states]`.
    fn by_state(&self, emissions: Tensor<3>, columns: &[usize]) -> Tensor<3> {
        if is_identity(columns, &emissions) {
            return emissions;
        }
        emissions.select(2, self.compute.indices(columns.iter().copied()))
    }

    /// `[batch, frames, columns]` to `[batch, outputs]`, with each state's column in `columns`.
    fn output_scores(
        &self,
        emissions: Tensor<3>,
        columns: &[usize],
        lengths: &Lengths,
        temperature: f64,
    ) -> Tensor<2> {
        let graph = self.graph;
        let temperature = if temperature < LOWEST_TEMPERATURE { 0.0 } else { temperature };
        let columns = if is_identity(columns, &emissions) { &[] } else { columns };
        let ends = match &graph.chain {
            Some(chain) if self.compute.is_fused() => {
                let arcs = self.arcs(chain.iter().copied());
                fused::chain_scores(
                    emissions,
                    arcs,
                    columns,
                    &graph.starts,
                    &graph.ends,
                    lengths,
                    temperature,
                )
            }
            None if self.compute.is_fused() && !graph.links.is_empty() => {
                let (arcs, layout) = (self.arcs(graph.links.iter().map(|link| link.score)), graph.layout());
                fused::graph_scores(
                    emissions,
                    arcs,
                    columns,
                    (layout, graph.ends.len()),
                    lengths,
                    temperature,
                )
            }
            _ => {
                let ends =
                    recursion::end_scores(self, self.by_state(emissions, columns), lengths, temperature);
                // A maximum over impossible paths would still hand its gradient to one of them.
                ends.clone().mask_fill(constant(&ends).equal_scalar(f64::NEG_INFINITY), f64::NEG_INFINITY)
            }
        };
        if graph.ends.len() == graph.outputs() {
            return ends;
        }

        let most = graph.end_counts.iter().copied().max().unwrap_or(1);
        let mut next_end = 0..;
        let slots = graph.end_counts.iter().flat_map(|&count| (0..most).map(move |slot| slot < count));
        let slots = slots.map(|is_used| if is_used { next_end.next() } else { None });
        let shape = [lengths.frames().len(), graph.outputs(), most];
        let ways = select_or_impossible(ends, 1, slots, &self.compute).reshape(shape);
        soft_max(ways, 2, temperature).squeeze_dim(2)
    }
}

/// `τ log Σ exp(scores / τ)` along `dim`, which keeps size 1.
fn soft_max<const D: usize>(scores: Tensor<D>, dim: usize, temperature: f64) -> Tensor<D> {
    match temperature < LOWEST_TEMPERATURE {
        true => scores.max_dim(dim),
        false => log_sum_exp(divide(scores, temperature), dim) * temperature,
    }
}

/// Whether each state's column of `emissions` is its own number; no `columns` means so too.
fn is_identity(columns: &[usize], emissions: &Tensor<3>) -> bool {
    columns.is_empty() || columns.iter().copied().eq(0..emissions.dims()[2])
}

/// Like `select` along `dim`, with −∞ for each index that is `None`.
fn select_or_impossible<const D: usize>(
    scores: Tensor<D>,
    dim: usize,
    indices: impl Iterator<Item = Option<usize>>,
    compute: &Compute,
) -> Tensor<D> {
    let mut shape = scores.dims();
    let spare = std::mem::replace(&mut shape[dim], 1);
    let impossible = compute.floats(vec![f64::NEG_INFINITY; shape.iter().product()], shape);
    Tensor::cat(vec![scores, impossible], dim)
        .select(dim, compute.indices(indices.map(|index| index.unwrap_or(spare))))
}
