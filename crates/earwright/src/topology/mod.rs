//! The shape of the models: words or phones of left-to-right states, between optional silences.

mod durations;
mod graphs;
mod word_loop;

use std::collections::HashMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

pub use durations::Durations;
pub(crate) use durations::{LOG_RATES, SKIP_LOGITS, geometric_scores, stay_arc};
pub(crate) use graphs::{Place, Tracer};
pub(crate) use word_loop::WordLoop;

use crate::acoustic::{Combination, ExponentConfig};
use crate::registry::Part;
use crate::vocabulary::{Context, TiedState, Vocabulary, split};
use crate::{Error, Result};

/// Some hundred times what a few thousand words need.
const MOST_GRAPH_STATES: usize = 5_000_000;

/// What has states of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Units {
    /// Phones if there is a lexicon, and words if not.
    #[default]
    Auto,
    /// Words, even if there is a lexicon.
    Words,
}

/// The size of the hidden Markov models.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ModelConfig {
    /// States in a whole-word model.
    pub states: usize,
    /// Gaussians in each state's mixture, for each stream.
    pub mixtures: usize,
    /// States in one model of silence, which may come before and after every word; 0 for none.
    pub silence_states: usize,
    /// What has states of its own.
    pub units: Units,
    /// States in a phone.
    pub phone_states: usize,
    /// Which neighbours a phone's states depend on.
    pub context: Context,
    /// How often the training text must have a context for it to get a state of its own.
    pub context_count: usize,
    /// The distribution of a visit's length.
    pub durations: Durations,
    /// Poisson durations are exact up to this many frames. Each further frame costs what the next would.
    pub longest_visit_frames: usize,
    /// How the streams' exponents are stored.
    pub exponents: ExponentConfig,
    /// How the streams' scores become one.
    pub combination: Combination,
    /// A registered emission model, which replaces the mixtures and exponents.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub emission: Option<Part>,
}

impl Default for ModelConfig {
    fn default() -> Self {
        Self {
            states: 8,
            mixtures: 2,
            silence_states: 0,
            units: Units::Auto,
            phone_states: 3,
            context: Context::Monophones,
            context_count: 20,
            durations: Durations::Geometric,
            longest_visit_frames: 64,
            exponents: ExponentConfig::default(),
            combination: Combination::Product,
            emission: None,
        }
    }
}

impl ModelConfig {
    pub(crate) fn check(&self) -> Result<()> {
        Error::unless_within("states", self.states, 1..=256)?;
        Error::unless_within("mixtures", self.mixtures, 1..=1024)?;
        Error::unless_within("silence_states", self.silence_states, 0..=64)?;
        Error::unless_within("phone_states", self.phone_states, 1..=16)?;
        Error::unless_within("longest_visit_frames", self.longest_visit_frames, 1..=1024)?;
        Error::unless_within("context_count", self.context_count, 1..=usize::MAX)
    }
}

/// Numbers the model's states: unit after unit, then silence, then those that depend on a context.
#[derive(Debug)]
pub(crate) struct Topology {
    pub vocabulary: Vocabulary,
    pub unit_states: usize,
    pub silence_states: usize,
    /// `[words][pronunciations]`: the states that it passes through.
    pub chains: Vec<Vec<Vec<usize>>>,
    /// Present if visits are timed as a whole.
    pub longest_visit: Option<usize>,
    numbers: HashMap<String, usize>,
}

impl Topology {
    pub fn new(vocabulary: Vocabulary, model: &ModelConfig) -> Result<Self> {
        let unit_states = if vocabulary.phones.is_empty() { model.states } else { model.phone_states };
        let units = vocabulary
            .pronunciations
            .iter()
            .flatten()
            .map(Vec::len)
            .sum::<usize>()
            .max(vocabulary.words.len());
        let copies = if model.durations == Durations::Poisson { model.longest_visit_frames } else { 1 };
        let graph_states = units * (unit_states + 2 * model.silence_states) * copies;
        if graph_states > MOST_GRAPH_STATES {
            let problem = format!(
                "would make a graph of about {graph_states} states, over the limit of {MOST_GRAPH_STATES}; use fewer words or states"
            );
            return Err(Error::setting("model", problem));
        }
        let numbers = vocabulary.words.iter().cloned().zip(0..).collect();
        let mut topology = Self {
            vocabulary,
            unit_states,
            silence_states: model.silence_states,
            chains: Vec::new(),
            longest_visit: (model.durations == Durations::Poisson).then_some(model.longest_visit_frames),
            numbers,
        };
        let Vocabulary { words, pronunciations, tied_states, .. } = &topology.vocabulary;
        let state = |phones: &[usize], at: usize, place: usize| {
            let mut candidates = TiedState::candidates(phones, at, place, model).into_iter().flatten();
            let tied = candidates.find_map(|candidate| tied_states.binary_search(&candidate).ok());
            tied.map_or(phones[at] * unit_states + place, |tied| topology.silence().end + tied)
        };
        let chain = |phones: &Vec<usize>| {
            (0..phones.len() * unit_states)
                .map(|at| state(phones, at / unit_states, at % unit_states))
                .collect()
        };
        topology.chains = match pronunciations.is_empty() {
            true => (0..words.len()).map(|word| vec![topology.states_of(word).collect()]).collect(),
            false => pronunciations.iter().map(|ways| ways.iter().map(chain).collect()).collect(),
        };
        Ok(topology)
    }

    pub fn is_loop(&self) -> bool {
        self.vocabulary.bigram.is_some()
    }

    pub fn states(&self) -> usize {
        self.silence().end + self.vocabulary.tied_states.len()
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
        let tied = state.checked_sub(self.silence().end).map(|tied| self.vocabulary.tied_states[tied]);
        tied.map_or(state, |tied| tied.phone * self.unit_states + tied.place)
    }

    /// A state's unit, silence being the one after the last, and its place in that unit.
    pub fn place(&self, state: usize) -> (usize, usize) {
        let state = self.parent(state);
        let unit = (state / self.unit_states).min(self.vocabulary.units().len());
        (unit, state - unit * self.unit_states)
    }

    /// A state as a message names it.
    pub fn describe(&self, state: usize) -> String {
        let ((unit, place), kind) =
            (self.place(state), if self.vocabulary.phones.is_empty() { "word" } else { "phone" });
        let name =
            self.vocabulary.units().get(unit).map_or("silence".into(), |name| format!("{kind} {name:?}"));
        format!("{name}, state {}", place + 1)
    }

    pub fn word(&self, word: &str) -> Result<usize> {
        let unknown = || {
            Error::Examples(format!(
                "{word:?} is not among the recogniser's words; check its spelling and case"
            ))
        };
        self.numbers.get(word).copied().ok_or_else(unknown)
    }

    /// The words of a transcript, as places in the vocabulary.
    pub fn words(&self, transcript: &str) -> Result<Vec<usize>> {
        split(transcript, self.is_loop()).into_iter().map(|word| self.word(word)).collect()
    }

    /// The fewest frames in which `words` can be said.
    pub fn fewest_frames(&self, words: &[usize]) -> usize {
        let shortest = |&word: &usize| self.chains[word].iter().map(Vec::len).min().unwrap_or(1);
        if words.is_empty() { self.silence_states } else { words.iter().map(shortest).sum() }
    }

    /// The fewest frames that can be decoded: enough for every isolated word, or for some word of a loop.
    pub fn fewest_decodable_frames(&self) -> usize {
        let each = (0..self.chains.len()).map(|word| self.fewest_frames(&[word]));
        if self.is_loop() { each.min() } else { each.max() }.unwrap_or(1)
    }
}
