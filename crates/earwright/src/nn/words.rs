//! The word models' states and transitions as a module.

use std::sync::Arc;

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use earwright_graph::Graph;

use super::param;
use crate::group::TRANSITIONS;
use crate::hmm::{HmmSet, Transitions};
use crate::vocabulary::Vocabulary;
use crate::{Compute, Error, Lengths, ModelConfig, Recogniser, ops};

/// Left-to-right words, in each of whose states staying and leaving start equally likely.
///
/// The states are numbered word after word, and then come those of silence.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct WordModelsConfig {
    /// How many words there are.
    pub words: usize,
    /// States in a word.
    pub states: usize,
    /// States in one model of silence, which may come before and after every word.
    #[config(default = 0)]
    pub silence_states: usize,
}

/// [`ops::soft_viterbi`] over a vocabulary, with trainable transitions.
#[derive(Module, Debug)]
pub struct WordModels {
    /// `[states]`: the logit of staying in each state.
    pub stay_logits: Param<Tensor<1>>,
    #[module(skip)]
    graph: Arc<Graph>,
    #[module(skip)]
    transitions: Arc<Transitions>,
}

impl WordModelsConfig {
    /// Checks the settings, and makes the models on `device`.
    pub fn init(&self, device: &Device) -> crate::Result<WordModels> {
        Error::unless_within("words", self.words, 1..=1_000_000)?;
        let model = ModelConfig {
            states: self.states,
            silence_states: self.silence_states,
            ..ModelConfig::default()
        };
        model.check()?;
        let words = (0..self.words).map(|word| word.to_string()).collect();
        let hmms = HmmSet::new(Vocabulary { words, ..Vocabulary::default() }, &model)?;
        Ok(WordModels {
            stay_logits: Param::from_tensor(Tensor::zeros([hmms.states()], device)),
            graph: Arc::new(hmms.training_graph(&hmms.each_word())),
            transitions: Arc::new(hmms.transitions),
        })
    }
}

impl WordModels {
    /// A copy of the words and transitions of `recogniser`, which must be left-to-right and geometric. If it takes sentences,
    /// there is one output: the whole word loop.
    pub fn from_recogniser(recogniser: &Recogniser, device: &Device) -> crate::Result<Self> {
        recogniser
            .config()
            .model
            .topology
            .require_left_to_right("`WordModels`", "use `Recogniser::trellis`")?;
        if recogniser.parameters().get(TRANSITIONS).is_none() {
            return Err(Error::setting("model.durations", "is not `geometric`; take a model in which it is"));
        }
        recogniser.check_trellis()?;
        let stay_logits = param(recogniser.parameters(), TRANSITIONS, device);
        Ok(Self {
            stay_logits,
            graph: Arc::new(recogniser.decoding_graph().clone()),
            transitions: Arc::new(recogniser.hmms().transitions.clone()),
        })
    }

    /// How many states the emissions must score.
    pub fn states(&self) -> usize {
        self.stay_logits.dims()[0]
    }

    /// From `emissions` `[batch, frames, states]` to each word's log score, `[batch, words]`. A word with more states than
    /// an utterance has frames scores −∞.
    pub fn forward(&self, emissions: Tensor<3>, lengths: &Lengths, temperature: f64) -> Tensor<2> {
        let (shape, states) = (emissions.dims(), self.states());
        assert!(
            shape[2] == states,
            "the emissions have shape {shape:?}, but the words take [_, _, {states}]"
        );
        let arc_scores =
            self.transitions.log_probabilities(Some(self.stay_logits.val()), &Compute::of(&emissions));
        ops::soft_viterbi(emissions, lengths, &*self.graph, arc_scores, temperature)
    }
}
