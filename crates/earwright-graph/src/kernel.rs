//! Puts a graph to the kernel that suits it. It serves `earwright`'s fused soft Viterbi, and is no interface for programs.

use std::sync::{Arc, OnceLock};

use earwright_kernels::expectation::Expectation;
use earwright_kernels::graph::Layout;
use earwright_kernels::{Frames, InstructionSet, chain, dense, expectation, graph as general};

use crate::graph::{Graph, Link, Plan};

/// What is the same for every graph of a batch.
#[derive(Clone, Copy)]
pub struct Scoring<'a> {
    pub arc_scores: &'a [f32],
    pub temperature: f32,
    pub wants_emission_gradient: bool,
    pub wants_arc_gradient: bool,
}

/// What a backward pass needs. It does not borrow the graph, since it lives as long as a tape.
pub struct Saved {
    plan: Arc<Plan>,
    records: Records,
    /// (the kernel's arc, an entry of the arc scores) in the kernel's order; empty if no gradient is wanted.
    ties: Vec<(usize, usize)>,
}

enum Records {
    Chain { saved: chain::Saved, ends: Vec<usize> },
    General(Option<general::Saved>),
    Dense(dense::Saved),
}

/// From `emissions` `[utterances, frames, columns]` to the scores of all outputs' final states, `[utterances, ends]`.
pub fn forward(graph: &Graph, scoring: Scoring, emissions: &[f32], frames: Frames) -> (Vec<f32>, Saved) {
    let plan = graph.plan.get_or_init(|| Arc::new(plan(graph))).clone();
    let (scores, saved) = forward_by(plan, graph, scoring, emissions, frames);
    if matches!(&saved.records, Records::Chain { saved, .. } if saved.met_nan) {
        // Only the general kernel follows a NaN to the ends that it reaches.
        return forward_by(
            Arc::new(Plan::General(Box::new(layout(graph)))),
            graph,
            scoring,
            emissions,
            frames,
        );
    }
    (scores, saved)
}

fn forward_by(
    plan: Arc<Plan>,
    graph: &Graph,
    scoring: Scoring,
    emissions: &[f32],
    frames: Frames,
) -> (Vec<f32>, Saved) {
    let (set, temperature) = (InstructionSet::best(), scoring.temperature);
    let score = |link: &Link| score(link, scoring.arc_scores);
    let column_count = emissions.len() / (frames.lengths.len() * frames.padded);
    let columns = if graph.columns.iter().copied().eq(0..column_count) { &[] } else { &graph.columns[..] };
    let (scores, records) = match &*plan {
        Plan::Chain(places) => {
            let mut arcs = vec![f32::NEG_INFINITY; 2 * graph.states()];
            places.iter().zip(&graph.links).for_each(|(&place, link)| arcs[place] = score(link));
            let (stay, enter) = arcs.split_at(graph.states());
            let ends = graph.outputs.concat();
            let chain =
                chain::Chain { stay, enter, columns, starts: &graph.starts, ends: &ends, temperature };
            let (scores, saved) = chain::forward(set, chain, emissions, frames);
            (scores, Records::Chain { saved, ends })
        }
        Plan::General(layout) => {
            let arcs: Vec<f32> = graph.links.iter().map(score).collect();
            let saves = scoring.wants_emission_gradient || scoring.wants_arc_gradient;
            let scores = general::Scores { arcs: &arcs, columns, temperature };
            let (scores, saved) = general::forward(set, layout, scores, emissions, frames, saves);
            (scores, Records::General(saved))
        }
        Plan::Dense(blocks, otherwise) => {
            let arcs: Vec<f32> = graph.links.iter().map(score).collect();
            let scores = dense::Scores { arcs: &arcs, columns: &graph.columns, temperature };
            let found = (temperature > 0.0).then(|| dense::forward(set, blocks, scores, emissions, frames));
            let Some((scores, saved)) = found.flatten() else {
                let general = otherwise.get_or_init(|| Arc::new(Plan::General(Box::new(layout(graph)))));
                return forward_by(general.clone(), graph, scoring, emissions, frames);
            };
            (scores, Records::Dense(saved))
        }
    };
    let ties = if scoring.wants_arc_gradient { ties(graph, &plan) } else { Vec::new() };
    (scores, Saved { plan, records, ties })
}

/// Carries `upstream` `[utterances, ends]` back. Returns the emissions' gradient, and adds to that of the arc scores.
pub fn backward(saved: &Saved, upstream: &[f32], frames: Frames, by_arc_score: &mut [f32]) -> Vec<f32> {
    let (by_emission, by_arc) = match (&saved.records, &*saved.plan) {
        (Records::Chain { saved, ends }, _) => {
            let by = chain::backward(saved, ends, upstream, frames);
            (by.emissions, [by.stay, by.enter].concat())
        }
        (Records::General(Some(records)), Plan::General(layout)) => {
            let by = general::backward(records, layout, upstream, frames, !saved.ties.is_empty());
            (by.emissions, by.arcs)
        }
        (Records::Dense(records), Plan::Dense(layout, _)) => {
            let by = dense::backward(records, layout, upstream, frames, !saved.ties.is_empty());
            (by.emissions, by.arcs)
        }
        _ => unreachable!("the forward pass wanted no gradient"),
    };
    saved.ties.iter().for_each(|&(arc, entry)| by_arc_score[entry] += by_arc[arc]);
    by_emission
}

