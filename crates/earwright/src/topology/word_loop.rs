//! The graph of all sentences: any word after any other, under a bigram model.

use super::Topology;
use crate::trellis::Graph;
use crate::vocabulary::Bigram;
use crate::{DecoderConfig, Error, Result};

/// Far more than a vocabulary of some thousand words needs.
const MOST_ARCS: usize = 20_000_000;

#[derive(Debug)]
pub(crate) struct WordLoop {
    /// Its arcs name the topology's arc scores, and after them the `language_scores`.
    pub graph: Graph,
    pub language_scores: Vec<f64>,
    /// `[words + 1]`: the junction after each word and its pause, then the one after the opening pause.
    pub histories: Vec<usize>,
}

impl WordLoop {
    /// Each word has a pause of its own, so that a path remembers the word across it.
    pub fn new(topology: &Topology, bigram: &Bigram, decoder: &DecoderConfig) -> Result<Self> {
        let (words, mut graphs) = (bigram.boundary(), topology.graphs());
        let word_ends: Vec<usize> = (0..=words).map(|_| graphs.builder.junction()).collect();
        let histories: Vec<usize> = word_ends.iter().map(|&end| graphs.add_pause(end)).collect();
        let hub = graphs.builder.junction();
        let entries: Vec<usize> = (0..=words).map(|_| graphs.builder.junction()).collect();
        (0..words).for_each(|word| graphs.add_word(word, 0, entries[word], word_ends[word]));

        let (mut builder, mut language_scores) = (graphs.builder, Vec::new());
        let mut add_arc = |from: usize, to: usize, score: f64| {
            builder.arc(from, to, topology.arcs_per_state() * topology.states() + language_scores.len());
            language_scores.push(score);
            let refusal =
                || Error::Examples("the language model has too many pairs of words; prune it".into());
            (language_scores.len() <= MOST_ARCS).then_some(()).ok_or_else(refusal)
        };
        for (history, &from) in histories.iter().enumerate() {
            let mut own_pair =
                |word: usize| add_arc(from, entries[word], decoder.word_score(bigram, history, word));
            if bigram.is_undercut(history) {
                (0..=words).try_for_each(own_pair)?;
            } else {
                bigram.pairs[history].iter().try_for_each(|pair| own_pair(pair.0))?;
                add_arc(from, hub, decoder.language_weight * bigram.back_offs[history])?;
            }
        }
        for (word, &entry) in entries.iter().enumerate() {
            add_arc(hub, entry, decoder.weighted(bigram.unigrams[word], word < words))?;
        }
        builder.start(word_ends[words]);
        builder.output([entries[words]]);
        Ok(Self { graph: builder.build(), language_scores, histories })
    }
}
