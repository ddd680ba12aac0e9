//! From emissions to the scores of word strings. An isolated word is a string of one.

use burn::tensor::Tensor;

use super::{FeatureBatch, Recogniser};
use crate::math::widen_with_impossible;
use crate::ops::Graphs;
use crate::{Lengths, Parameters};

/// What the utterances of a batch are scored as.
#[derive(Clone, Debug)]
pub(crate) enum Candidates {
    /// Each as every word of the vocabulary.
    EveryWord,
    /// Each as its own word strings, `[batch][1 to columns][words]`.
    Listed { strings: Vec<Vec<Vec<usize>>>, columns: usize },
}

impl Candidates {
    /// Each utterance as its one transcript.
    pub fn only(transcripts: &[Vec<usize>]) -> Self {
        Self::Listed { strings: transcripts.iter().map(|words| vec![words.clone()]).collect(), columns: 1 }
    }
}

/// A recogniser's word models under some parameters.
pub(crate) struct Scorer<'a> {
    pub recogniser: &'a Recogniser,
    pub parameters: &'a Parameters,
    /// `[states × arcs per state]`.
    pub arc_scores: Tensor<1>,
}

impl<'a> Scorer<'a> {
    pub fn new(recogniser: &'a Recogniser, parameters: &'a Parameters) -> Self {
        Self { recogniser, parameters, arc_scores: recogniser.hmms().arc_scores(parameters) }
    }

    /// Whether the trellis's scores are the model's. If not, they only propose paths.
    pub fn trusts_trellis(&self) -> bool {
        self.recogniser.emission_model().path_model().is_none()
    }

    /// From the `emissions` `[batch, frames, states]` of `features` to the scores of the `candidates`, language
    /// model included: `[batch, columns]`, and −∞ where an utterance has fewer candidates or no path.
    pub fn scores(
        &self,
        features: &FeatureBatch,
        emissions: Tensor<3>,
        candidates: &Candidates,
        temperature: f64,
    ) -> Tensor<2> {
        match self.recogniser.emission_model().path_model() {
            Some(model) => self.path_scores(model, features, &emissions, candidates),
            None => self.trellis_scores(emissions, &features.lengths, candidates, temperature),
        }
    }

    /// The same by the trellis, from any `emissions`.
    pub fn trellis_scores(
        &self,
        emissions: Tensor<3>,
        lengths: &Lengths,
        candidates: &Candidates,
        temperature: f64,
    ) -> Tensor<2> {
        let compute = self.parameters.compute();
        let through = |graphs: Graphs| {
            graphs.scores(emissions, lengths, Some(self.arc_scores.clone()), temperature, compute)
        };
        let Candidates::Listed { strings, columns } = candidates else {
            return through(self.recogniser.decoding_graph().into());
        };
        let graphs: Vec<_> = strings.iter().map(|own| self.recogniser.hmms().training_graph(own)).collect();
        let acoustic = widen_with_impossible(through((&graphs).into()), *columns);
        let cells = strings.iter().flat_map(|own| (0..*columns).map(|column| own.get(column)));
        let language = cells.map(|words| words.map_or(0.0, |words| self.language_score(words)));
        acoustic + compute.floats(language, [strings.len(), *columns])
    }

    /// What the language model adds to the score of `words`.
    pub(super) fn language_score(&self, words: &[usize]) -> f64 {
        let weights = self.recogniser.config().decoder.weights();
        self.recogniser.grammar().map_or(0.0, |grammar| grammar.sentence_score(words, &weights))
    }
}
