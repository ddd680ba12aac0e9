use earwright_search::{Acceptor, Grammar};

use crate::support::owned;

fn scores(text: &str, symbols: Option<&str>) -> [f64; 3] {
    let grammar =
        Grammar::of_acceptor(Acceptor::from_openfst(text, symbols).unwrap().into(), &owned(&["YES", "1"]));
    [&[0][..], &[0, 1], &[1]].map(|sentence| grammar.log_probabilities(sentence).iter().sum())
}

#[test]
fn every_way_to_write_a_grammar_gives_the_same() {
    // The word "1" has the number 2, and YES the number 1.
    let symbols = Some("<eps> 0\nYES 1\n1 2\n#0 3\n");
    for (text, symbols) in [
        ("5 7 YES 0.5\n7 9 1\n7 9 <eps> 2\n9 0.25\n", None),
        ("5\t7\tYES\tYES\t0.5\r\n7 9 1 1\n\n7 9 #0 <eps> 2\n9 0.25", None),
        ("5 7 YES 0.5\n7 9 1\n7 9 <eps> 2\n9 0.25\n", symbols),
        ("5 7 1 0.5\n7 9 2\n7 9 0 2\n9 0.25\n", symbols),
        ("5 7 1 1 0.5\n7 9 2 2\n7 9 3 0 2\n9 0.25\n7 Infinity\n", symbols),
        ("0 5 <s>\n5 7 YES 0.5\n7 8 1\n7 8 <eps> 2\n8 7 <eps> 9\n8 9 </s> 0.25\n9\n", None),
    ] {
        assert_eq!(scores(text, symbols), [-2.75, -0.75, f64::NEG_INFINITY], "{text}");
    }
}

#[test]
fn a_bad_grammar_is_refused_with_its_line() {
    for (text, symbols, cause) in [
        ("0 1 A\nx\n", None, "line 2: \"x\" is no state"),
        ("0 1 A 1 2 3\n1\n", None, "line 1: write"),
        ("0 1 A\n1 2 A nan\n1\n", None, "line 2: \"nan\" is no weight"),
        ("0 1 A B\n1\n", None, "line 1: the arc writes another word"),
        ("0 1 A\n2\n", None, "no path"),
        ("0 1 A\n1 0 <eps> -1\n0 1 <eps>\n1\n", None, "circle of epsilon"),
        ("0 1 7\n1\n", Some("A 1\n"), "\"7\" is not in the symbol table"),
        ("0 1 1\n1\n", Some("A 1\nB\n"), "line 2 of its symbol table"),
        ("", None, "has no words"),
    ] {
        let message = Acceptor::from_openfst(text, symbols).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
