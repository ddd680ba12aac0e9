//! The graph of everything that can be recognised: each isolated word, or any word after any other under a language model.

use std::collections::{BTreeMap, BTreeSet};

use earwright_graph::{Graph, Weight};

use super::{HmmSet, Place};
use crate::vocabulary::{Bigram, NgramModel, Trie};
use crate::{DecoderConfig, Error, Result};

/// Far more than a vocabulary of some thousand words needs.
const MAX_ARCS: usize = 20_000_000;

#[derive(Debug)]
pub(crate) struct DecodingGraph {
    /// Its arcs name the hmms's arc scores. It has an output for each isolated word, or one for the loop.
    pub graph: Graph,
    /// Of a loop under a bigram, `[words + 1]`: the junction after each word and its pause, then the one after the opening pause.
    pub histories: Vec<usize>,
}

impl DecodingGraph {
    pub fn new(hmms: &HmmSet, decoder: &DecoderConfig) -> Result<Self> {
        match (&hmms.vocabulary.bigram, &hmms.vocabulary.trie) {
            (Some(bigram), _) => Self::word_loop(hmms, bigram, decoder),
            (_, Some(trie)) => Self::written_out(hmms, trie, decoder),
            _ => Ok(Self { graph: hmms.graphs().transcripts(&hmms.each_word()), histories: Vec::new() }),
        }
    }

    /// Every word after every history, between every two neighbours: all that the tree search walks.
    fn written_out(hmms: &HmmSet, trie: &Trie, decoder: &DecoderConfig) -> Result<Self> {
        let words = trie.boundary();
        let (lefts, rights) = (hmms.neighbours(0..words, false), hmms.neighbours(0..words, true));
        if trie.nodes().saturating_mul(words).saturating_mul(lefts.len()) > MAX_ARCS {
            return Err(Error::Examples(format!(
                "all sentences of {words} words under this language model are too many for one graph; \
                 use `lattice-free-mmi` or `mce`, which need none"
            )));
        }
        let mut graphs = hmms.graphs();
        let histories: BTreeSet<usize> = (1..trie.nodes()).map(|node| trie.shortened(node)).collect();
        let mut boundaries: BTreeMap<usize, _> =
            histories.iter().map(|&history| (history, graphs.add_boundary())).collect();
        let (end, mut spoken) = (graphs.builder.junction(), BTreeMap::new());
        for &history in &histories {
            let closing = Weight::fixed(trie.weighted_step(history, words, decoder).0);
            for from in [boundaries[&history].before_pause, boundaries[&history].after_pause] {
                graphs.builder.link(from, end, closing.clone(), None);
            }
            for word in hmms.vocabulary.decodable_words() {
                let (score, next) = trie.weighted_step(history, word, decoder);
                let next = trie.shortened(next);
                for (way, phones) in hmms.spellings(word).iter().enumerate() {
                    let [first, last] =
                        [phones[0], phones[phones.len() - 1]].map(|phone| hmms.as_neighbour(phone));
                    let entries: &Vec<_> = spoken.entry((next, word, way)).or_insert_with(|| {
                        let entries: Vec<_> =
                            lefts.iter().map(|&left| (left, graphs.builder.junction())).collect();
                        let after = boundaries.get_mut(&next).expect("it is a shortened history");
                        let exits = rights
                            .iter()
                            .map(|&right| (right, graphs.junction_at(after, [last, right])))
                            .collect();
                        graphs.add_spoken(phones, Place::default(), entries.clone(), exits);
                        entries
                    });
                    for &(left, entry) in entries {
                        let before = boundaries.get_mut(&history).expect("it is a shortened history");
                        let from = graphs.junction_at(before, [left, first]);
                        graphs.builder.link(from, entry, Weight::fixed(score), None);
                    }
                }
            }
        }
        let (mut builder, opening) = (graphs.builder, &boundaries[&trie.shortened(trie.start())]);
        builder.start(opening.before_pause);
        builder.start(opening.after_pause);
        builder.output([end]);
        Ok(Self { graph: builder.build(), histories: Vec::new() })
    }

    /// Each word has a pause of its own, so that a path remembers the word across it.
    fn word_loop(hmms: &HmmSet, bigram: &Bigram, decoder: &DecoderConfig) -> Result<Self> {
        let (words, mut graphs) = (bigram.boundary(), hmms.graphs());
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
            (arc_count <= MAX_ARCS).then_some(()).ok_or_else(refusal)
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
