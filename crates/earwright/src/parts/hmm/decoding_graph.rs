//! The graph of everything that can be recognised: each isolated word, or any word after any other under a language model.

use earwright_graph::{Graph, GraphBuilder};

use super::HmmSet;
use super::grammar::WordGrammar;
use super::instances::{Expanded, Instances};
use super::lexicon::compose;
use crate::vocabulary::{Bigram, NgramModel};
use crate::{DecoderConfig, Error, Result};

/// Far more than a vocabulary of some thousand words needs.
const MAX_ARCS: usize = 20_000_000;

/// Kaldi's HCLG.
#[derive(Debug)]
pub(crate) struct DecodingGraph {
    /// Its arcs name the models' arc scores. It has an output for each isolated word, or one for the loop.
    pub graph: Graph,
    /// Of a loop under a bigram: the junctions of which a path crosses one after each word and its pause, and after the
    /// opening pause.
    pub word_ends: Vec<usize>,
    /// The bigram's history at each of those.
    pub histories: Vec<usize>,
}

impl DecodingGraph {
    pub fn new(hmms: &HmmSet, decoder: &DecoderConfig) -> Result<Self> {
        let words = hmms.chains.len();
        let neighbours = |are_first| hmms.neighbours(0..words, are_first).len();
        match (&hmms.vocabulary.bigram, &hmms.vocabulary.trie) {
            (Some(bigram), _) => {
                if arcs_of(bigram).max(words * neighbours(true)) > MAX_ARCS {
                    return Err(Error::Examples(
                        "the language model has too many pairs of words; prune it".into(),
                    ));
                }
                Ok(Self::composed(hmms, &WordGrammar::of_bigram(bigram, decoder), bigram.boundary() + 1))
            }
            (_, Some(trie)) => {
                if trie.nodes().saturating_mul(words).saturating_mul(neighbours(false)) > MAX_ARCS {
                    return Err(Error::Examples(format!(
                        "all sentences of {words} words under this language model are too many for one graph; \
                         use `lattice-free-mmi` or `mce`, which need none"
                    )));
                }
                Ok(Self::composed(
                    hmms,
                    &WordGrammar::of_trie(trie, hmms.vocabulary.decodable_words(), decoder),
                    0,
                ))
            }
            _ => Ok(Self {
                graph: hmms.training_graph(&hmms.each_word()),
                word_ends: Vec::new(),
                histories: Vec::new(),
            }),
        }
    }

    /// The first states of `grammar` are so many `histories`.
    fn composed(hmms: &HmmSet, grammar: &WordGrammar, histories: usize) -> Self {
        let (mut instances, mut builder) = (Instances::new(hmms, hmms.max_duration), GraphBuilder::default());
        let onward = compose(&mut instances, &mut builder, grammar)
            .into_iter()
            .filter(|&(_, state)| state < histories);
        let Expanded { graph, junctions, .. } = instances.expand(&builder.build());
        let (word_ends, histories) =
            onward.filter_map(|(junction, state)| Some((junctions[junction]?, state))).unzip();
        Self { graph, word_ends, histories }
    }
}

fn arcs_of(bigram: &Bigram) -> usize {
    let of_history =
        |history| if bigram.is_undercut(history) { bigram.boundary() } else { bigram.pairs[history].len() };
    (0..=bigram.boundary()).map(|history| of_history(history) + 2).sum()
}
