//! The graph of everything that can be recognised: each isolated word, or all sentences under a language model.

use earwright_graph::{Graph, GraphBuilder};

use super::HmmSet;
use super::grammar::WordGrammar;
use super::instances::Instances;
use super::lexicon::compose;
use crate::{DecoderConfig, Error, Result, SearchKind};

/// Far more than a vocabulary of some thousand words needs.
const MAX_ARCS: usize = 20_000_000;

impl HmmSet {
    /// Kaldi's HCLG, written out for the trellis. It has an output for each isolated word, or one for all sentences.
    pub fn decoding_graph(&self, decoder: &DecoderConfig) -> Result<Graph> {
        let Some(grammar) = &self.vocabulary.grammar else {
            return Ok(self.training_graph(&self.each_word()));
        };
        let words = Vec::from_iter(self.vocabulary.decodable_words(decoder.search));
        let max_arcs =
            MAX_ARCS / self.neighbours(words.iter().copied(), false).len().saturating_sub(1).max(1);
        let written = match grammar.ngrams() {
            Some(model) if decoder.search == SearchKind::Loop && model.order() <= 2 => {
                WordGrammar::of_bigram(grammar, &decoder.weights(), max_arcs)
            }
            _ => WordGrammar::written_out(grammar, &words, &decoder.weights(), max_arcs),
        };
        let Some(written) = written else {
            return Err(Error::Examples(format!(
                "all sentences of {} words under this language model are too many for one graph; \
                 use `lattice-free-mmi` or `mce`, which need none",
                words.len()
            )));
        };
        let (mut instances, mut builder) = (Instances::new(self, self.max_duration), GraphBuilder::default());
        compose(&mut instances, &mut builder, &written);
        Ok(instances.expand(&builder.build()).graph)
    }
}
