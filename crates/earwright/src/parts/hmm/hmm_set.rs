//! Which states the models have, and which of them each word passes through.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use earwright_graph::Topology;

use super::Transitions;
use super::tying::StateTying;
use crate::vocabulary::Vocabulary;
use crate::{Durations, Error, ModelConfig, Result, TopologyConfig};

/// Some hundred times what a few thousand words need.
const MAX_GRAPH_STATES: usize = 5_000_000;

/// Numbers the model's states: unit after unit, then silence, then those that depend on a context.
#[derive(Debug)]
pub(crate) struct HmmSet {
    pub vocabulary: Vocabulary,
    pub unit_states: usize,
    pub silence_states: usize,
    /// `[words][pronunciations]`: the states that it passes through, when it is said on its own.
    pub chains: Vec<Vec<Vec<usize>>>,
    /// Present if visits are timed as a whole.
    pub max_duration: Option<usize>,
    numbers: HashMap<String, usize>,
    /// That of an instance of any phone or word.
    pub topology: Topology,
    /// That of each state of silence.
    silence_topology: Topology,
    /// Whether silence is CTC's blank.
    pub has_blank: bool,
    /// Of all states.
    pub transitions: Transitions,
    pub(super) tying: StateTying,
    min_instance_frames: usize,
    min_decodable_frames: usize,
}

impl HmmSet {
    pub fn new(vocabulary: Vocabulary, model: &ModelConfig) -> Result<Self> {
        let unit_states =
            if vocabulary.phones.is_empty() { model.states_per_word() } else { model.states_per_phone() };
        let (topology, has_blank) = (model.topology.init(unit_states), model.topology == TopologyConfig::Ctc);
        if model.durations == Durations::Poisson {
            model.topology.require_left_to_right("`model.durations = \"poisson\"`", "remove one of them")?;
        }
        let units = vocabulary
            .pronunciations
            .iter()
            .flatten()
            .map(Vec::len)
            .sum::<usize>()
            .max(vocabulary.words.len());
        let copies = if model.durations == Durations::Poisson { model.longest_visit_frames } else { 1 };
        // An ergodic state has as many arcs as several others.
        let crowding = topology.distributions(0).first().map_or(1, |arcs| arcs.len().div_ceil(4));
        let graph_states = units * (unit_states * crowding + 2 * model.states_of_silence()) * copies;
        // Sentences need no graph of all their words, and a prefix tree shares most states, unless they are timed.
        if graph_states > MAX_GRAPH_STATES * if vocabulary.grammar.is_some() && copies == 1 { 20 } else { 1 }
        {
            let problem = format!(
                "would make a graph of about {graph_states} states, over the limit of {MAX_GRAPH_STATES}; use fewer words or states"
            );
            return Err(Error::setting("model", problem));
        }
        let numbers = vocabulary.words.iter().cloned().zip(0..).collect();
        let mut hmms = Self {
            tying: StateTying::new(&vocabulary, model),
            min_instance_frames: topology.min_frames(),
            min_decodable_frames: 1,
            vocabulary,
            unit_states,
            silence_states: model.states_of_silence(),
            topology,
            silence_topology: if has_blank { Topology::ctc() } else { Topology::self_loop() },
            has_blank,
            transitions: Transitions::default(),
            chains: Vec::new(),
            max_duration: (model.durations == Durations::Poisson).then_some(model.longest_visit_frames),
            numbers,
        };
        let (Vocabulary { words, pronunciations, .. }, edge) = (&hmms.vocabulary, hmms.edge());
        let chain = |phones: &Vec<usize>| hmms.states_between(phones, 0..phones.len(), [edge, edge]);
        hmms.chains = match pronunciations.is_empty() {
            true => (0..words.len()).map(|word| vec![hmms.states_of(word).collect()]).collect(),
            false => pronunciations.iter().map(|ways| ways.iter().map(chain).collect()).collect(),
        };
        hmms.transitions = hmms.transitions_of(0..hmms.states());
        let each = (0..hmms.chains.len()).map(|word| hmms.min_frames(&[word]));
        hmms.min_decodable_frames = each.reduce(hmms.vocabulary.label_rules().decodable_frames).unwrap_or(1);
        Ok(hmms)
    }

    pub fn words_meet(&self) -> bool {
        self.vocabulary.label_rules().words_meet
    }

