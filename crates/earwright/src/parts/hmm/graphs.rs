//! The graphs of isolated words and of transcripts.

use earwright_graph::{Graph, GraphBuilder, TimedState};

use super::{HmmSet, stay_arc};

/// Where in a transcript a state lies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// The word's place in the transcript; `None` in silence.
    pub word: Option<usize>,
    pub pronunciation: usize,
    /// The state's place in that pronunciation, or in silence.
    pub state: usize,
    /// The model's number for it.
    pub number: usize,
}

/// A transcript's graph in which a path crosses a junction whenever it has left or skipped a state.
pub(crate) struct AlignmentGraph {
    pub graph: Graph,
    pub junctions: Vec<usize>,
    /// The state that each of the junctions follows.
    pub places: Vec<Place>,
}

/// Builds a graph out of a hmms's chains. Its arcs name entries of [`HmmSet::arc_scores`].
pub(crate) struct Graphs<'a, Column> {
    pub(super) hmms: &'a HmmSet,
    pub(super) builder: GraphBuilder,
    /// From a model's state to its column of the emissions.
    column: Column,
    max_duration: Option<usize>,
    /// Present if the graph is to be a [`AlignmentGraph`]'s.
    traced: Option<Vec<(usize, Place)>>,
}

impl HmmSet {
    /// Starts a graph over the model's own columns and durations.
    pub fn graphs(&self) -> Graphs<'_, impl FnMut(usize) -> usize + use<>> {
        Graphs { max_duration: self.max_duration, ..self.geometric_graphs(|state| state) }
    }

    /// Starts a graph whose states take their emissions, and their geometric durations, from the `column` of the model's.
    pub fn geometric_graphs<Column>(&self, column: Column) -> Graphs<'_, Column> {
        Graphs { hmms: self, builder: GraphBuilder::default(), column, max_duration: None, traced: None }
    }

    pub fn alignment_graph(&self, words: &[usize]) -> AlignmentGraph {
        self.graphs().alignment_graph(words)
    }
}

impl<Column: FnMut(usize) -> usize> Graphs<'_, Column> {
    /// An output for each of one or more `transcripts`: its words in order, with optional silence around each.
    pub fn transcripts(mut self, transcripts: &[impl AsRef<[usize]>]) -> Graph {
        transcripts.iter().for_each(|words| self.add_transcript(words.as_ref()));
        self.builder.build()
    }

    pub fn alignment_graph(mut self, words: &[usize]) -> AlignmentGraph {
        self.traced = Some(Vec::new());
        self.add_transcript(words);
        let (junctions, places) = self.traced.into_iter().flatten().unzip();
        AlignmentGraph { graph: self.builder.build(), junctions, places }
    }

    fn add_transcript(&mut self, words: &[usize]) {
        let is_plain = !self.hmms.is_loop() && self.max_duration.is_none() && self.traced.is_none();
        if let (&[word], true) = (words, is_plain) {
            return self.add_isolated(word);
        }
        if self.hmms.has_cross_word_contexts() {
            return self.add_joined_words(words);
        }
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

    /// Adds each pronunciation of `word` between two junctions.
    pub(super) fn add_word(&mut self, word: usize, place: usize, from: usize, to: usize) {
        for (pronunciation, chain) in self.hmms.chains[word].iter().enumerate() {
            self.add_between(chain, Place { word: Some(place), pronunciation, ..Place::default() }, from, to);
        }
    }

    /// Adds optional silence after the junction `from`, and returns the junction that follows it.
    pub(super) fn add_pause(&mut self, from: usize) -> usize {
        let to = self.builder.junction();
        self.builder.free_arc(from, to);
        if self.hmms.silence_states > 0 {
            self.add_between(&self.hmms.silence().collect::<Vec<_>>(), Place::default(), from, to);
        }
        to
    }

    /// Adds one or more `states`, the first of which has that `place`, between two junctions.
    pub(super) fn add_between(&mut self, states: &[usize], place: Place, from: usize, to: usize) {
        let crossed = if let Some(longest) = self.max_duration {
            let timed = |&state: &usize| TimedState::new(state, state * self.hmms.arcs_per_state(), longest);
            self.builder.timed_states(&states.iter().map(timed).collect::<Vec<_>>(), from, to)
        } else if self.traced.is_some() {
            let ends: Vec<usize> = states.iter().map(|_| self.builder.junction()).collect();
            for (at, state) in states.chunks(1).enumerate() {
                self.add_run_between(state, at.checked_sub(1).map_or(from, |before| ends[before]), ends[at]);
            }
            self.builder.free_arc(ends[states.len() - 1], to);
            ends.into_iter().map(|end| vec![end]).collect()
        } else {
            return self.add_run_between(states, from, to);
        };
        if let Some(traced) = &mut self.traced {
            for (at, junctions) in crossed.into_iter().enumerate() {
                traced.extend(junctions.into_iter().map(|junction| {
                    (junction, Place { state: place.state + at, number: states[at], ..place })
                }));
            }
        }
    }

    fn add_run_between(&mut self, states: &[usize], from: usize, to: usize) {
        let run = self.add_run(states, None);
        self.builder.free_arc(from, run.first);
        self.builder.arc(run.last, to, run.leaving);
    }

    /// Adds an output of plain chains, one for each pronunciation. No path pays for leaving its last state.
    fn add_isolated(&mut self, word: usize) {
        let (silence, mut ends) = (self.hmms.silence().collect::<Vec<_>>(), Vec::new());
        for chain in &self.hmms.chains[word] {
            let before = (!silence.is_empty()).then(|| self.add_run(&silence, None));
            let own = self.add_run(chain, before);
            let after = before.map(|_| self.add_run(&silence, Some(own)));
            before.iter().chain([&own]).for_each(|run| self.builder.start(run.first));
            ends.extend(after.iter().chain([&own]).map(|run| run.last));
        }
        self.builder.output(ends);
    }

    /// Adds one or more looping `states` in a row, after the run `before`.
    fn add_run(&mut self, states: &[usize], mut before: Option<Run>) -> Run {
        let mut first = None;
        for &state in states {
            let column = (self.column)(state);
            let node = self.builder.state(column);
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
