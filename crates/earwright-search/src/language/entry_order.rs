//! Spares a word loop most of its pairs of words.
//!
//! Under a bigram, all paths into a word meet at its start, so only the best matters. Most words are reached best from the
//! one boundary that backs off best, and every other boundary need only try the words that it favours.

use hashbrown::HashMap;

use crate::Grammar;
use crate::network::{Network, places};

/// For each history, the places of the network's words, each with how far its log probability there exceeds its unigram.
/// The highest comes first.
pub(crate) struct EntryOrder(HashMap<u32, Vec<(f64, u32)>>);

impl EntryOrder {
    /// `None` unless `network` is a loop of whole words under at most a bigram.
    pub fn new(network: &Network, grammar: &Grammar) -> Option<Self> {
        /// It keeps 16 bytes for each pair.
        const MAX_WORDS: usize = 2000;
        let ([exit], Some(ngrams)) = (&network.exits[..], grammar.ngrams()) else { return None };
        let words = Vec::from_iter(
            exit.ways
                .words
                .clone()
                .zip(&network.words[places(&exit.ways.words)])
                .map(|(place, own)| (place, own.0 as usize)),
        );
        (network.is_flat && ngrams.order() <= 2 && words.len() <= MAX_WORDS).then_some(())?;
        let unigram = |word: usize| grammar.step(Grammar::NO_HISTORY, word);
        let ordered = |history: u32| {
            let mut excesses = Vec::from_iter(
                words.iter().map(|&(place, word)| (grammar.step(history, word).0 - unigram(word).0, place)),
            );
            excesses.sort_by(|a, b| b.0.total_cmp(&a.0));
            (history, excesses)
        };
        Some(Self(words.iter().map(|&(_, word)| unigram(word).1).map(ordered).collect()))
    }

    /// `None` for a history that no word leaves, such as the start.
    pub fn after(&self, history: u32) -> Option<&[(f64, u32)]> {
        self.0.get(&history).map(Vec::as_slice)
    }
}
