use earwright_graph::FstForm::{Acceptor, Transducer};
use earwright_graph::{FstError, Graph};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::paths::{Path, paths, sorted};
use crate::random::{self, ENTRIES};

/// The paths as the text keeps them: with one output, and with values in place of entries.
fn valued_paths(graph: &Graph, arc_scores: &[f64]) -> Vec<Path> {
    let valued = |path: Path| Path { output: 0, fixed: path.weight(arc_scores), entries: Vec::new(), ..path };
    sorted(paths(graph, 3).into_iter().map(valued))
}

#[test]
fn paths_survive_the_round_trip() {
    for seed in 0..300 {
        let random = &mut random::seeded(seed);
        let graph = random::graph(random);
        let mut arc_scores = random::scores(random, ENTRIES);
        arc_scores[0] = f64::NEG_INFINITY;
        for (form, expected) in [(Transducer, &graph), (Acceptor, &graph.with_columns_as_labels())] {
            let read = Graph::from_openfst(&graph.to_openfst(&arc_scores, form), form).unwrap();
            assert_eq!(
                valued_paths(&read.graph, &read.arc_scores),
                valued_paths(expected, &arc_scores),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_graph_without_paths_or_frames_survives_too() {
    let no_path = Graph::sequence([0]).compose(&Graph::sequence([0]));
    for graph in [no_path, Graph::sequence([])] {
        let read = Graph::from_openfst(&graph.to_openfst(&[], Transducer), Transducer).unwrap();
        let mut possible = valued_paths(&read.graph, &read.arc_scores);
        possible.retain(|path| path.fixed.is_finite());
        assert_eq!(possible, paths(&graph, 3));
    }
}

#[test]
fn each_line_has_its_own_entry_however_it_is_spaced() {
    let text = "\u{feff}\r\n18446744073709551615\t 2 3 0 0.5\r\n  \r\n2 0 0 8\n0 0 1 1 Infinity \n0\t-1e0\r";
    let read = Graph::from_openfst(text, Transducer).unwrap();
    assert_eq!(read.arc_scores, [-0.5, 0.0, f64::NEG_INFINITY, 1.0]);
    let expected = [
        Path { columns: vec![2], labels: vec![7], entries: vec![0, 1, 3], ..Path::default() },
        Path { columns: vec![2, 0], labels: vec![7, 0], entries: vec![0, 1, 2, 3], ..Path::default() },
    ];
    assert_eq!(paths(&read.graph, 2), expected);
}

#[test]
fn errors_name_the_line_and_the_remedy() {
    let cases = [
        (Transducer, "0 1 1\n1", "line 1 has 3 fields", "as an acceptor"),
        (Acceptor, "1\n0 1 1 1 0.5", "line 2 has 5 fields", "as a transducer"),
        (Transducer, "0 1 1 0.5\n1", r#"line 1: "0.5" is no label"#, "as an acceptor"),
        (Transducer, "\n0 1 <eps> a\n1", r#"line 2: "<eps>" is no label"#, "in place of symbols"),
        (Acceptor, "0 1 4294967296\n1", "line 1", "below 2^32"),
        (Acceptor, "0 -1 1\n1", r#"line 1: "-1" is no state"#, "whole numbers"),
        (Acceptor, "99999999999999999999999", "line 1", "below 2^64"),
        (Acceptor, "0 1 1 NaN\n1", r#"line 1: "NaN" is no weight"#, "minus the log score"),
        (Acceptor, "0 -Infinity", "line 1", "minus the log score"),
        (Acceptor, "0 -1e39", "line 1", "above -3.4e38"),
        (Acceptor, "0 1 1\n1\n1 2", "line 3: line 2", "remove one"),
        (Acceptor, "0 1 0\n2 3 0\n1 2 0\n\n2 2 0\n3", "line 5", "fstrmepsilon"),
        (Acceptor, "0 1 1", "no line names a final state", "add one"),
        (Acceptor, "", "no line names a final state", "add one"),
    ];
    for (form, text, start, remedy) in cases {
        let message = Graph::from_openfst(text, form).unwrap_err().to_string();
        assert!(message.starts_with(start) && message.contains(remedy), "{text:?} gave: {message}");
    }
    assert!(Graph::from_openfst(&"é".repeat(10_000), Acceptor).unwrap_err().to_string().len() < 200);
}

#[test]
fn long_runs_of_epsilons_take_no_more_than_their_share() {
    const STATES: usize = 20_000;
    let ladder = (1..STATES).map(|state| format!("{} {state} 0\n{state} {STATES} 1\n", state - 1));
    let text = ladder.collect::<String>() + &format!("{STATES}\n");
    let graph = Graph::from_openfst(&text, Acceptor).unwrap().graph;
    assert!(graph.links().iter().map(|link| link.weight.entries().len()).sum::<usize>() < 10 * STATES);

    let circle = text + &format!("{} 0 0\n", STATES - 1);
    assert!(matches!(Graph::from_openfst(&circle, Acceptor), Err(FstError::EpsilonCircle { .. })));
}

#[test]
fn mutated_text_never_panics() {
    let pieces = [
        "",
        "0",
        "1",
        "2",
        " ",
        "\t",
        "\n",
        "\r",
        "-",
        ".",
        "e99",
        "é",
        "\0",
        "\u{feff}",
        "nan",
        "inf",
        "4294967295",
    ];
    let mut accepted = 0;
    for seed in 0..3000 {
        let random = &mut random::seeded(seed);
        let form = if seed % 2 == 0 { Transducer } else { Acceptor };
        let text = random::graph(random).to_openfst(&random::scores(random, ENTRIES), form);
        let mut characters: Vec<String> = text.chars().map(String::from).collect();
        for _ in 0..random.random_range(1..=3) {
            let at = random.random_range(0..characters.len());
            characters[at] = (*pieces.choose(random).unwrap()).to_owned();
        }
        if let Ok(read) = Graph::from_openfst(&characters.concat(), form) {
            Graph::from_openfst(&read.graph.to_openfst(&read.arc_scores, form), form).unwrap();
            accepted += 1;
        }
    }
    assert!((100..2900).contains(&accepted), "{accepted} texts were accepted");
}
