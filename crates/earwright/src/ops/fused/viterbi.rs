//! The trellises of a batch as one node.

use std::ops::Range;

use burn::tensor::Tensor;
use earwright_graph::{Graph, kernel};
use earwright_kernels::Frames;

use crate::Lengths;
use crate::ops::node;

/// From `emissions` `[batch, frames, columns]` to the scores of the final states, `[batch, ends]`. There is one of
/// `graphs`, or one for each utterance; past a graph's ends stands −∞.
pub(crate) fn end_scores(
    graphs: &[&Graph],
    ends: usize,
    emissions: Tensor<3>,
    lengths: &Lengths,
    arc_scores: Tensor<1>,
    temperature: f64,
) -> Tensor<2> {
    let [batch, padded, columns] = emissions.dims();
    let runs = Runs { lengths: lengths.clone(), utterances: batch / graphs.len(), padded, columns };
    node::apply([emissions.into(), arc_scores.into()], [batch, ends], |[emissions, arc_scores], wanted| {
        let [wants_emission_gradient, wants_arc_gradient] = wanted;
        let temperature = temperature as f32;
        let scoring =
            kernel::Scoring { arc_scores, temperature, wants_emission_gradient, wants_arc_gradient };
        let (mut scores, mut records) = (Vec::new(), Vec::new());
        for (run, graph) in graphs.iter().enumerate() {
            let (own, saved) =
                kernel::forward(graph, scoring, &emissions[runs.values(run)], runs.frames(run));
            records.push((scores.len()..scores.len() + own.len(), saved));
            scores.extend(own);
            scores.resize((run + 1) * runs.utterances * ends, f32::NEG_INFINITY);
        }
        (scores, move |[_, arc_scores], upstream| {
            let mut by_arc_score = vec![0.0; arc_scores.len()];
            let mut by_run = records.iter().enumerate().map(|(run, (own, saved))| {
                kernel::backward(saved, &upstream[own.clone()], runs.frames(run), &mut by_arc_score)
            });
            let mut by_emission = by_run.next().unwrap_or_default();
            by_run.for_each(|more| by_emission.extend(more));
            [by_emission, by_arc_score]
        })
    })
}

/// A batch cut into runs of utterances that share a graph.
struct Runs {
    lengths: Lengths,
    /// In each run.
    utterances: usize,
    padded: usize,
    columns: usize,
}

impl Runs {
    fn frames(&self, run: usize) -> Frames<'_> {
        Frames {
            lengths: &self.lengths.frames()[run * self.utterances..][..self.utterances],
            padded: self.padded,
        }
    }

    /// Where a run's emissions lie.
    fn values(&self, run: usize) -> Range<usize> {
        let count = self.utterances * self.padded * self.columns;
        run * count..(run + 1) * count
    }
}
