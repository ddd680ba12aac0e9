use earwright_graph::kernel::{self, Scoring};
use earwright_graph::{Graph, GraphBuilder, Search, Weight};
use earwright_kernels::Frames;

use crate::paths::{Path, paths};
use crate::random::{self, ENTRIES, SYMBOLS};

const BATCH: Frames = Frames { lengths: &[3, 1, 2], padded: 3 };
const UTTERANCE_VALUES: usize = BATCH.padded * SYMBOLS;

/// Graphs of special shapes, and then random ones and compositions of them.
fn graphs() -> impl Iterator<Item = Graph> {
    let word = Graph::left_to_right([1, 0]);
    let special = [
        junction_without_arcs(),
        chain_with_several_entries(),
        Graph::sequence([]),
        Graph::sequence([0]).compose(&Graph::sequence([0])),
        Graph::ctc(&[1], 0),
        Graph::union([&word, &Graph::left_to_right([0])]),
        word.closure().unwrap(),
    ];
    let random = (0..150).flat_map(|seed| {
        let random = &mut random::seeded(seed);
        let graph = random::graph(random);
        [graph.compose(&random::graph(random)), graph]
    });
    special.into_iter().chain(random)
}

fn junction_without_arcs() -> Graph {
    let mut builder = GraphBuilder::default();
    for state in [builder.junction(), builder.state(1)] {
        builder.start(state);
        builder.output([state]);
    }
    builder.build()
}

fn chain_with_several_entries() -> Graph {
    let mut builder = GraphBuilder::default();
    let [first, last] = [0, 1].map(|column| builder.state(column));
    builder.link(first, first, Weight::tied(2) + &Weight::tied(2), None);
    builder.link(first, last, Weight::fixed(-0.5) + &Weight::tied(0) + &Weight::tied(2), None);
    builder.arc(last, last, 1);
    builder.start(first);
    builder.output([last]);
    builder.build()
}

/// Where in an utterance's emissions the path reads.
fn cells(path: &Path) -> impl Iterator<Item = usize> {
    path.columns.iter().enumerate().map(|(frame, column)| frame * SYMBOLS + column)
}

fn score(path: &Path, emissions: &[f64], arc_scores: &[f64]) -> f64 {
    path.weight(arc_scores) + cells(path).map(|cell| emissions[cell]).sum::<f64>()
}

fn soft_best(scores: impl Iterator<Item = f64>, temperature: f64) -> f64 {
    if temperature == 0.0 {
        scores.fold(f64::NEG_INFINITY, f64::max)
    } else {
        temperature * scores.map(|score| (score / temperature).exp()).sum::<f64>().ln()
    }
}

fn narrow(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

#[track_caller]
fn assert_close(found: &[f32], expected: &[f64], graph: &Graph) {
    let agrees = |(&found, &expected): (&f32, &f64)| {
        f64::from(found) == expected || (f64::from(found) - expected).abs() < 1e-3
    };
    let all_agree = found.len() == expected.len() && found.iter().zip(expected).all(agrees);
    assert!(all_agree, "{found:?} is not {expected:?} for {}", graph.to_dot());
}

/// Checks each output's score, and the gradient of their sum.
fn check_kernel(graph: &Graph, emissions: &[f64], arc_scores: &[f64], temperature: f64) {
    let scoring = Scoring {
        arc_scores: &narrow(arc_scores),
        temperature: temperature as f32,
        wants_emission_gradient: true,
        wants_arc_gradient: true,
    };
    let (end_scores, saved) = kernel::forward(graph, scoring, &narrow(emissions), BATCH);
    let mut end_scores = end_scores.into_iter().map(f64::from);
    let all_paths = paths(graph, BATCH.padded);
    let mut upstream = Vec::new();
    let mut emission_counts = vec![0.0; emissions.len()];
    let mut entry_counts = vec![0.0; ENTRIES];
    for (utterance, &length) in BATCH.lengths.iter().enumerate() {
        let first_cell = utterance * UTTERANCE_VALUES;
        let score = |path: &Path| score(path, &emissions[first_cell..], arc_scores);
        for output in 0..graph.outputs() {
            let paths = all_paths.iter().filter(|path| path.output == output && path.columns.len() == length);
            let total = soft_best(paths.clone().map(score), temperature);
            let ends: Vec<f64> = end_scores.by_ref().take(graph.final_states(output).len()).collect();
            assert_close(&[soft_best(ends.iter().copied(), temperature) as f32], &[total], graph);

            let share = |part: f64| if part.is_finite() { ((part - total) / temperature).exp() } else { 0.0 };
            upstream.extend(ends.into_iter().map(share));
            for path in paths {
                let share = share(score(path));
                cells(path).for_each(|cell| emission_counts[first_cell + cell] += share);
                path.entries.iter().for_each(|&entry| entry_counts[entry] += share);
            }
        }
    }
    // At temperature 0 paths tie, and the gradient may mark any of them.
    if temperature > 0.0 {
        let mut by_arc_score = vec![0.0; ENTRIES];
        let by_emission = kernel::backward(&saved, &narrow(&upstream), BATCH, &mut by_arc_score);
        assert_close(&by_emission, &emission_counts, graph);
        assert_close(&by_arc_score, &entry_counts, graph);
    }
}

#[test]
fn the_kernels_sum_over_the_paths_and_count_what_they_use() {
    let random = &mut random::seeded(1);
    for graph in graphs() {
        let emissions = random::scores(random, BATCH.lengths.len() * UTTERANCE_VALUES);
        let arc_scores = random::scores(random, ENTRIES);
        for temperature in [0.0, 0.5, 1.0] {
            check_kernel(&graph, &emissions, &arc_scores, temperature);
        }
    }
}

#[test]
fn the_search_finds_the_best_path_and_a_narrow_beam_finds_some_path() {
    let random = &mut random::seeded(2);
    for graph in graphs() {
        let arc_scores = random::scores(random, ENTRIES);
        let search = Search::new(&graph, &arc_scores, &[]);
        let all_paths = paths(&graph, 3);
        for frames in 0..=3 {
            let emissions = random::scores(random, frames * SYMBOLS);
            let paths = all_paths.iter().filter(|path| path.columns.len() == frames);
            let scores: Vec<f64> = paths.map(|path| score(path, &emissions, &arc_scores)).collect();
            let found = |beam| search.run(&narrow(&emissions), SYMBOLS, beam).score;
            assert_eq!(found(f64::INFINITY), soft_best(scores.iter().copied(), 0.0), "{}", graph.to_dot());
            assert!(scores.is_empty() || scores.contains(&found(0.25)), "{}", graph.to_dot());
        }
    }
}

#[test]
fn the_search_notes_where_the_best_path_crosses_a_marked_junction() {
    let word_loop = Graph::union([Graph::sequence([0, 0]), Graph::sequence([1])]).closure().unwrap();
    let hub = word_loop.states() - 1;
    let emissions = [[0.0, -1.0], [0.0, -1.0], [-1.0, 0.0]];
    let trace = Search::new(&word_loop, &[], &[hub]).run(emissions.as_flattened(), 2, f64::INFINITY);
    let boundaries: Vec<usize> = trace.best_path().iter().map(|crossing| crossing.frames).collect();
    assert_eq!(boundaries, [0, 2, 3]);
}
