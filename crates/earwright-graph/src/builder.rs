//! Collects the states and arcs of a graph, and lays them out.

use std::sync::OnceLock;

use crate::Weight;
use crate::depth::depths;
use crate::graph::{Graph, Link};

/// Collects the states and arcs of a [`Graph`].
///
/// Its methods panic on a state that it did not return.
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    emissions: Vec<Option<usize>>,
    links: Vec<Link>,
    starts: Vec<usize>,
    /// The final states of each output.
    outputs: Vec<Vec<usize>>,
}

impl GraphBuilder {
    /// Adds a state whose score in a frame is column `emission` of the emissions, and returns its number.
    pub fn state(&mut self, emission: usize) -> usize {
        self.emissions.push(Some(emission));
        self.emissions.len() - 1
    }

    /// Adds a state that paths cross between frames, and returns its number.
    ///
    /// No arcs may form a circle of junctions alone.
    pub fn junction(&mut self) -> usize {
        self.emissions.push(None);
        self.emissions.len() - 1
    }

    /// Lets a path go `from` one state `to` another, or the same, at entry `score` of the arc scores.
    pub fn arc(&mut self, from: usize, to: usize, score: usize) {
        self.link(from, to, Weight::tied(score), None);
    }

    /// Lets a path go `from` one state `to` another at no cost.
    pub fn free_arc(&mut self, from: usize, to: usize) {
        self.link(from, to, Weight::free(), None);
    }

    /// Lets a path go `from` one state `to` another at any `weight`, writing a `label` for [`Graph::compose`] to read.
    pub fn link(&mut self, from: usize, to: usize, weight: Weight, label: Option<usize>) {
        [from, to].into_iter().for_each(|state| self.check(state));
        self.links.push(Link { from, to, weight, label });
    }

    /// Lets a path start in `state`.
    pub fn start(&mut self, state: usize) {
        self.check(state);
        if !self.starts.contains(&state) {
            self.starts.push(state);
        }
    }

    /// Adds an output, which scores the paths that end in any of `final_states`, and returns its number.
    pub fn output(&mut self, final_states: impl IntoIterator<Item = usize>) -> usize {
        let final_states: Vec<usize> = final_states.into_iter().collect();
        assert!(!final_states.is_empty(), "an output needs a final state");
        final_states.iter().for_each(|&state| self.check(state));
        self.outputs.push(final_states);
        self.outputs.len() - 1
    }

    /// Lays the arcs out for the trellis. Panics if there is no output, no state but junctions, or a circle of junctions.
    pub fn build(self) -> Graph {
        let Self { emissions, mut links, starts, outputs } = self;
        assert!(!outputs.is_empty(), "a graph needs an output");
        assert!(emissions.iter().any(Option::is_some), "a graph needs a state that takes frames");
        // Nearest source first: a tie at temperature 0 goes to the first arc, and so to staying.
        links.sort_by_key(|link| (link.to, link.to.wrapping_sub(link.from)));
        let is_junction: Vec<bool> = emissions.iter().map(Option::is_none).collect();
        let entries = links.iter().flat_map(|link| link.weight.entries());
        Graph {
            emission_count: emissions.iter().flatten().max().map_or(0, |last| last + 1),
            arc_score_count: entries.max().map_or(0, |last| last + 1),
            columns: emissions.into_iter().map(Option::unwrap_or_default).collect(),
            depths: depths(&is_junction, &links)
                .unwrap_or_else(|_| panic!("arcs form a circle of junctions")),
            is_junction,
            links,
            starts,
            outputs,
            plan: OnceLock::new(),
        }
    }

    /// Copies the states and arcs of `graph`, but not its starts and outputs. Returns what was added to their numbers.
    pub(crate) fn copy(&mut self, graph: &Graph) -> usize {
        let offset = self.emissions.len();
        self.emissions.extend((0..graph.states()).map(|state| graph.emission(state)));
        let moved = |link: &Link| Link { from: link.from + offset, to: link.to + offset, ..link.clone() };
        self.links.extend(graph.links.iter().map(moved));
        offset
    }

    /// Adds starts that are known to be new, without the search that [`Self::start`] makes for each.
    pub(crate) fn new_starts(&mut self, states: impl IntoIterator<Item = usize>) {
        self.starts.extend(states);
    }

    /// Adds a state that no path reaches, for a graph that would have no state but junctions, or an output without one.
    pub(crate) fn placeholder(&mut self) -> usize {
        self.state(0)
    }

    fn check(&self, state: usize) {
        assert!(state < self.emissions.len(), "there is no state {state}");
    }
}
