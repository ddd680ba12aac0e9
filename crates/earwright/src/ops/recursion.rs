//! The soft Viterbi recursion in plain tensor operations, for any graph.

use burn::tensor::{Int, Tensor};
use earwright_graph::{Graph, Link};

use crate::math::{constant, divide, log_sum_exp, widen_with_impossible};
use crate::{Compute, Lengths};

/// States whose scores can be computed at once: all that take frames, or junctions of one depth.
struct Tier {
    /// `[fan-in × states]`: where each arc comes from, as a place among the tiers' states.
    sources: Tensor<1, Int>,
    /// `[fan-in, states, batch]`.
    arcs: Tensor<3>,
    /// `[1, states, batch]`: 0 where a path may start, and −∞ elsewhere.
    openings: Tensor<3>,
}

/// From `emissions` `[batch, frames, columns]` to the score of all paths into each final state after each utterance's
/// last frame, `[batch, ends]`. There is one of `graphs`, or one for each utterance; past a graph's ends stands −∞.
pub(super) fn end_scores(
    graphs: &[&Graph],
    ends: usize,
    emissions: Tensor<3>,
    lengths: &Lengths,
    arc_scores: Tensor<1>,
    temperature: f64,
) -> Tensor<2> {
    let scores = |graph: &Graph, emissions: Tensor<3>, lengths: &Lengths| {
        let scores =
            through(graph, emissions.narrow(1, 0, lengths.padded()), lengths, &arc_scores, temperature);
        // A maximum over impossible paths would still hand its gradient to one of them.
        let is_impossible = constant(&scores).equal_scalar(f64::NEG_INFINITY);
        widen_with_impossible(scores.mask_fill(is_impossible, f64::NEG_INFINITY), ends)
    };
    if let [graph] = graphs {
        return scores(graph, emissions, lengths);
    }
    let utterances = graphs.iter().zip(split_rows(emissions)).zip(lengths.frames());
    let rows =
        utterances.map(|((graph, emissions), &length)| scores(graph, emissions, &Lengths::new([length])));
    Tensor::cat(rows.collect(), 0)
}

/// The same for one graph and its own ends, with no frames past the longest utterance.
fn through(
    graph: &Graph,
    emissions: Tensor<3>,
    lengths: &Lengths,
    arc_scores: &Tensor<1>,
    temperature: f64,
) -> Tensor<2> {
    let (compute, batch) = (&Compute::of(&emissions), lengths.frames().len());
    // In units of the temperature, every soft maximum is a plain log-sum-exp.
    let unit = if temperature > 0.0 { temperature } else { 1.0 };
    let members = tier_members(graph);
    let mut places = vec![0; graph.states()];
    members.iter().flatten().enumerate().for_each(|(place, &state)| places[state] = place);
    let tiers: Vec<Tier> =
        members.iter().map(|states| Tier::new(graph, arc_scores, states, &places, batch, unit)).collect();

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
    let columns = || members[0].iter().filter_map(|&state| graph.emission(state));
    if !columns().eq(0..emissions.dims()[2]) {
        emissions = emissions.select(2, compute.indices(columns()));
    }
    let emissions = divide(emissions, unit).permute([1, 2, 0]).reshape([lengths.padded() * emitting * batch]);
    let nowhere = compute.floats(vec![f64::NEG_INFINITY; emitting * batch], [1, emitting, batch]);
    // Each entry is `[1, states, batch]`, the first being before any frame.
    let mut history = vec![cross_junctions(nowhere, true)];
    for (at, frame) in
        split_rows(emissions.reshape([lengths.padded(), emitting, batch])).into_iter().enumerate()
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
    let ends = (0..graph.outputs()).flat_map(|output| graph.final_states(output));
    last.select(0, compute.indices(ends.map(|&end| places[end]))).transpose() * unit
}

/// The states that take frames, then the junctions of each depth.
fn tier_members(graph: &Graph) -> Vec<Vec<usize>> {
    let deepest = (0..graph.states()).map(|state| graph.depth(state)).fold(0, usize::max);
    let mut members = vec![Vec::new(); deepest + 1];
    (0..graph.states()).for_each(|state| members[graph.depth(state)].push(state));
    members
}

impl Tier {
    fn new(
        graph: &Graph,
        arc_scores: &Tensor<1>,
        states: &[usize],
        places: &[usize],
        batch: usize,
        unit: f64,
    ) -> Self {
        let compute = Compute::of(arc_scores);
        let first_into = |state: usize| graph.links().partition_point(|link| link.to < state);
        let inputs: Vec<&[Link]> =
            states.iter().map(|&state| &graph.links()[first_into(state)..first_into(state + 1)]).collect();
        let fan_in = inputs.iter().map(|links| links.len()).fold(1, usize::max);
        let slots = || (0..fan_in).flat_map(|slot| inputs.iter().map(move |links| links.get(slot)));
        let arcs = weights(&slots().collect::<Vec<_>>(), arc_scores, &compute);
        let opening = |state: &usize| if graph.starts().contains(state) { 0.0 } else { f64::NEG_INFINITY };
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

/// The weight of each of `links` under `arc_scores`, `[links]`, and −∞ where there is no link.
fn weights(links: &[Option<&Link>], arc_scores: &Tensor<1>, compute: &Compute) -> Tensor<1> {
    let fixed = links.iter().map(|link| link.map_or(f64::NEG_INFINITY, |link| link.weight.fixed_part()));
    let zero = arc_scores.dims()[0];
    let table = Tensor::cat(vec![arc_scores.clone(), compute.floats([0.0], [1])], 0);
    let nth_entries = |nth: usize| {
        let entry =
            |link: &Option<&Link>| link.and_then(|link| link.weight.entries().nth(nth)).unwrap_or(zero);
        table.clone().select(0, compute.indices(links.iter().map(entry)))
    };
    let most_entries = links.iter().flatten().map(|link| link.weight.entries().len()).fold(1, usize::max);
    (0..most_entries).map(nth_entries).fold(compute.floats(fixed, [links.len()]), Tensor::add)
}

/// `[rows, a, b]` as one `[1, a, b]` for each row.
///
/// The backward pass of a slice allocates its whole input, so slicing every row from the whole would
/// be quadratic in their number. Slicing blocks from blocks is not.
fn split_rows(rows: Tensor<3>) -> Vec<Tensor<3>> {
    const BLOCKS: usize = 4;
    match rows.dims()[0] {
        1 => vec![rows],
        count => rows.split(count.div_ceil(BLOCKS), 0).into_iter().flat_map(split_rows).collect(),
    }
}
