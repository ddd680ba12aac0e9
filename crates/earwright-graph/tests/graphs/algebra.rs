use earwright_graph::{Graph, GraphBuilder, Search, Weight};

use crate::paths::{Path, is_chain, junction_count, paths, paths_reading, sorted};
use crate::random;

const FRAMES: usize = 3;

/// Runs `check` on random pairs of graphs. It returns how many paths it compared, which must often be several.
fn for_random_pairs(count: u64, check: impl Fn(&Graph, &Graph, u64) -> usize) {
    let telling = (0..count).filter(|&seed| {
        let random = &mut random::seeded(seed);
        check(&random::graph(random), &random::graph(random), seed) > 3
    });
    assert!(telling.count() as u64 > count / 5, "too few graphs have paths");
}

fn assert_paths(graph: &Graph, expected: impl IntoIterator<Item = Path>, seed: u64) -> usize {
    let expected = sorted(expected.into_iter().filter(|path| path.columns.len() <= FRAMES));
    assert_eq!(paths(graph, FRAMES), expected, "seed {seed}");
    let entries = graph.links().iter().flat_map(|link| link.weight.entries());
    assert_eq!(graph.arc_score_count(), entries.max().map_or(0, |last| last + 1), "seed {seed}");
    expected.len()
}

#[test]
fn concat_pairs_every_path_with_every_other() {
    for_random_pairs(200, |a, b, seed| {
        let second_halves = paths(b, FRAMES);
        let mut expected = Vec::new();
        for first in paths(a, FRAMES) {
            for second in
                second_halves.iter().filter(|second| first.columns.len() + second.columns.len() <= FRAMES)
            {
                expected
                    .push(Path { output: first.output * b.outputs() + second.output, ..first.then(second) });
            }
        }
        let joined = a.concat(b);
        assert_eq!(joined.outputs(), a.outputs() * b.outputs());
        assert_paths(&joined, expected, seed)
    });
}

#[test]
fn union_puts_outputs_side_by_side() {
    for_random_pairs(200, |a, b, seed| {
        let of_b =
            paths(b, FRAMES).into_iter().map(|path| Path { output: a.outputs() + path.output, ..path });
        assert_paths(&Graph::union([a, b]), paths(a, FRAMES).into_iter().chain(of_b), seed)
    });
}

#[test]
fn closure_repeats_paths_unless_one_takes_no_frame() {
    for_random_pairs(300, |graph, _, seed| {
        let once = paths(graph, FRAMES);
        assert_eq!(graph.closure().is_err(), once.iter().any(|path| path.columns.is_empty()), "seed {seed}");
        let Ok(closure) = graph.closure() else { return 0 };
        let mut expected = Vec::new();
        let mut unextended = vec![Path::default()];
        while let Some(path) = unextended.pop() {
            let fitting = once.iter().filter(|next| path.columns.len() + next.columns.len() <= FRAMES);
            unextended.extend(fitting.map(|next| path.then(next)));
            expected.push(path);
        }
        assert_paths(&closure, expected, seed)
    });
}

#[test]
fn merging_offsetting_and_relabelling_change_only_what_they_name() {
    for_random_pairs(200, |graph, _, seed| {
        let original = || paths(graph, FRAMES).into_iter();
        let offset =
            |path: Path| Path { entries: path.entries.iter().map(|entry| entry + 7).collect(), ..path };
        let relabelled = |path: Path| Path { labels: path.columns.clone(), ..path };
        assert_paths(&graph.merged(), original().map(|path| Path { output: 0, ..path }), seed);
        assert_paths(&graph.with_arc_score_offset(7), original().map(offset), seed);
        assert_paths(&graph.with_columns_as_labels(), original().map(relabelled), seed)
    });
}

fn assert_composes(writer: &Graph, reader: &Graph, seed: u64) -> usize {
    let mut expected = Vec::new();
    for written in paths(writer, FRAMES) {
        for read in paths_reading(reader, &written.labels) {
            let both = written.then(&read);
            let output = written.output * reader.outputs() + read.output;
            expected.push(Path { output, columns: written.columns.clone(), labels: read.labels, ..both });
        }
    }
    let composed = writer.compose(reader);
    assert_eq!(composed.outputs(), writer.outputs() * reader.outputs());
    assert!(useless_states(&composed) <= 1, "seed {seed}: only a placeholder may lie on no path");
    assert_paths(&composed, expected, seed)
}

fn useless_states(graph: &Graph) -> usize {
    let mut is_reached: Vec<bool> =
        (0..graph.states()).map(|state| graph.starts().contains(&state)).collect();
    let is_final = |state| (0..graph.outputs()).any(|output| graph.final_states(output).contains(&state));
    let mut can_end: Vec<bool> = (0..graph.states()).map(is_final).collect();
    for link in (0..graph.states()).flat_map(|_| graph.links()) {
        is_reached[link.to] |= is_reached[link.from];
        can_end[link.from] |= can_end[link.to];
    }
    (0..graph.states()).filter(|&state| !is_reached[state] || !can_end[state]).count()
}

#[test]
fn compose_pairs_paths_whose_labels_match() {
    for_random_pairs(1500, assert_composes);
}

#[test]
fn composing_written_columns_intersects() {
    for_random_pairs(500, |a, b, seed| assert_composes(&a.with_columns_as_labels(), b, seed));
}

#[test]
fn a_composition_without_paths_is_impossible_and_can_be_used_further() {
    let nothing = Graph::sequence([1]).with_columns_as_labels().compose(&Graph::sequence([0]));
    assert_eq!(Search::new(&nothing, &[], &[]).run(&[0.0; 2], 2, 1.0).score, f64::NEG_INFINITY);
    let word = Graph::sequence([0]);
    for graph in
        [nothing.concat(&word), word.concat(&nothing), nothing.compose(&word), word.compose(&nothing)]
    {
        assert_eq!(paths(&graph, FRAMES), []);
    }
    assert_eq!(paths(&nothing.closure().unwrap(), FRAMES), [Path::default()]);
}

#[test]
fn chains_stay_chains() {
    let [one, two] = [0..3, 3..5].map(Graph::left_to_right);
    assert!(is_chain(&one.concat(&two)));
    assert!(is_chain(&Graph::union([one, two])));
}

#[test]
fn a_lexicon_composed_with_a_sentence_is_a_chain() {
    const WORDS: usize = 2000;
    let mut lexicon = GraphBuilder::default();
    let between_words = lexicon.junction();
    for word in 0..WORDS {
        let [first, last] = [2 * word, 2 * word + 1].map(|column| lexicon.state(column));
        lexicon.link(between_words, first, Weight::free(), Some(word));
        lexicon.arc(first, first, 0);
        lexicon.arc(first, last, 1);
        lexicon.free_arc(last, between_words);
    }
    lexicon.start(between_words);
    lexicon.output([between_words]);

    let sentence = lexicon.build().compose(&Graph::sequence((0..WORDS).rev()));
    assert_eq!(junction_count(&sentence), 0);
    assert_eq!(sentence.states(), 2 * WORDS);
    assert!(is_chain(&sentence));
}

#[test]
#[should_panic(expected = "a union needs a graph")]
fn a_union_of_nothing_is_refused() {
    Graph::union(Vec::<Graph>::new());
}
