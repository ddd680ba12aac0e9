//! Prints the manual's picture of a graph, for `dot -Tsvg`: a word of two states, with optional silence around it.

use earwright_graph::{GraphBuilder, Weight};

const SILENCE: usize = 0;
const WORD_LABEL: usize = 7;

fn main() {
    let mut builder = GraphBuilder::default();
    let [start, before_word, after_word, end] = [(); 4].map(|()| builder.junction());
    let even_odds = Weight::fixed(0.5_f64.ln());
    for (from, to) in [(start, before_word), (after_word, end)] {
        let silence = builder.state(SILENCE);
        builder.link(from, to, even_odds.clone(), None);
        builder.link(from, silence, even_odds.clone(), None);
        builder.arc(silence, silence, 0);
        builder.arc(silence, to, 1);
    }
    let [first, second] = [1, 2].map(|column| builder.state(column));
    builder.link(before_word, first, Weight::free(), Some(WORD_LABEL));
    builder.arc(first, first, 2);
    builder.arc(first, second, 3);
    builder.arc(second, second, 4);
    builder.arc(second, after_word, 5);
    builder.start(start);
    builder.output([end]);
    print!("{}", builder.build().to_dot());
}
