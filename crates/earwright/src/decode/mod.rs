//! Choosing the words. Nothing here builds a tape.

mod config;
mod lattice;
mod merge;
mod sentences;

use burn::tensor::Tensor;

pub use config::{DecoderConfig, Grammar, LanguageModel, Merge};
pub use lattice::{Lattice, WordEdge};

use crate::acoustic::PathModel;
use crate::batch::map_shards;
use crate::math::{log_softmax, values};
use crate::{Example, FrameMatrix, Lengths, Recogniser};

/// What the recogniser heard.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hypothesis {
    /// The word, or the words with spaces between them. Of isolated words that tie, the first in the vocabulary.
    pub label: String,
    /// Its log score.
    pub score: f64,
}

impl Hypothesis {
    fn new(vocabulary: &[String], words: &[usize], score: f64) -> Self {
        Self {
            label: words.iter().map(|&word| vocabulary[word].as_str()).collect::<Vec<_>>().join(" "),
            score,
        }
    }
}

impl Recogniser {
    /// A hypothesis for each utterance's magnitudes `[frames, bins]`, however short, on all threads.
    pub fn recognise<'a>(&self, utterances: impl IntoIterator<Item = &'a FrameMatrix>) -> Vec<Hypothesis> {
        self.n_best(utterances, 1).into_iter().map(|mut ranked| ranked.swap_remove(0)).collect()
    }

    /// For each utterance, from one to `count` different hypotheses, the best first.
    pub fn n_best<'a>(
        &self,
        utterances: impl IntoIterator<Item = &'a FrameMatrix>,
        count: usize,
    ) -> Vec<Vec<Hypothesis>> {
        if let Some(model) = self.path_model() {
            return self.rank_along_paths(model, utterances, count.max(1));
        }
        let Some(decoder) = self.sentence_decoder(self.parameters()) else {
            return self
                .map_searched(utterances, |scores, lengths| self.rank_words(scores, lengths, count.max(1)));
        };
        self.map_searched(utterances, |scores, lengths| {
            by_utterance(scores, lengths)
                .iter()
                .map(|scores| decoder.hypotheses(scores, count.max(1)))
                .collect()
        })
    }

    /// The words within the beam in one utterance's magnitudes `[frames, bins]`; `None` for isolated words.
    pub fn lattice(&self, magnitudes: &FrameMatrix) -> Option<Lattice> {
        let decoder = self.sentence_decoder(self.parameters())?;
        self.map_searched([magnitudes], |scores, lengths| {
            vec![decoder.lattice(&by_utterance(scores, lengths)[0])]
        })
        .pop()
    }

    /// Up to `count` different sentences of a `lattice` under this recogniser's language model, the best first.
    ///
    /// Panics on a word that the vocabulary does not have.
    pub fn best_sentences(&self, lattice: &Lattice, count: usize) -> Vec<Hypothesis> {
        self.sentence_decoder(self.parameters()).map_or(Vec::new(), |decoder| decoder.rank(lattice, count))
    }

    /// Word errors on `examples`. Every word of an utterance whose score is not finite counts.
    pub(crate) fn count_errors(&self, examples: &[Example], heard: &[Hypothesis]) -> usize {
        let words = |text| crate::vocabulary::split(text, self.is_connected());
        let errors = examples.iter().zip(heard).map(|(example, heard)| match heard.score.is_finite() {
            true => strsim::generic_levenshtein(&words(&example.label), &words(&heard.label)),
            false => words(&example.label).len(),
        });
        errors.sum()
    }

    /// Hands `work` each shard's scores to search, `[batch, frames, states]`: the emissions, or if streams are
    /// searched one by one, each stream's log posteriors.
    pub(crate) fn map_searched<'a, T: Send>(
        &self,
        utterances: impl IntoIterator<Item = &'a FrameMatrix>,
        work: impl Fn(Vec<Tensor<3>>, &Lengths) -> Vec<T> + Sync,
    ) -> Vec<T> {
        let parameters = self.parameters();
        self.map_streams(utterances, |streams, lengths| {
            let scores = match self.config().decoder.merge {
                Merge::States => vec![self.emissions(parameters, streams, lengths)],
                _ => {
                    let apart = self.stream_emissions(parameters, streams, lengths);
                    apart.into_iter().map(|scores| log_softmax(scores, 2)).collect()
                }
            };
            work(scores, lengths)
        })
    }

    /// Hands `work` each shard's features, and returns its results in the order of the utterances.
    fn map_streams<'a, T: Send>(
        &self,
        utterances: impl IntoIterator<Item = &'a FrameMatrix>,
        work: impl Fn(&[Tensor<3>], &Lengths) -> Vec<T> + Sync,
    ) -> Vec<T> {
        let (utterances, parameters): (Vec<_>, _) = (utterances.into_iter().collect(), self.parameters());
        let of_shard = |shard: &[usize]| {
            let (streams, lengths) =
                self.batch_streams(parameters, shard.iter().map(|&pick| utterances[pick]));
            work(&streams, &lengths)
        };
        map_shards(utterances.len(), |pick| utterances[pick].frames(), parameters.compute(), of_shard)
    }

    /// The `count` best isolated words of each utterance, a word's score being its highest in any of `scores`.
    fn rank_words(&self, scores: Vec<Tensor<3>>, lengths: &Lengths, count: usize) -> Vec<Vec<Hypothesis>> {
        let (trellis, temperature) = (self.trellis(self.parameters()), self.config().decoder.temperature);
        let by_stream = scores.into_iter().map(|scores| trellis.scores(scores, lengths, temperature));
        let (scores, words) =
            (values(&by_stream.reduce(Tensor::max_pair).expect("there is a stream")), self.each_word());
        scores.chunks(words.len()).map(|scores| self.rank(&words, scores, count)).collect()
    }

    /// Lets a path model choose among all words, or among the best sentences of its plain emissions.
    fn rank_along_paths<'a>(
        &self,
        model: &dyn PathModel,
        utterances: impl IntoIterator<Item = &'a FrameMatrix>,
        count: usize,
    ) -> Vec<Vec<Hypothesis>> {
        let (parameters, decoder) = (self.parameters(), self.sentence_decoder(self.parameters()));
        self.map_streams(utterances, |streams, lengths| {
            let emissions = self.emissions(parameters, streams, lengths);
            let candidates = |scores| match &decoder {
                Some(decoder) => decoder.sentences(scores, count.max(self.config().decoder.rivals + 1)),
                None => self.each_word(),
            };
            let mut sentences: Vec<_> =
                FrameMatrix::unpad(&emissions, lengths).into_iter().map(candidates).collect();
            sentences.iter_mut().filter(|found| found.is_empty()).for_each(|found| found.push(vec![0]));
            let columns = sentences.iter().map(Vec::len).fold(1, usize::max);
            let scores = values(&self.path_scores(
                parameters,
                (model, streams, &emissions),
                lengths,
                &sentences,
                columns,
            ));
            sentences
                .iter()
                .zip(scores.chunks(columns))
                .map(|(sentences, scores)| self.rank(sentences, scores, count))
                .collect()
        })
    }

    /// The `count` best of `sentences` by their `scores`; of those that tie, the first.
    fn rank(&self, sentences: &[Vec<usize>], scores: &[f64], count: usize) -> Vec<Hypothesis> {
        // `max` sends a NaN to the end.
        let (mut order, key): (Vec<usize>, _) =
            ((0..sentences.len()).collect(), |at: usize| scores[at].max(f64::NEG_INFINITY));
        order.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
        order
            .into_iter()
            .take(count)
            .map(|at| Hypothesis::new(self.labels(), &sentences[at], scores[at]))
            .collect()
    }

    pub(crate) fn each_word(&self) -> Vec<Vec<usize>> {
        (0..self.labels().len()).map(|word| vec![word]).collect()
    }
}

/// From `[batch, frames, states]` for each stream to `[utterances][streams]`.
pub(crate) fn by_utterance(streams: Vec<Tensor<3>>, lengths: &Lengths) -> Vec<Vec<FrameMatrix>> {
    let streams: Vec<_> = streams.into_iter().map(|stream| FrameMatrix::unpad(&stream, lengths)).collect();
    (0..lengths.frames().len()).map(|at| streams.iter().map(|stream| stream[at].clone()).collect()).collect()
}
