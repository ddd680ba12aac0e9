//! A back-off bigram model over numbered words.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts::LN_10;

use serde::{Deserialize, Serialize};

use super::NgramModel;
use crate::{DecoderConfig, LanguageModel, Ngrams};

/// The log10 probability with which ARPA files say "never".
pub(super) const NEVER: f64 = -99.0;

/// Natural logarithms. The number after the last word is the sentence's boundary: its start as a history, and
/// its end otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Bigram {
    /// `[words + 1]`.
    pub unigrams: Vec<f64>,
    /// `[words + 1]`: what each history adds to the unigram of a word that is not among its `pairs`.
    pub back_offs: Vec<f64>,
    /// `[words + 1]`: for each history, (word, probability) in the words' order.
    pub pairs: Vec<Vec<(usize, f64)>>,
}

impl Bigram {
    /// Add-one unigrams, and bigrams interpolated with them by Witten and Bell's rule.
    pub fn estimate(sentences: impl Iterator<Item = Vec<usize>>, words: usize, order: LanguageModel) -> Self {
        let (mut counts, mut followers) = (vec![1.0; words + 1], vec![BTreeMap::new(); words + 1]);
        for (history, word) in
            sentences.flat_map(|sentence| transitions(&sentence, words).collect::<Vec<_>>())
        {
            counts[word] += 1.0;
            if order == LanguageModel::Bigram {
                *followers[history].entry(word).or_insert(0.0) += 1.0;
            }
        }
        let total: f64 = counts.iter().sum();
        let of_history = |seen: &BTreeMap<usize, f64>| {
            let kinds = (seen.len() as f64).max(1.0);
            let whole = seen.values().sum::<f64>() + kinds;
            let pair = |(&word, count): (&usize, &f64)| {
                (word, ((count + kinds * counts[word] / total) / whole).ln())
            };
            ((kinds / whole).ln(), seen.iter().map(pair).collect())
        };
        let (back_offs, pairs) = followers.iter().map(of_history).unzip();
        Self { unigrams: counts.iter().map(|count| (count / total).ln()).collect(), back_offs, pairs }
    }

    /// The part of `ngrams` that concerns `words`. Those that it lacks share the probability of `<unk>`.
    pub fn from_ngrams(ngrams: &Ngrams, words: &[String]) -> Self {
        let (unigrams, back_offs) = unigrams_of(ngrams, words).into_iter().unzip();
        let numbers = |boundary| words.iter().map(String::as_str).chain([boundary]).zip(0..).collect();
        let [histories, followers]: [HashMap<&str, usize>; 2] = ["<s>", "</s>"].map(numbers);

        let mut pairs = vec![Vec::new(); words.len() + 1];
        for ((history, word), &log10) in &ngrams.bigrams {
            if let (Some(&history), Some(&word)) =
                (histories.get(history.as_str()), followers.get(word.as_str()))
            {
                pairs[history].push((word, natural(log10)));
            }
        }
        pairs.iter_mut().for_each(|pairs| pairs.sort_by_key(|pair| pair.0));
        Self { unigrams, back_offs, pairs }
    }

    /// The same with `count` more words, which never come.
    pub fn extended(&self, count: usize) -> Self {
        let (mut extended, old) = (self.clone(), self.boundary());
        extended.pairs.iter_mut().flatten().filter(|pair| pair.0 == old).for_each(|pair| pair.0 += count);
        extended.unigrams.splice(old..old, vec![natural(NEVER); count]);
        extended.back_offs.splice(old..old, vec![0.0; count]);
        extended.pairs.splice(old..old, vec![Vec::new(); count]);
        extended
    }

    pub fn log_probability(&self, history: usize, word: usize) -> f64 {
        match self.pairs[history].binary_search_by_key(&word, |pair| pair.0) {
            Ok(at) => self.pairs[history][at].1,
            Err(_) => self.back_offs[history] + self.unigrams[word],
        }
    }

    /// What a path gains for `word`, or the sentence's end, after `history`.
    pub fn word_score(&self, history: usize, word: usize, decoder: &DecoderConfig) -> f64 {
        decoder.weighted(self.log_probability(history, word), word != self.boundary())
    }

    /// Whether backing off from `history` would beat one of its own pairs, and so give a path a score it should not have.
    pub fn is_undercut(&self, history: usize) -> bool {
        self.pairs[history].iter().any(|&(word, own)| own < self.back_offs[history] + self.unigrams[word])
    }

    pub(super) fn is_sound(&self, words: usize) -> bool {
        let is_ordered = |pairs: &Vec<(usize, f64)>| {
            pairs.is_sorted_by(|a, b| a.0 < b.0) && pairs.iter().all(|pair| pair.0 <= words)
        };
        [self.unigrams.len(), self.back_offs.len(), self.pairs.len()] == [words + 1; 3]
            && self.pairs.iter().all(is_ordered)
    }
}

impl NgramModel for Bigram {
    fn boundary(&self) -> usize {
        self.unigrams.len() - 1
    }

    fn start(&self) -> usize {
        self.boundary()
    }

    fn order(&self) -> usize {
        2
    }

    fn step(&self, history: usize, word: usize) -> (f64, usize) {
        (self.log_probability(history, word), word)
    }
}

pub(super) fn natural(log10: f64) -> f64 {
    log10.max(NEVER) * LN_10
}

/// The probability and the back-off weight of each of `words`, and then of the boundary. Those that `ngrams` lack share
/// the probability of `<unk>`.
pub(super) fn unigrams_of(ngrams: &Ngrams, words: &[String]) -> Vec<(f64, f64)> {
    let unlisted = words.iter().filter(|word| !ngrams.unigrams.contains_key(*word)).count();
    let unknown = ngrams.unigrams.get("<unk>").map_or(NEVER, |entry| entry.0 - (unlisted as f64).log10());
    let entry = |word: &str, absent: f64| ngrams.unigrams.get(word).copied().unwrap_or((absent, 0.0));
    let entries =
        words.iter().map(|word| entry(word, unknown)).chain([(entry("</s>", 0.0).0, entry("<s>", 0.0).1)]);
    entries.map(|(probability, back_off)| (natural(probability), natural(back_off))).collect()
}

fn transitions(sentence: &[usize], boundary: usize) -> impl Iterator<Item = (usize, usize)> {
    let words = || sentence.iter().copied();
    std::iter::once(boundary).chain(words()).zip(words().chain([boundary]))
}
