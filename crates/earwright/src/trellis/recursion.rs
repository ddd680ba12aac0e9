//! The soft Viterbi recursion in plain tensor operations, for any graph.

use burn::tensor::{Int, Tensor};

use super::Trellis;
use super::graph::{Entry, Graph, Link};
use crate::Lengths;
use crate::math::{constant, divide, log_sum_exp};

/// States whose scores can be computed at once: all that take frames, or junctions of one depth.
struct Tier {
    /// `[fan-in × states]`: where each arc comes from, as a place among the tiers' states.
    sources: Tensor<1, Int>,
    /// `[fan-in, states, batch]`.
    arcs: Tensor<3>,
    /// `[1, states, batch]`: 0 where a path may start, and −∞ elsewhere.
    openings: Tensor<3>,
}

/// The score of all paths into each final state after each utterance's last frame, `[batch, ends]`.
///
/// `emissions` is `[batch, frames, states]`.
pub(super) fn end_scores(
    trellis: &Trellis,
    emissions: Tensor<3>,
    lengths: &Lengths,
    temperature: f64,
) -> Tensor<2> {
    let (graph, compute, batch) = (trellis.graph, &trellis.compute, lengths.frames().len());
    // In units of the temperature, every soft maximum is a plain log-sum-exp.
    let unit = if temperature > 0.0 { temperature } else { 1.0 };
    let members = tier_members(graph);
    let mut places = vec![0; graph.states()];
    members.iter().flatten().enumerate().for_each(|(place, &state)| places[state] = place);
    let tiers: Vec<Tier> =
        members.iter().map(|states| Tier::new(trellis, states, &places, batch, unit)).collect();

    // From the scores so far, `[1, states so far, batch]`, to one tier's, `[1, its states, batch]`.
    let enter = |tier: &Tier, scores: &Tensor<3>, may_start: bool| {
        let mut ways =
            scores.clone().select(1, tier.sources.clone()).reshape(tier.arcs.dims()) + tier.arcs.clone();
        if may_start {
            ways = Tensor::cat(vec![ways, tier.openings.clone()], 0);
        }
        if temperature > 0.0 { log_sum_exp(ways, 0) } else { ways.max_dim(0) }
    };
    let cross_junctions = |scores: Tensor<3>, may_start: bool| {
        let add =
            |scores: Tensor<3>, tier| Tensor::cat(vec![scores.clone(), enter(tier, &scores, may_start)], 1);
        tiers[1..].iter().fold(scores, add)
    };

    let emitting = members[0].len();
    let mut emissions = lengths.zero_padding(emissions, compute);
    if emitting < graph.states() {
        emissions = emissions.select(2, compute.indices(members[0].iter().copied()));
    }
    let emissions = divide(emissions, unit).permute([1, 2, 0]).reshape([lengths.padded() * emitting * batch]);
    let nowhere = compute.floats(vec![f64::NEG_INFINITY; emitting * batch], [1, emitting, batch]);
    // Each entry is `[1, states, batch]`, the first being before any frame.
    let mut history = vec![cross_junctions(nowhere, true)];
    for (at, frame) in
        split_frames(emissions.reshape([lengths.padded(), emitting, batch])).into_iter().enumerate()
    {
        let entering = enter(&tiers[0], &history[at], at == 0);
        // No path is in these states yet, so even a NaN there must not count.
        let frame = if at == 0 {
            frame.mask_fill(constant(&entering).equal_scalar(f64::NEG_INFINITY), 0.0)
        } else {
            frame
        };
        history.push(cross_junctions(entering + frame, false));
    }

    let last =
        lengths.frames().iter().enumerate().map(|(at, &length)| history[length].clone().narrow(2, at, 1));
    let last = Tensor::cat(last.collect(), 2).reshape([graph.states(), batch]);
    last.select(0, compute.indices(graph.ends.iter().map(|&end| places[end]))).transpose() * unit
}

/// The states that take frames, then the junctions of each depth.
fn tier_members(graph: &Graph) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new(); graph.depths.iter().max().map_or(0, |deepest| deepest + 1)];
    graph.depths.iter().enumerate().for_each(|(state, &depth)| members[depth].push(state));
    members
}

impl Tier {
    fn new(trellis: &Trellis, states: &[usize], places: &[usize], batch: usize, unit: f64) -> Self {
        let (graph, compute) = (trellis.graph, &trellis.compute);
        let first_into = |state: usize| graph.links.partition_point(|link| link.to < state);
        let inputs: Vec<&[Link]> =
            states.iter().map(|&state| &graph.links[first_into(state)..first_into(state + 1)]).collect();
        let fan_in = inputs.iter().map(|links| links.len()).fold(1, usize::max);
        let slots = || (0..fan_in).flat_map(|slot| inputs.iter().map(move |links| links.get(slot)));
        let arcs = trellis.arcs(slots().map(|link| link.map_or(Entry::Impossible, |link| link.score)));
        let opening = |state: &usize| if graph.starts.contains(state) { 0.0 } else { f64::NEG_INFINITY };
        Self {
            sources: compute.indices(slots().map(|link| link.map_or(0, |link| places[link.from]))),
            arcs: divide(arcs, unit).reshape([fan_in, states.len(), 1]).repeat_dim(2, batch),
            openings: compute.floats(
                states.iter().flat_map(|state| vec![opening(state); batch]),
                [1, states.len(), batch],
            ),
        }
    }
}

/// `[frames, states, batch]` as one `[1, states, batch]` for each frame.
///
/// The backward pass of a slice allocates its whole input, so slicing every frame from the whole would
/// be quadratic in the length. Slicing blocks from blocks is not.
fn split_frames(frames: Tensor<3>) -> Vec<Tensor<3>> {
    const BLOCKS: usize = 4;
    match frames.dims()[0] {
        1 => vec![frames],
        count => frames.split(count.div_ceil(BLOCKS), 0).into_iter().flat_map(split_frames).collect(),
    }
}
