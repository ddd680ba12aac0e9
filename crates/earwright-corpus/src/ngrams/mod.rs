//! A back-off language model.

mod arpa;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::Error;
use crate::spelling::spellings;

/// The start and end of a sentence, and the unknown word.
const MARKERS: [&str; 3] = ["<s>", "</s>", "<unk>"];

/// The n-grams of a language model. `<s>`, `</s>` and `<unk>` are in lower case.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Ngrams {
    /// Each word's log10 probability and log10 back-off weight, which is 0 if the file gives none.
    pub unigrams: BTreeMap<String, (f64, f64)>,
    /// The log10 probability of the second word after the first. Both are among the unigrams.
    pub bigrams: BTreeMap<(String, String), f64>,
    /// The log10 probability of the last of three or more words after the others.
    pub longer: BTreeMap<Vec<String>, f64>,
    /// The log10 back-off weights of histories of two or more words, where they are not 0.
    pub back_offs: BTreeMap<Vec<String>, f64>,
}

impl Ngrams {
    /// Reads an ARPA file, plain or gzip, and returns warnings that each name the file.
    ///
    /// All bad lines are reported together. Those above the second order are skipped with a warning.
    pub fn read(path: &Path) -> Result<(Ngrams, Vec<String>), Error> {
        arpa::read(path)
    }

    /// The model in the letter case of a corpus's `words`, as in [`crate::Lexicon::spelled_like`].
    ///
    /// Of entries that end up with one spelling, the likelier stays.
    pub fn spelled_like(&self, words: &BTreeSet<String>) -> Ngrams {
        let spellings = spellings(self.unigrams.keys().filter(|word| marker(word).is_none()), words);
        let spell =
            |word: &String| spellings.get(word.as_str()).cloned().unwrap_or_else(|| vec![word.clone()]);
        if spellings.iter().all(|(word, own)| own == &[*word]) {
            return self.clone();
        }
        let mut respelled = Self::empty();
        for (word, &weights) in &self.unigrams {
            spell(word).into_iter().for_each(|word| respelled.add_unigram(word, weights));
        }
        for ((first, second), &log10_probability) in &self.bigrams {
            for first in spell(first) {
                for second in spell(second) {
                    respelled.add_bigram((first.clone(), second), log10_probability);
                }
            }
        }
        for (own, respelled) in
            [(&self.longer, &mut respelled.longer), (&self.back_offs, &mut respelled.back_offs)]
        {
            for (words, &log10) in own {
                let extended = |ways: Vec<Vec<String>>, word| {
                    let then = |word: String| ways.iter().map(move |way| [way, &[word.clone()][..]].concat());
                    spell(word).into_iter().flat_map(then).collect()
                };
                for way in words.iter().fold(vec![Vec::new()], extended) {
                    respelled.entry(way).and_modify(|known| *known = known.max(log10)).or_insert(log10);
                }
            }
        }
        respelled
    }

    fn empty() -> Self {
        Self {
            unigrams: BTreeMap::new(),
            bigrams: BTreeMap::new(),
            longer: BTreeMap::new(),
            back_offs: BTreeMap::new(),
        }
    }

    fn add_unigram(&mut self, word: String, weights: (f64, f64)) {
        let known = self.unigrams.entry(word).or_insert(weights);
        if weights.0 > known.0 {
            *known = weights;
        }
    }

    fn add_bigram(&mut self, pair: (String, String), log10_probability: f64) {
        let known = self.bigrams.entry(pair).or_insert(log10_probability);
        *known = known.max(log10_probability);
    }
}

/// The marker that `word` is, in any case.
fn marker(word: &str) -> Option<&'static str> {
    MARKERS.into_iter().find(|marker| marker.eq_ignore_ascii_case(word))
}
