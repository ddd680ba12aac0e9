//! The scores of given word strings, each through a graph of its own.

use burn::tensor::Tensor;

use super::Recogniser;
use crate::trellis::Trellis;
use crate::{Compute, Lengths};

pub(crate) struct TranscriptScorer<'a> {
    recogniser: &'a Recogniser,
    arcs: Tensor<1>,
    compute: &'a Compute,
    temperature: f64,
}

impl Recogniser {
    /// A scorer under the topology's `arcs`.
    pub(crate) fn transcript_scorer<'a>(
        &'a self,
        arcs: Tensor<1>,
        compute: &'a Compute,
        temperature: f64,
    ) -> TranscriptScorer<'a> {
        TranscriptScorer { recogniser: self, arcs, compute, temperature }
    }

    /// What the language model adds to the score of `words`.
    pub(super) fn language_score(&self, words: &[usize]) -> f64 {
        self.topology().vocabulary.bigram.as_ref().map_or(0.0, |bigram| {
            bigram
                .transitions(words)
                .map(|(history, word)| self.config().decoder.word_score(bigram, history, word))
                .sum()
        })
    }
}

impl TranscriptScorer<'_> {
    /// From `emissions` `[batch, frames, states]` to the score of each utterance's transcript, `[batch]`.
    pub fn each(&self, emissions: Tensor<3>, lengths: &Lengths, transcripts: &[Vec<usize>]) -> Tensor<1> {
        let sentences: Vec<_> = transcripts.iter().map(|words| vec![words.clone()]).collect();
        self.table(emissions, lengths, &sentences, 1).squeeze_dim(1)
    }

    /// From `emissions` `[batch, frames, states]` to the scores of each utterance's `sentences`, language model
    /// included: `[batch, columns]`, and −∞ where an utterance has fewer.
    pub fn table(
        &self,
        emissions: Tensor<3>,
        lengths: &Lengths,
        sentences: &[Vec<Vec<usize>>],
        columns: usize,
    ) -> Tensor<2> {
        let row = |(at, (&frames, sentences)): (usize, (&usize, &Vec<Vec<usize>>))| {
            let own = match lengths.frames().len() {
                1 => emissions.clone(),
                _ => emissions.clone().slice([at..at + 1, 0..frames]),
            };
            let score = |column: usize| match sentences.get(column) {
                Some(words) => self.score(own.clone(), words),
                None => self.compute.floats([f64::NEG_INFINITY], [1, 1]),
            };
            Tensor::cat((0..columns).map(score).collect(), 1)
        };
        Tensor::cat(lengths.frames().iter().zip(sentences).enumerate().map(row).collect(), 0)
    }

    /// From `emissions` `[1, frames, states]` to `[1, 1]`.
    fn score(&self, emissions: Tensor<3>, words: &[usize]) -> Tensor<2> {
        let (graph, lengths) =
            (self.recogniser.topology().graphs().transcript(words), Lengths::new([emissions.dims()[1]]));
        let acoustics = Trellis::new(&graph, self.arcs.clone(), self.compute).scores(
            emissions,
            &lengths,
            self.temperature,
        );
        acoustics + self.recogniser.language_score(words)
    }
}