    /// The word that stands for any that the vocabulary lacks.
    pub fn garbage(&self) -> Option<usize> {
        self.numbers.get(self.vocabulary.label_rules().garbage?).copied()
    }

    pub fn states(&self) -> usize {
        self.silence().end + self.tying.parents.len()
    }

    /// A unit's own states.
    pub fn states_of(&self, unit: usize) -> Range<usize> {
        unit * self.unit_states..(unit + 1) * self.unit_states
    }

    pub fn silence(&self) -> Range<usize> {
        let first = self.vocabulary.units().len() * self.unit_states;
        first..first + self.silence_states
    }

    /// The state that `state` stands in for in some context, or else itself.
    pub fn parent(&self, state: usize) -> usize {
        state.checked_sub(self.silence().end).map_or(state, |added| self.tying.parents[added])
    }

    /// A state's unit, silence being the one after the last, and its place in that unit.
    pub fn place(&self, state: usize) -> (usize, usize) {
        let state = self.parent(state);
        let unit = (state / self.unit_states).min(self.vocabulary.units().len());
        (unit, state - unit * self.unit_states)
    }

    /// The topology of the instance that `state` belongs to, and which of its outputs it is.
    pub fn topology_of(&self, state: usize) -> (&Topology, usize) {
        match self.silence().contains(&state) {
            true => (&self.silence_topology, 0),
            false => (&self.topology, self.place(state).1 % self.topology.outputs()),
        }
    }

    /// Whether a blank must part an instance that ends in the state `before` from one that starts in `after`.
    pub fn needs_blank(&self, before: usize, after: usize) -> bool {
        self.has_blank && self.parent(before) == self.parent(after)
    }

    /// The phones of each way to say `word`; without a lexicon, the word as its one unit.
    pub fn spellings(&self, word: usize) -> Cow<'_, [Vec<usize>]> {
        self.vocabulary.pronunciations.get(word).map_or_else(|| vec![vec![word]].into(), |ways| ways.into())
    }

    /// The states of the shortest way to say `words`.
    pub fn shortest_states(&self, words: &[usize]) -> impl Iterator<Item = usize> + Clone {
        words
            .iter()
            .filter_map(|&word| self.chains[word].iter().min_by_key(|chain| chain.len()))
            .flatten()
            .copied()
    }

    /// `[states]`: each state's unit, silence being the one after the last.
    pub fn unit_of_each_state(&self) -> Vec<usize> {
        (0..self.states()).map(|state| self.place(state).0).collect()
    }

    /// A state as a message names it.
    pub fn describe(&self, state: usize) -> String {
        let ((unit, place), kind) =
            (self.place(state), if self.vocabulary.phones.is_empty() { "word" } else { "phone" });
        let name =
            self.vocabulary.units().get(unit).map_or("silence".into(), |name| format!("{kind} {name:?}"));
        format!("{name}, state {}", place + 1)
    }

    pub fn has_word(&self, word: &str) -> bool {
        self.numbers.contains_key(word)
    }

    /// Its place in the vocabulary, or else that of the unknown word.
    pub fn word(&self, word: &str) -> Result<usize> {
        let unknown = || {
            Error::Examples(format!(
                "{word:?} is not among the recogniser's words; check its spelling and case"
            ))
        };
        self.numbers.get(word).copied().or_else(|| self.garbage()).ok_or_else(unknown)
    }

    /// The words of a transcript, as places in the vocabulary.
    pub fn words(&self, transcript: &str) -> Result<Vec<usize>> {
        (self.vocabulary.label_rules().split)(transcript).into_iter().map(|word| self.word(word)).collect()
    }

    /// Each word as a transcript of its own.
    pub fn each_word(&self) -> Vec<Vec<usize>> {
        (0..self.chains.len()).map(|word| vec![word]).collect()
    }

    /// The fewest frames in which `words` can be said.
    pub fn min_frames(&self, words: &[usize]) -> usize {
        let states = self.shortest_states(words);
        let blanks =
            states.clone().zip(states.clone().skip(1)).filter(|&(a, b)| self.needs_blank(a, b)).count();
        let instances = states.count() / self.topology.outputs();
        if words.is_empty() { self.silence_states } else { instances * self.min_instance_frames + blanks }
    }

    /// The fewest frames that can be decoded: enough for every isolated word, or for some word of a loop.
    pub fn min_decodable_frames(&self) -> usize {
        self.min_decodable_frames
    }
}
