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
    /// The model's states that it starts and ends with.
    outer_states: [usize; 2],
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
        let width = self.hmms.instance_width(states, self.max_duration);
        let mut whole: Option<Run> = None;
        for (at, own) in (0..).step_by(width).zip(states.chunks(width)) {
            let (place, outer_states) =
                (Place { state: place.state + at, ..place }, [own[0], own[width - 1]]);
            let blank = whole.and_then(|_| self.add_blank(builder, place));
            let state = self.add(builder, own, place);
            let next = Run { first: state, last: state, outer_states };
            self.join(builder, whole.as_slice(), blank, &[next]);
            whole = Some(whole.map_or(next, |run| Run {
                last: state,
                outer_states: [states[0], own[width - 1]],
                ..run
            }));
        }
        whole.expect("there is a state")
    }

    /// Adds the blank that may come before the state at `place`, if there are blanks.
    pub fn add_blank(&mut self, builder: &mut GraphBuilder, place: Place) -> Option<usize> {
        let blank = self.hmms.has_blank.then(|| self.hmms.silence().start)?;
        Some(self.add(builder, &[blank], Place { state: place.state - 1, ..place }))
    }

    /// Lets any of the runs `after` follow any of those `before`, through a `blank` if there is one.
    pub fn join(&self, builder: &mut GraphBuilder, before: &[Run], blank: Option<usize>, after: &[Run]) {
        if let Some(blank) = blank {
            before.iter().for_each(|run| builder.free_arc(run.last, blank));
            after.iter().for_each(|run| builder.free_arc(blank, run.first));
        }
        for (to, from) in after.iter().flat_map(|to| before.iter().map(move |from| (to, from))) {
            if !self.hmms.needs_blank(from.outer_states[1], to.outer_states[0]) {
                builder.free_arc(from.last, to.first);
            }
        }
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
        let (graph, _) = graph.replace(|builder, instance| {
            let (ends, left) =
                self.hmms.add_instance(builder, self.states(instance), self.max_duration, &mut locate);
            for (output, own) in left.into_iter().enumerate() {
                crossed.extend(own.into_iter().map(|junction| (junction, self.place(instance, output))));
            }
            ends
        });
        Expanded { graph, crossed }
    }
}

/// A `max_duration` is the models' own, or `None` for their geometric counterparts.
impl HmmSet {
    /// How many of a run's `states` one instance has.
    pub(super) fn instance_width(&self, states: &[usize], max_duration: Option<usize>) -> usize {
        if max_duration.is_some() { states.len() } else { self.topology_of(states[0]).0.outputs() }
    }

    /// Adds the topology of one instance of `states`, whose columns and first arc scores `locate` gives. If they are timed,
    /// also returns for each the junctions of which a path crosses one when it has left or skipped that state.
    pub(super) fn add_instance(
        &self,
        builder: &mut GraphBuilder,
        states: &[usize],
        max_duration: Option<usize>,
        mut locate: impl FnMut(usize) -> (usize, usize),
    ) -> (Ends, Vec<Vec<usize>>) {
        let Some(longest) = max_duration else {
            return (
                self.topology_of(states[0]).0.add_to(builder, |output| locate(states[output])),
                Vec::new(),
            );
        };
        let located = states.iter().map(|&state| locate(state));
        let timed: Vec<_> =
            located.map(|(column, first_score)| TimedState::new(column, first_score, longest)).collect();
        let (from, to) = (builder.junction(), builder.junction());
        (Ends::between(from, to), builder.timed_states(&timed, from, to))
    }
}
