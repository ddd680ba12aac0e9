//! Composition: one graph, the reader, reads the labels that another, the writer, writes.
//!
//! Between two labels both may move alone: the writer along arcs without a label, and the reader into junctions. Every
//! interleaving of those moves would be a path of its own, so only one is allowed: the writer's come first. A reader
//! in a junction therefore means that the writer waits.

use std::collections::{BTreeMap, HashMap};

use crate::draft::Draft;
use crate::{Graph, Link, Weight};

impl Graph {
    /// A path for each path of `self` and each of `other` whose states read the labels that it writes.
    ///
    /// The result reads the columns of `self` and writes the labels of `other`, and the weights of both add. Output
    /// `i * other.outputs() + j` pairs output `i` with `other`'s output `j`, and scores −∞ if no paths match. States
    /// are numbered afresh, and dead ends and needless junctions are left out.
    ///
    /// CTC is a topology that drops blanks and repeats, composed with the target:
    ///
    /// ```
    /// use earwright_graph::{Graph, GraphBuilder, Weight};
    ///
    /// let (classes, blank, target) = (4, 0, [3, 1, 1]);
    /// let mut topology = GraphBuilder::default();
    /// let states: Vec<usize> = (0..classes).map(|class| topology.state(class)).collect();
    /// let start = topology.junction();
    /// for &from in states.iter().chain([&start]) {
    ///     for (class, &to) in states.iter().enumerate() {
    ///         let label = (class != blank && from != to).then_some(class);
    ///         topology.link(from, to, Weight::free(), label);
    ///     }
    /// }
    /// topology.start(start);
    /// topology.output(states);
    ///
    /// let ctc = topology.build().compose(&Graph::sequence(target));
    /// assert_eq!(ctc.links(), Graph::ctc(&target, blank).links());
    /// ```
    #[must_use]
    pub fn compose(&self, other: &Self) -> Self {
        // The reader needs somewhere to be before the first label: a state after its last, with an arc to each start.
        let origin = other.states();
        let from_origin = |&to: &usize| Link { from: origin, to, weight: Weight::free(), label: None };
        let origin_links: Vec<Link> = other.starts.iter().map(from_origin).collect();
        let writer = index(self, &[], |link| link.label);
        let reader = index(other, &origin_links, |link| other.emission(link.to));

        let mut product = Product::default();
        for &start in &self.starts {
            let state = product.state(Pair { writer: start, reader: origin }, self.emission(start));
            product.draft.start(state);
        }
        while let Some((from, pair)) = product.unexplored.pop() {
            let (writing, reading) = (&writer[pair.writer], &reader[pair.reader]);
            let writer_waits = pair.reader != origin && other.is_junction[pair.reader];
            if !writer_waits {
                for link in &writing.alone {
                    let to = product.state(Pair { writer: link.to, ..pair }, self.emission(link.to));
                    product.draft.link(from, to, link.weight.clone(), None);
                }
            }
            let can_write_or_end = !writing.by_symbol.is_empty() || !writing.outputs.is_empty();
            if can_write_or_end {
                for link in &reading.alone {
                    let to = product.state(Pair { reader: link.to, ..pair }, None);
                    product.draft.link(from, to, link.weight.clone(), link.label);
                }
            }
            for (written, read) in matches(writing, reading) {
                let to =
                    product.state(Pair { writer: written.to, reader: read.to }, self.emission(written.to));
                product.draft.link(from, to, written.weight.clone() + &read.weight, read.label);
            }
            for row in &writing.outputs {
                reading
                    .outputs
                    .iter()
                    .for_each(|column| product.draft.end(from, row * other.outputs() + column));
            }
        }
        product.draft.finish(self.outputs() * other.outputs())
    }
}

/// A state of each graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Pair {
    writer: usize,
    reader: usize,
}

/// The pairs that have been reached so far.
#[derive(Default)]
struct Product {
    draft: Draft,
    states: HashMap<Pair, usize>,
    unexplored: Vec<(usize, Pair)>,
}

impl Product {
    /// The state that stands for `pair`, which is added if it is new.
    fn state(&mut self, pair: Pair, emission: Option<usize>) -> usize {
        *self.states.entry(pair).or_insert_with(|| {
            let state = self.draft.state(emission);
            self.unexplored.push((state, pair));
            state
        })
    }
}

/// The ways on from one state.
#[derive(Default)]
struct Moves<'a> {
    /// The arcs that the other graph takes no part in.
    alone: Vec<&'a Link>,
    /// The rest, by the label that they write or read.
    by_symbol: BTreeMap<usize, Vec<&'a Link>>,
    /// The outputs in which the state is final.
    outputs: Vec<usize>,
}

/// `[states + 1]`, of which the last is the origin.
fn index<'a>(
    graph: &'a Graph,
    origin_links: &'a [Link],
    symbol: impl Fn(&Link) -> Option<usize>,
) -> Vec<Moves<'a>> {
    let outputs = graph.outputs_by_state().into_iter().chain([Vec::new()]);
    let mut moves: Vec<Moves> = outputs.map(|outputs| Moves { outputs, ..Moves::default() }).collect();
    for link in graph.links.iter().chain(origin_links) {
        match symbol(link) {
            Some(symbol) => moves[link.from].by_symbol.entry(symbol).or_default().push(link),
            None => moves[link.from].alone.push(link),
        }
    }
    moves
}

/// Each arc that writes a label, with each that reads it.
fn matches<'a>(writing: &'a Moves, reading: &'a Moves) -> impl Iterator<Item = (&'a Link, &'a Link)> {
    let (writing, reading) = (&writing.by_symbol, &reading.by_symbol);
    // Either side may have a whole vocabulary where the other has one word.
    let fewer = if writing.len() <= reading.len() { writing } else { reading };
    let shared = fewer.keys().filter_map(|symbol| writing.get(symbol).zip(reading.get(symbol)));
    shared.flat_map(|(writers, readers)| {
        writers.iter().flat_map(move |&written| readers.iter().map(move |&read| (written, read)))
    })
}
