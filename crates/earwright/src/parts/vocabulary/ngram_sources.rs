//! The n-grams of a [`Trie`], from an ARPA file's or from the training text.

use std::collections::{BTreeMap, HashMap};

use super::bigram::{natural, unigrams_of};
use super::trie::{Entry, Trie};
use crate::Ngrams;

impl Trie {
    /// The part of `ngrams` that concerns `words`.
    pub(super) fn from_ngrams(ngrams: &Ngrams, words: &[String]) -> Self {
        let numbers: HashMap<&str, u32> = words.iter().map(String::as_str).zip(0..).collect();
        let entry = |spelled: &[&String], log10_probability: Option<f64>, log10_back_off: f64| {
            let number = |(at, word): (usize, &&String)| match word.as_str() {
                "<s>" => (at == 0).then_some(words.len() as u32),
                "</s>" => (at + 1 == spelled.len()).then_some(words.len() as u32),
                word => numbers.get(word).copied(),
            };
            let words: Vec<u32> = spelled.iter().enumerate().map(number).collect::<Option<_>>()?;
            let log_probability = log10_probability.map(|log10| natural(log10) as f32);
            (words.len() > 1).then(|| Entry {
                words,
                log_probability,
                back_off: natural(log10_back_off) as f32,
            })
        };
        let bigrams =
            ngrams.bigrams.iter().map(|((first, second), &log10)| entry(&[first, second], Some(log10), 0.0));
        let longer =
            ngrams.longer.iter().map(|(words, &log10)| entry(&Vec::from_iter(words), Some(log10), 0.0));
        let back_offs =
            ngrams.back_offs.iter().map(|(words, &log10)| entry(&Vec::from_iter(words), None, log10));
        Self::new(&unigrams_of(ngrams, words), bigrams.chain(longer).chain(back_offs).flatten().collect())
    }

    /// Add-one unigrams, and each higher order up to `order` interpolated with the one below by Witten and Bell's rule.
    pub(super) fn estimate(sentences: impl Iterator<Item = Vec<usize>>, words: usize, order: usize) -> Self {
        let (mut counts, mut followers) = (vec![1.0; words + 1], BTreeMap::<_, BTreeMap<u32, f64>>::new());
        for sentence in sentences {
            let padded: Vec<u32> =
                [&[words], &sentence[..], &[words]].concat().iter().map(|&word| word as u32).collect();
            for (at, &word) in padded.iter().enumerate().skip(1) {
                counts[word as usize] += 1.0;
                for length in (1..order).filter(|&length| length <= at) {
                    let history = padded[at - length..at].to_vec();
                    *followers.entry((length, history)).or_default().entry(word).or_default() += 1.0;
                }
            }
        }
        let total: f64 = counts.iter().sum();
        let mut probabilities: HashMap<Vec<u32>, f64> =
            (0..).zip(&counts).map(|(word, count)| (vec![word], count / total)).collect();
        let mut unigrams: Vec<_> = counts.iter().map(|count| ((count / total).ln(), 0.0)).collect();
        let mut entries = Vec::new();
        for ((_, history), seen) in followers {
            let (kinds, whole) = (seen.len() as f64, seen.values().sum::<f64>() + seen.len() as f64);
            for (word, count) in seen {
                let words = [&history[..], &[word]].concat();
                let probability = (count + kinds * probabilities[&words[1..]]) / whole;
                probabilities.insert(words.clone(), probability);
                entries.push(Entry { words, log_probability: Some(probability.ln() as f32), back_off: 0.0 });
            }
            match (&history[..], (kinds / whole).ln()) {
                (&[word], back_off) => unigrams[word as usize].1 = back_off,
                (_, back_off) => {
                    entries.push(Entry { words: history, log_probability: None, back_off: back_off as f32 })
                }
            }
        }
        Self::new(&unigrams, entries)
    }
}
