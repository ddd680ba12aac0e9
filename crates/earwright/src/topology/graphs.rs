//! The graphs of isolated words and of transcripts.

use super::{Topology, stay_arc};
use crate::trellis::{Graph, GraphBuilder};

/// Where in a transcript a state of its graph lies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// The word's place in the transcript; `None` in silence.
    pub word: Option<usize>,
    pub pronunciation: usize,
    /// The state's place in that pronunciation, or in silence.
    pub state: usize,
}

/// Builds a graph out of a topology's chains. Its arcs name entries of [`super::arc_scores`].
pub(crate) struct Graphs<'a, Column> {
    topology: &'a Topology,
    pub(super) builder: GraphBuilder,
    /// From a model's state to its column of the emissions.
    column: Column,
    /// For each state of the graph, up to the last that takes frames.
    places: Vec<Place>,
}

impl Topology {
    /// Starts a graph over the model's own columns.
    pub fn graphs(&self) -> Graphs<'_, impl FnMut(usize) -> usize + use<>> {
        self.renumbered_graphs(|state| state)
    }

    /// Starts a graph whose states take their emissions and transitions from the `column` of the model's.
    pub fn renumbered_graphs<Column>(&self, column: Column) -> Graphs<'_, Column> {
        Graphs { topology: self, builder: GraphBuilder::default(), column, places: Vec::new() }
    }
}

impl<Column: FnMut(usize) -> usize> Graphs<'_, Column> {
    /// The whole vocabulary as isolated words, with an output for each.
    pub fn isolated_words(mut self) -> Graph {
        (0..self.topology.chains.len()).for_each(|word| self.add_isolated(word));
        self.builder.build()
    }

    /// One output, for `words` in order with optional silence around each; and where each state lies.
    pub fn transcript(mut self, words: &[usize]) -> (Graph, Vec<Place>) {
        if let (&[word], false) = (words, self.topology.is_loop()) {
            self.add_isolated(word);
        } else {
            let origin = self.builder.junction();
            self.builder.start(origin);
            let mut reached = self.add_pause(origin);
            for (place, &word) in words.iter().enumerate() {
                let after = self.builder.junction();
                self.add_word(word, place, reached, after);
                reached = self.add_pause(after);
            }
            self.builder.output([reached]);
        }
        (self.builder.build(), self.places)
    }

    /// Adds each pronunciation of `word` between two junctions.
    pub(super) fn add_word(&mut self, word: usize, place: usize, from: usize, to: usize) {
        for (pronunciation, chain) in self.topology.chains[word].iter().enumerate() {
            self.add_between(chain, Place { word: Some(place), pronunciation, state: 0 }, from, to);
        }
    }

    /// Adds optional silence after the junction `from`, and returns the junction that follows it.
    pub(super) fn add_pause(&mut self, from: usize) -> usize {
        let to = self.builder.junction();
        self.builder.free_arc(from, to);
        if self.topology.silence_states > 0 {
            self.add_between(&self.topology.silence().collect::<Vec<_>>(), Place::default(), from, to);
        }
        to
    }

    fn add_between(&mut self, states: &[usize], place: Place, from: usize, to: usize) {
        let run = self.add_run(states, place, None);
        self.builder.free_arc(from, run.first);
        self.builder.arc(run.last, to, run.leaving);
    }

    /// Adds an output of plain chains, one for each pronunciation. No path pays for leaving its last state.
    fn add_isolated(&mut self, word: usize) {
        let (silence, mut ends) = (self.topology.silence().collect::<Vec<_>>(), Vec::new());
        for (pronunciation, chain) in self.topology.chains[word].iter().enumerate() {
            let before = (!silence.is_empty()).then(|| self.add_run(&silence, Place::default(), None));
            let own = self.add_run(chain, Place { word: Some(0), pronunciation, state: 0 }, before);
            let after = before.map(|_| self.add_run(&silence, Place::default(), Some(own)));
            before.iter().chain([&own]).for_each(|run| self.builder.start(run.first));
            ends.extend(after.iter().chain([&own]).map(|run| run.last));
        }
        self.builder.output(ends);
    }

    /// Adds one or more looping `states` in a row, after the run `before`.
    fn add_run(&mut self, states: &[usize], place: Place, mut before: Option<Run>) -> Run {
        let mut first = None;
        for (at, &state) in states.iter().enumerate() {
            let column = (self.column)(state);
            let node = self.builder.state(column);
            self.places.resize(node + 1, Place { state: at, ..place });
            self.builder.arc(node, node, stay_arc(column));
            if let Some(before) = before {
                self.builder.arc(before.last, node, before.leaving);
            }
            before =
                Some(Run { first: *first.get_or_insert(node), last: node, leaving: stay_arc(column) + 1 });
        }
        before.expect("a chain has a state")
    }
}

/// States in a row.
#[derive(Clone, Copy)]
struct Run {
    first: usize,
    last: usize,
    /// The arc score of leaving the last.
    leaving: usize,
}
