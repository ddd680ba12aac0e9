//! All that a search walks, built once and shared.

use crate::language::{EntryOrder, LookAhead, Speller};
use crate::network::Network;
use crate::{Grammar, Pronunciation, Units};

/// A lexicon's prefix tree and a grammar, which a search composes as it goes. It stands for Kaldi's HCLG, and holds no
/// number that training changes.
#[doc(alias = "HCLG")]
pub struct SearchSpace {
    pub(crate) network: Network,
    pub(crate) grammar: Grammar,
    pub(crate) look_ahead: LookAhead,
    pub(crate) entry_order: Option<EntryOrder>,
    pub(crate) speller: Option<Speller>,
}

impl std::fmt::Debug for SearchSpace {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (words, nodes) = (self.grammar.words(), self.network.nodes.len());
        formatter
            .debug_struct("SearchSpace")
            .field("words", &words)
            .field("nodes", &nodes)
            .finish_non_exhaustive()
    }
}

impl SearchSpace {
    /// Only words that have `pronunciations` can be heard. Panics on one without phones, or of a word that `grammar` lacks.
    pub fn new(units: &dyn Units, pronunciations: &[Pronunciation], grammar: Grammar) -> Self {
        Self::with_speller(units, pronunciations, grammar, None)
    }

    /// The `pronunciations` include those of the `speller`'s pieces.
    pub(crate) fn with_speller(
        units: &dyn Units,
        pronunciations: &[Pronunciation],
        grammar: Grammar,
        speller: Option<Speller>,
    ) -> Self {
        let words = grammar.words() + speller.as_ref().map_or(0, Speller::pieces);
        assert!(
            pronunciations.iter().all(|own| own.word < words),
            "a pronunciation has a word that the grammar lacks"
        );
        let network = Network::new(units, pronunciations);
        let (look_ahead, entry_order) =
            (LookAhead::new(&network, &grammar), EntryOrder::new(&network, &grammar));
        Self { look_ahead, entry_order, network, grammar, speller }
    }

    /// What scores its words.
    pub fn grammar(&self) -> &Grammar {
        &self.grammar
    }

    /// How many scores a frame must have.
    pub fn columns(&self) -> usize {
        self.network.is_quiet.len()
    }
}
