use earwright_graph::{Graph, GraphBuilder, Weight};
use rand::RngExt;

use crate::paths::{Path, is_chain, paths, sorted};
use crate::random;

const CLASSES: usize = 3;

fn free_path(columns: &[usize]) -> Path {
    Path { columns: columns.to_vec(), ..Path::default() }
}

#[test]
fn left_to_right_ties_arcs_to_columns() {
    let graph = Graph::left_to_right([3, 1]);
    let path =
        |columns: &[usize], entries: &[usize]| Path { entries: entries.to_vec(), ..free_path(columns) };
    let expected = [path(&[3, 1], &[7]), path(&[3, 1, 1], &[2, 7]), path(&[3, 3, 1], &[6, 7])];
    assert_eq!(paths(&graph, 3), expected);
    assert!(is_chain(&graph));
    assert_eq!(paths(&Graph::left_to_right([]), 3), [Path::default()]);
}

#[test]
fn a_sequence_has_one_path() {
    for columns in [&[][..], &[2], &[1, 1, 0]] {
        assert_eq!(paths(&Graph::sequence(columns.iter().copied()), 5), [free_path(columns)]);
    }
}

fn ctc_topology(blank: usize) -> Graph {
    let mut topology = GraphBuilder::default();
    let start = topology.junction();
    let states: Vec<usize> = (0..CLASSES).map(|class| topology.state(class)).collect();
    for &from in states.iter().chain([&start]) {
        for (class, &to) in states.iter().enumerate() {
            topology.link(from, to, Weight::free(), (class != blank && from != to).then_some(class));
        }
    }
    topology.start(start);
    topology.output(states);
    topology.build()
}

fn collapsed(columns: &[usize], blank: usize) -> Vec<usize> {
    columns.chunk_by(|a, b| a == b).map(|run| run[0]).filter(|&class| class != blank).collect()
}

#[test]
fn ctc_is_its_definition_and_the_composed_topology() {
    const FRAMES: u32 = 6;
    let string = |frames, code: usize| (0..frames).map(|frame| code / CLASSES.pow(frame) % CLASSES).collect();
    let strings: Vec<Vec<usize>> = (1..=FRAMES)
        .flat_map(|frames| (0..CLASSES.pow(frames)).map(move |code| string(frames, code)))
        .collect();
    let random = &mut random::seeded(0);
    for length in (0..5).cycle().take(40) {
        let blank = random.random_range(0..CLASSES);
        let target: Vec<usize> =
            (0..length).map(|_| (blank + random.random_range(1..CLASSES)) % CLASSES).collect();
        let direct = Graph::ctc(&target, blank);
        let alignments = strings.iter().filter(|columns| collapsed(columns, blank) == target);
        assert_eq!(paths(&direct, FRAMES as usize), sorted(alignments.map(|columns| free_path(columns))));
        assert_eq!(direct.states(), 2 * length + 1);

        // The pictures agree only if states, arcs, starts and ends all do, in the same order.
        let composed = ctc_topology(blank).compose(&Graph::sequence(target));
        assert_eq!(composed.to_dot(), direct.to_dot());
    }
}

#[test]
#[should_panic(expected = "must not have the blank, 0, but has it at index 1")]
fn a_blank_in_a_ctc_target_is_refused() {
    Graph::ctc(&[1, 0], 0);
}

#[test]
fn depth_is_the_longest_run_of_junctions() {
    let mut builder = GraphBuilder::default();
    let [last, middle, first] = [(); 3].map(|()| builder.junction());
    let state = builder.state(0);
    for (from, to) in [(first, last), (middle, last), (first, middle), (last, state), (state, first)] {
        builder.free_arc(from, to);
    }
    builder.output([state]);
    let graph = builder.build();
    assert_eq!([state, first, middle, last].map(|state| graph.depth(state)), [0, 1, 2, 3]);
}

#[test]
#[should_panic(expected = "a circle of junctions")]
fn a_circle_of_junctions_is_refused() {
    let mut builder = GraphBuilder::default();
    let state = builder.state(0);
    let junction = builder.junction();
    builder.free_arc(junction, junction);
    builder.output([state]);
    builder.build();
}
