//! Choosing the words. Nothing here builds a tape.

mod lattice;
mod loop_search;
mod merge;
mod sentences;
mod tables;
mod tree_search;
mod word_ends;

use burn::tensor::Tensor;

pub use lattice::{Lattice, WordEdge};
pub(crate) use sentences::SentenceDecoder;

use crate::math::{log_softmax, values};
use crate::recogniser::{Candidates, Heard, Scorer};
use crate::shards::map_shards;
use crate::{Example, FrameMatrix, Merge, Recogniser, Result};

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
        let (scorer, count) = (Scorer::new(self, self.parameters()), count.max(1));
        let decoder = SentenceDecoder::new(self, self.parameters());
        map_searched(self, utterances, |heard, searched| match &decoder {
            Some(decoder) if scorer.trusts_trellis() => {
                let utterances = FrameMatrix::by_utterance(searched, &heard.lengths);
                utterances.iter().map(|scores| decoder.hypotheses(scores, count)).collect()
            }
            Some(decoder) => {
                let proposed = count.max(self.config().decoder.rivals + 1);
                let candidates = decoder.candidates(&searched[0], &heard.lengths, proposed);
                rank(&scorer, heard, searched, &candidates, count)
            }
            None => rank(&scorer, heard, searched, &Candidates::EveryWord, count),
        })
    }

    /// The words within the beam in one utterance's magnitudes `[frames, bins]`; `None` for isolated words.
    pub fn lattice(&self, magnitudes: &FrameMatrix) -> Option<Lattice> {
        let decoder = SentenceDecoder::new(self, self.parameters())?;
        let search = |heard: &Heard, searched: &[Tensor<3>]| {
            vec![decoder.lattice(&FrameMatrix::by_utterance(searched, &heard.lengths)[0])]
        };
        map_searched(self, [magnitudes], search).pop()
    }

    /// The language model's natural log probability of `word` after `history`, both being places in the vocabulary or
    /// `None` for the sentence's edge. It is 0 for isolated words.
    pub fn log_probability(&self, history: Option<usize>, word: Option<usize>) -> f64 {
        self.log_probability_after(history.as_slice(), word)
    }

    /// The same after all the `words` of a sentence so far. Only the last [`Self::language_order`] of them matter.
    pub fn log_probability_after(&self, words: &[usize], word: Option<usize>) -> f64 {
        self.topology().vocabulary.language().map_or(0.0, |language| {
            let history =
                words.iter().fold(language.start(), |history, &word| language.step(history, word).1);
            language.step(history, word.unwrap_or(language.boundary())).0
        })
    }

    /// The same for each of a sentence's `words` in turn, and then for its end.
    pub fn log_probabilities(&self, words: &[impl AsRef<str>]) -> Result<Vec<f64>> {
        let numbers =
            words.iter().map(|word| self.topology().word(word.as_ref())).collect::<Result<Vec<_>>>()?;
        let order = self.language_order();
        let of_word = |at: usize| {
            self.log_probability_after(&numbers[at.saturating_sub(order)..at], numbers.get(at).copied())
        };
        Ok((0..=numbers.len()).map(of_word).collect())
    }

    /// The most words in an n-gram of its language model; 0 for isolated words.
    pub fn language_order(&self) -> usize {
        self.topology().vocabulary.language().map_or(0, |language| language.order())
    }

    /// Up to `count` different sentences of a `lattice` under this recogniser's language model, the best first.
    ///
    /// Panics on a word that the vocabulary does not have.
    pub fn best_sentences(&self, lattice: &Lattice, count: usize) -> Vec<Hypothesis> {
        SentenceDecoder::new(self, self.parameters())
            .map_or(Vec::new(), |decoder| decoder.rank(lattice, count))
    }
}

/// The word errors that `recogniser` makes on `examples`.
pub(crate) fn errors_on(recogniser: &Recogniser, examples: &[Example]) -> usize {
    count_errors(
        recogniser,
        examples,
        &recogniser.recognise(examples.iter().map(|example| &example.magnitudes)),
    )
}

/// The word errors in what was `heard` of `examples`. Every word of an utterance whose score is not finite counts.
pub(crate) fn count_errors(recogniser: &Recogniser, examples: &[Example], heard: &[Hypothesis]) -> usize {
    let words = |text| recogniser.words_of(text);
    let errors = examples.iter().zip(heard).map(|(example, heard)| match heard.score.is_finite() {
        true => strsim::generic_levenshtein(&words(&example.label), &words(&heard.label)),
        false => words(&example.label).len(),
    });
    errors.sum()
}

/// Hands `work` each shard with its scores to search, `[batch, frames, states]`: the emissions, or if streams are
/// searched one by one, each stream's log posteriors. Returns its results in the order of the utterances.
pub(crate) fn map_searched<'a, T: Send>(
    recogniser: &Recogniser,
    utterances: impl IntoIterator<Item = &'a FrameMatrix>,
    work: impl Fn(&Heard, &[Tensor<3>]) -> Vec<T> + Sync,
) -> Vec<T> {
    let (utterances, parameters): (Vec<_>, _) = (utterances.into_iter().collect(), recogniser.parameters());
    let are_apart = recogniser.config().decoder.merge != Merge::States
        && Scorer::new(recogniser, parameters).trusts_trellis();
    let of_shard = |shard: &[usize]| {
        let heard = Heard::new(recogniser, parameters, shard.iter().map(|&pick| (utterances[pick], None)));
        let searched = if are_apart {
            let apart = recogniser.stream_emissions(parameters, &heard.streams, &heard.lengths);
            apart.into_iter().map(|scores| log_softmax(scores, 2)).collect()
        } else {
            vec![recogniser.emissions(parameters, &heard.streams, &heard.lengths)]
        };
        work(&heard, &searched)
    };
    map_shards(utterances.len(), |pick| utterances[pick].frames(), parameters.compute(), of_shard)
}

/// The `count` best `candidates` of each utterance, by their highest score in any of `searched`; of those that tie,
/// the first.
fn rank(
    scorer: &Scorer,
    heard: &Heard,
    searched: &[Tensor<3>],
    candidates: &Candidates,
    count: usize,
) -> Vec<Vec<Hypothesis>> {
    let (recogniser, temperature) = (scorer.recogniser, scorer.recogniser.config().decoder.temperature);
    let by_stream =
        searched.iter().map(|scores| scorer.scores(heard, scores.clone(), candidates, temperature));
    let table = by_stream.reduce(Tensor::max_pair).expect("there is a stream");
    let every_word = recogniser.topology().each_word();
    let of_utterance = |(utterance, scores): (usize, &[f64])| {
        let strings = match candidates {
            Candidates::EveryWord => &every_word,
            Candidates::Listed { strings, .. } => &strings[utterance],
        };
        // `max` sends a NaN to the end.
        let key = |at: usize| scores[at].max(f64::NEG_INFINITY);
        let mut order: Vec<usize> = (0..strings.len()).collect();
        order.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
        order
            .into_iter()
            .take(count)
            .map(|at| Hypothesis::new(recogniser.labels(), &strings[at], scores[at]))
            .collect()
    };
    values(&table).chunks(table.dims()[1]).enumerate().map(of_utterance).collect()
}
