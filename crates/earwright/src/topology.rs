//! The shape of the word models: left to right, without skips, between optional silences.

use std::ops::Range;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::acoustic::ExponentConfig;
use crate::math::log_softmax;
use crate::registry::Part;
use crate::trellis::{Graph, GraphBuilder};
use crate::{Error, Result};

/// The size of each word's hidden Markov model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ModelConfig {
    /// States in a word.
    pub states: usize,
    /// Gaussians in each state's mixture, for each stream.
    pub mixtures: usize,
    /// States in one model of silence, which may come before and after every word; 0 for none.
    pub silence_states: usize,
    /// How the streams' exponents are stored.
    pub exponents: ExponentConfig,
    /// A registered emission model, which replaces the mixtures and exponents and is trained by descent alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub emission: Option<Part>,
}

impl Default for ModelConfig {
    fn default() -> Self {
        Self {
            states: 8,
            mixtures: 2,
            silence_states: 0,
            exponents: ExponentConfig::default(),
            emission: None,
        }
    }
}

impl ModelConfig {
    pub(crate) fn topology(&self, words: usize) -> Result<Topology> {
        Error::unless_within("states", self.states, 1..=256)?;
        Error::unless_within("mixtures", self.mixtures, 1..=1024)?;
        Error::unless_within("silence_states", self.silence_states, 0..=64)?;
        Ok(Topology { words, word_states: self.states, silence_states: self.silence_states })
    }
}

/// Numbers the model's states, word after word and then silence, and joins them into graphs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Topology {
    pub words: usize,
    pub word_states: usize,
    pub silence_states: usize,
}

impl Topology {
    pub fn states(&self) -> usize {
        self.silence().end
    }

    pub fn states_of(&self, word: usize) -> Range<usize> {
        word * self.word_states..(word + 1) * self.word_states
    }

    pub fn silence(&self) -> Range<usize> {
        let first = self.words * self.word_states;
        first..first + self.silence_states
    }

    /// A state's word, silence being the one after the last, and its place in that word.
    pub fn place(&self, state: usize) -> (usize, usize) {
        let word = (state / self.word_states).min(self.words);
        (word, state - word * self.word_states)
    }

    /// The whole vocabulary, with an output for each word.
    pub fn graph(&self) -> Graph {
        let mut graph = GraphBuilder::default();
        (0..self.words).for_each(|word| self.add_utterance(&mut graph, &[word]));
        graph.build()
    }

    /// One output, for `words` in order.
    pub fn utterance_graph(&self, words: &[usize]) -> Graph {
        let mut graph = GraphBuilder::default();
        self.add_utterance(&mut graph, words);
        graph.build()
    }

    /// Adds `words` with optional silence around each. Arcs name entries of [`arc_scores`].
    fn add_utterance(&self, graph: &mut GraphBuilder, words: &[usize]) {
        // Where a path can be so far, as (graph state, model state); `None` is the start.
        let mut exits = vec![None];
        let units = words.iter().flat_map(|&word| [(self.states_of(word), false), (self.silence(), true)]);
        for (states, is_optional) in std::iter::once((self.silence(), true)).chain(units) {
            let skipping = if is_optional && !states.is_empty() { exits.clone() } else { Vec::new() };
            for state in states {
                let node = graph.state(state);
                graph.arc(node, node, stay_arc(state));
                for exit in std::mem::replace(&mut exits, vec![Some((node, state))]) {
                    match exit {
                        Some((from, from_state)) => graph.arc(from, node, stay_arc(from_state) + 1),
                        None => graph.start(node),
                    }
                }
            }
            exits.extend(skipping);
        }
        graph.output(exits.into_iter().flatten().map(|(node, _)| node));
    }
}

/// Where a state's score for staying lies among the [`arc_scores`]; its score for leaving follows.
pub(crate) fn stay_arc(state: usize) -> usize {
    2 * state
}

/// From `stay_logits` `[states]` to the log probabilities of staying and leaving, `[states × 2]`.
pub(crate) fn arc_scores(stay_logits: Tensor<1>) -> Tensor<1> {
    let leave_logits = crate::math::constant(&stay_logits).zeros_like();
    log_softmax(Tensor::stack::<2>(vec![stay_logits, leave_logits], 1), 1).flatten(0, 1)
}
