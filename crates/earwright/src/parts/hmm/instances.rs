//! A graph whose states are instances, as it is built, and its replacement by the topology.

use std::ops::Range;

use earwright_graph::{Ends, Graph, GraphBuilder, TimedState};

use super::HmmSet;

/// Where in a transcript a state lies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// The word's place in the transcript; `None` in silence.
    pub word: Option<usize>,
    pub pronunciation: usize,
    /// The state's place in that pronunciation, or in silence. A blank inside a word has that of the instance before it.
    pub state: usize,
    /// The model's number for it.
    pub number: usize,
}

/// Instances in a row, as states of the graph.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub first: usize,
    pub last: usize,
}

/// What the columns of a graph of instances stand for.
pub(super) struct Instances<'a> {
    pub hmms: &'a HmmSet,
    /// If present, a whole run is one instance, whose visits are timed up to this many frames.
    max_duration: Option<usize>,
    /// For each instance, its part of the `states`, and the place of the first.
    spans: Vec<(Range<usize>, Place)>,
    states: Vec<usize>,
}

/// A graph of states.
pub(super) struct Expanded {
    pub graph: Graph,
    /// The new number of each junction of the graph of instances.
    pub junctions: Vec<Option<usize>>,
    /// Of timed states: the junctions of which a path crosses one when it has left or skipped each.
    pub crossed: Vec<(usize, Place)>,
}

impl<'a> Instances<'a> {
    pub fn new(hmms: &'a HmmSet, max_duration: Option<usize>) -> Self {
        Self { hmms, max_duration, spans: Vec::new(), states: Vec::new() }
    }

    /// The model's states for the outputs of `instance`.
    pub fn states(&self, instance: usize) -> &[usize] {
        &self.states[self.spans[instance].0.clone()]
    }

    /// That of an `output` of `instance`.
    pub fn place(&self, instance: usize, output: usize) -> Place {
        let first = self.spans[instance].1;
        Place { state: first.state + output, number: self.states(instance)[output], ..first }
    }

    /// Adds the instance of these `states`, the first of which has that `place`.
    pub fn add(&mut self, builder: &mut GraphBuilder, states: &[usize], place: Place) -> usize {
        self.spans.push((self.states.len()..self.states.len() + states.len(), place));
        self.states.extend(states);
        builder.state(self.spans.len() - 1)
    }

    /// Adds the instances of one or more `states` in a row, the first of which has that `place`.
    pub fn add_run(&mut self, builder: &mut GraphBuilder, states: &[usize], place: Place) -> Run {
        let hmms = self.hmms;
        let outputs =
            if self.max_duration.is_some() { states.len() } else { hmms.topology_of(states[0]).0.outputs() };
        let first = self.add(builder, &states[..outputs], place);
        let mut last = first;
        for at in (outputs..states.len()).step_by(outputs) {
            let before = Place { state: place.state + at - 1, ..place };
            let blank = hmms.has_blank.then(|| self.add(builder, &[hmms.silence().start], before));
            let next =
                self.add(builder, &states[at..at + outputs], Place { state: place.state + at, ..place });
            if let Some(blank) = blank {
                builder.free_arc(last, blank);
                builder.free_arc(blank, next);
            }
            if !hmms.needs_blank(states[at - 1], states[at]) {
                builder.free_arc(last, next);
            }
            last = next;
        }
        Run { first, last }
    }

    /// Adds silence, if it has any states.
    pub fn add_silence(&mut self, builder: &mut GraphBuilder) -> Option<Run> {
        let silence: Vec<usize> = self.hmms.silence().collect();
        (!silence.is_empty()).then(|| self.add_run(builder, &silence, Place::default()))
    }

    /// Replaces each instance of `graph` by its topology, over the models' own columns and arc scores.
    pub fn expand(&self, graph: &Graph) -> Expanded {
        self.expand_at(graph, |state| (state, self.hmms.first_arc_score(state, self.max_duration)))
    }

    /// The same, where `locate` gives a state's column and its first arc score.
    pub fn expand_at(&self, graph: &Graph, mut locate: impl FnMut(usize) -> (usize, usize)) -> Expanded {
        let mut crossed = Vec::new();
        let (graph, junctions) = graph.replace(|builder, instance| {
            let states = self.states(instance);
            let Some(longest) = self.max_duration else {
                return self.hmms.topology_of(states[0]).0.add_to(builder, |output| locate(states[output]));
            };
            let located = states.iter().map(|&state| locate(state));
            let timed: Vec<_> =
                located.map(|(column, first_score)| TimedState::new(column, first_score, longest)).collect();
            let (from, to) = (builder.junction(), builder.junction());
            for (output, own) in builder.timed_states(&timed, from, to).into_iter().enumerate() {
                crossed.extend(own.into_iter().map(|junction| (junction, self.place(instance, output))));
            }
            Ends::between(from, to)
        });
        Expanded { graph, junctions, crossed }
    }
}
