//! The soft Viterbi recursion in plain tensor operations, for any graph, with or without the paths' costs.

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

/// Sets of paths: their joint scores, and if those are wanted their mean costs, in one shape.
#[derive(Clone)]
struct Paths {
    scores: Tensor<3>,
    mean_costs: Option<Tensor<3>>,
}

impl Paths {
    /// Rearranges the scores and the costs alike.
    fn map(&self, rearrange: impl Fn(Tensor<3>) -> Tensor<3>) -> Self {
        Self { scores: rearrange(self.scores.clone()), mean_costs: self.mean_costs.clone().map(rearrange) }
    }

    fn cat(parts: Vec<Self>, dim: usize) -> Self {
        let (scores, mean_costs): (Vec<_>, Vec<_>) =
            parts.into_iter().map(|part| (part.scores, part.mean_costs)).unzip();
        let mean_costs: Option<Vec<_>> = mean_costs.into_iter().collect();
        Self { scores: Tensor::cat(scores, dim), mean_costs: mean_costs.map(|costs| Tensor::cat(costs, dim)) }
    }

    /// Paths with these `scores` that have cost nothing, if these paths have costs.
    fn fresh(&self, scores: Tensor<3>) -> Self {
        Self { mean_costs: self.mean_costs.as_ref().map(|_| scores.zeros_like()), scores }
    }

    /// Joins the sets along the first dimension, which keeps size 1. Without `is_soft` only the best path counts.
    fn merged(self, is_soft: bool) -> Self {
        let scores =
            if is_soft { log_sum_exp(self.scores.clone(), 0) } else { self.scores.clone().max_dim(0) };
        // Shares of the rounded `scores` would not quite sum to 1, and that error would grow with the costs.
        let mean = |costs: Tensor<3>| {
            let peak = constant(&self.scores).max_dim(0);
            let is_impossible = peak.clone().equal_scalar(f64::NEG_INFINITY);
            let shares = (self.scores - peak.mask_fill(is_impossible.clone(), 0.0)).exp();
            (shares.clone() * costs).sum_dim(0) / shares.sum_dim(0).mask_fill(is_impossible, 1.0)
        };
        Self { mean_costs: self.mean_costs.map(mean), scores }
    }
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
    let scores = |graph: &Graph, frames: Paths, lengths: &Lengths| {
        let scores = through(graph, frames, lengths, &arc_scores, temperature).scores.squeeze_dim::<2>(1);
        let scores = scores.transpose() * unit_of(temperature);
        // A maximum over impossible paths would still hand its gradient to one of them.
        let is_impossible = constant(&scores).equal_scalar(f64::NEG_INFINITY);
        widen_with_impossible(scores.mask_fill(is_impossible, f64::NEG_INFINITY), ends)
    };
    by_graph(graphs, Paths { scores: emissions, mean_costs: None }, lengths, scores)
}

/// From `emissions` and `costs` `[batch, frames, columns]` to the mean cost of all paths to any final state, `[batch]`.
pub(super) fn expected_costs(
    graphs: &[&Graph],
    [emissions, costs]: [Tensor<3>; 2],
    lengths: &Lengths,
    arc_scores: Tensor<1>,
    temperature: f64,
) -> Tensor<1> {
    let cost = |graph: &Graph, frames: Paths, lengths: &Lengths| {
        let all = through(graph, frames, lengths, &arc_scores, temperature).merged(true);
        all.mean_costs.expect("the frames had costs").flatten(0, 2)
    };
    by_graph(graphs, Paths { scores: emissions, mean_costs: Some(costs) }, lengths, cost)
}

/// What `work` makes of each graph with its utterances' `frames` `[batch, frames, columns]`, row after row.
fn by_graph<const D: usize>(
    graphs: &[&Graph],
    frames: Paths,
    lengths: &Lengths,
    work: impl Fn(&Graph, Paths, &Lengths) -> Tensor<D>,
) -> Tensor<D> {
    if let [graph] = graphs {
        return work(graph, frames, lengths);
    }
    let utterances = graphs.iter().zip(split_paths(frames)).zip(lengths.frames());
    Tensor::cat(
        utterances.map(|((graph, frames), &length)| work(graph, frames, &Lengths::new([length]))).collect(),
        0,
    )
}

