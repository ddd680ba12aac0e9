//! The shape of the word models: left to right, without skips.

use std::ops::Range;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::math::log_softmax;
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
}

impl Default for ModelConfig {
    fn default() -> Self {
        Self { states: 8, mixtures: 2 }
    }
}

impl ModelConfig {
    pub(crate) fn topology(&self, words: usize) -> Result<Topology> {
        Error::unless_within("states", self.states, 1..=256)?;
        Error::unless_within("mixtures", self.mixtures, 1..=1024)?;
        Ok(Topology { words, word_states: self.states })
    }
}

/// Numbers the model's states, word after word, and joins them into graphs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Topology {
    pub words: usize,
    pub word_states: usize,
}

impl Topology {
    pub fn states(&self) -> usize {
        self.words * self.word_states
    }

    pub fn states_of(&self, word: usize) -> Range<usize> {
        word * self.word_states..(word + 1) * self.word_states
    }

    /// All words side by side, an output for each. Arcs name entries of [`arc_scores`].
    pub fn graph(&self) -> Graph {
        let mut graph = GraphBuilder::default();
        for word in 0..self.words {
            let states: Vec<usize> = self.states_of(word).map(|state| graph.state(state)).collect();
            states.iter().for_each(|&state| graph.arc(state, state, stay_arc(state)));
            states.windows(2).for_each(|pair| graph.arc(pair[0], pair[1], stay_arc(pair[0]) + 1));
            graph.start(states[0]);
            graph.output(states.last().copied());
        }
        graph.build()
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