/// The expected cost of one utterance's paths, from its `emissions` and `costs` `[frames, column_count]`. The gradient
/// `by_arc` is that of the arc scores.
pub fn expected_cost(
    graph: &Graph,
    scoring: Scoring,
    [emissions, costs]: [&[f32]; 2],
    column_count: usize,
) -> Expectation {
    let arcs: Vec<f32> = graph.links.iter().map(|link| score(link, scoring.arc_scores)).collect();
    let problem = expectation::Problem {
        emissions,
        costs,
        column_count,
        arcs: &arcs,
        temperature: scoring.temperature,
        wants_gradients: scoring.wants_emission_gradient || scoring.wants_arc_gradient,
        wants_arcs: scoring.wants_arc_gradient,
    };
    let by_dense_kernel = match &**graph.plan.get_or_init(|| Arc::new(plan(graph))) {
        Plan::Dense(layout, _) => dense::expectation(InstructionSet::best(), layout, &graph.columns, problem),
        _ => None,
    };
    let found = by_dense_kernel.unwrap_or_else(|| expectation::solve(&expectation_layout(graph), problem));
    let mut by_arc = vec![0.0; scoring.arc_scores.len()];
    for (link, gradient) in graph.links.iter().zip(&found.by_arc) {
        link.weight.entries().for_each(|entry| by_arc[entry] += gradient);
    }
    Expectation { by_arc, ..found }
}

fn score(link: &Link, arc_scores: &[f32]) -> f32 {
    link.weight.entries().fold(link.weight.fixed_part() as f32, |sum, entry| sum + arc_scores[entry])
}

fn expectation_layout(graph: &Graph) -> expectation::Layout {
    let states = || 0..graph.states();
    let mut junctions: Vec<usize> = states().filter(|&state| graph.is_junction[state]).collect();
    junctions.sort_by_key(|&junction| graph.depths[junction]);
    let mut is_start = vec![false; graph.states()];
    graph.starts.iter().for_each(|&state| is_start[state] = true);
    expectation::Layout {
        emitting: states().filter_map(|state| Some((state, graph.emission(state)?))).collect(),
        junctions,
        first_arcs: (0..=graph.states())
            .map(|state| graph.links.partition_point(|link| link.to < state))
            .collect(),
        sources: graph.links.iter().map(|link| link.from).collect(),
        is_start,
        ends: graph.outputs.concat(),
    }
}

fn ties(graph: &Graph, plan: &Plan) -> Vec<(usize, usize)> {
    let mut ties = Vec::new();
    for (at, link) in graph.links.iter().enumerate() {
        let arc = match plan {
            Plan::Chain(places) => places[at],
            Plan::General(_) | Plan::Dense(..) => at,
        };
        ties.extend(link.weight.entries().map(|entry| (arc, entry)));
    }
    ties.sort_by_key(|&(arc, _)| arc);
    ties
}

fn plan(graph: &Graph) -> Plan {
    let dense = || Some(Plan::Dense(Box::new(dense_layout(graph)?), OnceLock::new()));
    chain_places(graph)
        .map(Plan::Chain)
        .or_else(dense)
        .unwrap_or_else(|| Plan::General(Box::new(layout(graph))))
}

fn dense_layout(graph: &Graph) -> Option<dense::Layout> {
    /// With fewer, most arcs lie on the general kernel's chain.
    const MIN_ARCS_A_STATE: usize = 4;
    if graph.is_junction.contains(&true) || graph.links.len() < MIN_ARCS_A_STATE * graph.states() {
        return None;
    }
    let arcs: Vec<_> = graph.links.iter().map(|link| (link.from, link.to)).collect();
    dense::Layout::new(graph.states(), &arcs, &graph.starts, &graph.outputs.concat())
}

fn chain_places(graph: &Graph) -> Option<Vec<usize>> {
    if graph.is_junction.contains(&true) {
        return None;
    }
    let mut is_taken = vec![false; 2 * graph.states()];
    let place = |link: &Link| {
        let step = link.to.checked_sub(link.from).filter(|step| *step < 2)?;
        let place = step * graph.states() + link.to;
        (!std::mem::replace(&mut is_taken[place], true)).then_some(place)
    };
    graph.links.iter().map(place).collect()
}

fn layout(graph: &Graph) -> Layout {
    // The kernel wants arcs between junctions to lead upwards, so they trade numbers among themselves.
    let junctions: Vec<usize> = (0..graph.states()).filter(|&state| graph.is_junction[state]).collect();
    let mut by_depth = junctions.clone();
    by_depth.sort_by_key(|&junction| graph.depths[junction]);
    let mut numbers: Vec<usize> = (0..graph.states()).collect();
    by_depth.into_iter().zip(junctions).for_each(|(junction, number)| numbers[junction] = number);
    let arcs: Vec<_> = graph.links.iter().map(|link| (numbers[link.from], numbers[link.to])).collect();
    let renumbered = |states: &[usize]| states.iter().map(|&state| numbers[state]).collect::<Vec<_>>();
    Layout::new(&graph.is_junction, &arcs, &renumbered(&graph.starts), &renumbered(&graph.outputs.concat()))
}