/// In units of the temperature, every soft maximum is a plain log-sum-exp.
fn unit_of(temperature: f64) -> f64 {
    if temperature > 0.0 { temperature } else { 1.0 }
}

/// From `frames` `[batch, frames, columns]` to the paths into each final state of one graph, `[ends, 1, batch]`.
fn through(
    graph: &Graph,
    frames: Paths,
    lengths: &Lengths,
    arc_scores: &Tensor<1>,
    temperature: f64,
) -> Paths {
    let (compute, batch, unit) = (&Compute::of(&frames.scores), lengths.frames().len(), unit_of(temperature));
    let members = tier_members(graph);
    let mut places = vec![0; graph.states()];
    members.iter().flatten().enumerate().for_each(|(place, &state)| places[state] = place);
    let tiers: Vec<Tier> =
        members.iter().map(|states| Tier::new(graph, arc_scores, states, &places, batch, unit)).collect();

    // From the paths so far, `[1, states so far, batch]`, to one tier's, `[1, its states, batch]`.
    let enter = |tier: &Tier, paths: &Paths, may_start: bool| {
        let mut ways = paths.map(|values| values.select(1, tier.sources.clone()).reshape(tier.arcs.dims()));
        ways.scores = ways.scores + tier.arcs.clone();
        if may_start {
            ways = Paths::cat(vec![ways, paths.fresh(tier.openings.clone())], 0);
        }
        ways.merged(temperature > 0.0)
    };
    let cross_junctions = |paths: Paths, may_start: bool| {
        let add = |paths: Paths, tier| Paths::cat(vec![paths.clone(), enter(tier, &paths, may_start)], 1);
        tiers[1..].iter().fold(paths, add)
    };

    let emitting = members[0].len();
    let columns = || members[0].iter().filter_map(|&state| graph.emission(state));
    let mut frames = frames.map(|values| {
        let mut values = lengths.zero_padding(values.narrow(1, 0, lengths.padded()), compute);
        if !columns().eq(0..values.dims()[2]) {
            values = values.select(2, compute.indices(columns()));
        }
        let in_order = values.permute([1, 2, 0]).reshape([lengths.padded() * emitting * batch]);
        in_order.reshape([lengths.padded(), emitting, batch])
    });
    frames.scores = divide(frames.scores, unit);
    let nowhere = compute.floats(vec![f64::NEG_INFINITY; emitting * batch], [1, emitting, batch]);
    // Each entry is `[1, states, batch]`, the first being before any frame.
    let mut history = vec![cross_junctions(frames.fresh(nowhere), true)];
    for (at, mut frame) in split_paths(frames).into_iter().enumerate() {
        let entering = enter(&tiers[0], &history[at], at == 0);
        if at == 0 {
            // No path is in these states yet, so even a NaN there must not count.
            let is_unreached = constant(&entering.scores).equal_scalar(f64::NEG_INFINITY);
            frame = frame.map(|values| values.mask_fill(is_unreached.clone(), 0.0));
        }
        let mean_costs = entering.mean_costs.zip(frame.mean_costs).map(|(so_far, own)| so_far + own);
        history.push(cross_junctions(Paths { scores: entering.scores + frame.scores, mean_costs }, false));
    }

    let last = lengths
        .frames()
        .iter()
        .enumerate()
        .map(|(at, &length)| history[length].map(|all| all.narrow(2, at, 1)));
    let ends = (0..graph.outputs()).flat_map(|output| graph.final_states(output));
    let ends = compute.indices(ends.map(|&end| places[end]));
    Paths::cat(last.collect(), 2)
        .map(|values| values.reshape([graph.states(), 1, batch]).select(0, ends.clone()))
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

fn split_paths(paths: Paths) -> Vec<Paths> {
    let mut mean_costs = paths.mean_costs.into_iter().flat_map(split_rows);
    split_rows(paths.scores)
        .into_iter()
        .map(|scores| Paths { scores, mean_costs: mean_costs.next() })
        .collect()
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
