//! Which strings of words there are, and what each scores.

use std::collections::BTreeSet;

use crate::DecoderConfig;
use crate::vocabulary::{Bigram, NgramModel, Trie};

/// A weighted acceptor of words, Kaldi's G.
#[derive(Debug, Default)]
pub(super) struct WordGrammar {
    pub states: usize,
    pub start: usize,
    pub arcs: Vec<WordArc>,
    /// Arcs that take no word, as (from, to, score). They lead to states that have none themselves.
    pub back_offs: Vec<(usize, usize, f64)>,
    /// (state, score).
    pub finals: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct WordArc {
    pub from: usize,
    pub word: usize,
    pub score: f64,
    pub to: usize,
}

impl WordGrammar {
    /// The one string `words`. A state's number is that of the words before it.
    pub fn transcript(words: &[usize]) -> Self {
        let arcs = (0..).zip(words).map(|(from, &word)| WordArc { from, word, score: 0.0, to: from + 1 });
        Self {
            states: words.len() + 1,
            arcs: arcs.collect(),
            finals: vec![(words.len(), 0.0)],
            ..Self::default()
        }
    }

    /// Any word after any other. A state's number is its history, and the last is the one that all back off to.
    pub fn of_bigram(bigram: &Bigram, decoder: &DecoderConfig) -> Self {
        let (end, hub) = (bigram.boundary(), bigram.boundary() + 1);
        let mut grammar = Self { states: hub + 1, start: bigram.start(), ..Self::default() };
        for history in 0..=end {
            let mut own_pair =
                |word| grammar.add(history, word, bigram.word_score(history, word, decoder), word, end);
            if bigram.is_undercut(history) {
                (0..=end).for_each(own_pair);
            } else {
                bigram.pairs[history].iter().for_each(|pair| own_pair(pair.0));
                grammar.back_offs.push((history, hub, decoder.language_weight * bigram.back_offs[history]));
            }
        }
        (0..=end).for_each(|word| {
            grammar.add(hub, word, decoder.weighted(bigram.unigrams[word], word < end), word, end)
        });
        grammar
    }

    /// Each of `words` after each history of an n-gram model, written out.
    pub fn of_trie(trie: &Trie, words: impl Iterator<Item = usize> + Clone, decoder: &DecoderConfig) -> Self {
        let histories =
            Vec::from_iter((1..trie.nodes()).map(|node| trie.shortened(node)).collect::<BTreeSet<_>>());
        let state = |history: usize| histories.partition_point(|&other| other < trie.shortened(history));
        let mut grammar = Self { states: histories.len(), start: state(trie.start()), ..Self::default() };
        for (from, &history) in histories.iter().enumerate() {
            for word in words.clone().chain([trie.boundary()]) {
                let (score, next) = trie.weighted_step(history, word, decoder);
                grammar.add(from, word, score, state(next), trie.boundary());
            }
        }
        grammar
    }

    /// Adds an arc, or makes its source final if its word is the sentence's `end`.
    fn add(&mut self, from: usize, word: usize, score: f64, to: usize, end: usize) {
        if word == end {
            self.finals.push((from, score))
        } else {
            self.arcs.push(WordArc { from, word, score, to })
        }
    }
}
