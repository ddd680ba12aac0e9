//! The graph of everything that can be recognised: each isolated word, or any word after any other under a bigram model.

use earwright_graph::{Graph, Weight};

use super::Topology;
use crate::vocabulary::Bigram;
use crate::{DecoderConfig, Error, Result};

/// Far more than a vocabulary of some thousand words needs.
const MOST_ARCS: usize = 20_000_000;

#[derive(Debug)]
pub(crate) struct Network {
    /// Its arcs name the topology's arc scores. It has an output for each isolated word, or one for the loop.
    pub graph: Graph,
    /// Of a loop, `[words + 1]`: the junction after each word and its pause, then the one after the opening pause.
    pub histories: Vec<usize>,
}

impl Network {
    pub fn new(topology: &Topology, decoder: &DecoderConfig) -> Result<Self> {
        match &topology.vocabulary.bigram {
            Some(bigram) => Self::word_loop(topology, bigram, decoder),
            None => Ok(Self {
                graph: topology.graphs().transcripts(&topology.each_word()),
                histories: Vec::new(),
            }),
        }
    }

    /// Each word has a pause of its own, so that a path remembers the word across it.
    fn word_loop(topology: &Topology, bigram: &Bigram, decoder: &DecoderConfig) -> Result<Self> {
        let (words, mut graphs) = (bigram.boundary(), topology.graphs());
        let word_ends: Vec<usize> = (0..=words).map(|_| graphs.builder.junction()).collect();
        let histories: Vec<usize> = word_ends.iter().map(|&end| graphs.add_pause(end)).collect();
        let hub = graphs.builder.junction();
        let entries: Vec<usize> = (0..=words).map(|_| graphs.builder.junction()).collect();
        (0..words).for_each(|word| graphs.add_word(word, 0, entries[word], word_ends[word]));

        let (mut builder, mut arc_count) = (graphs.builder, 0);
        let mut add_arc = |from: usize, to: usize, score: f64| {
            builder.link(from, to, Weight::fixed(score), None);
            arc_count += 1;
            let refusal =
                || Error::Examples("the language model has too many pairs of words; prune it".into());
            (arc_count <= MOST_ARCS).then_some(()).ok_or_else(refusal)
        };
        for (history, &from) in histories.iter().enumerate() {
            let mut own_pair =
                |word: usize| add_arc(from, entries[word], bigram.word_score(history, word, decoder));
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
        Ok(Self { graph: builder.build(), histories })
    }
}
