//! What a recogniser is told about its words before it hears any.

#![expect(deprecated)]

use std::collections::BTreeMap;
use std::sync::Arc;

use earwright_search::{Acceptor, NgramModel};

use crate::Result;

/// The text that a recogniser's vocabulary, tied states and language model are made from.
///
/// A list of labels converts into it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Language {
    /// What is said in each training utterance. Isolated words keep the order in which they first appear here.
    pub transcripts: Vec<String>,
    /// Each word's pronunciations, as phones; empty for whole-word models. Its words join the vocabulary even if
    /// no transcript has them, as long as their phones are heard in training.
    pub lexicon: BTreeMap<String, Vec<Vec<String>>>,
    /// A language model to use in place of one estimated from the transcripts.
    pub language_model: Option<Arc<NgramModel>>,
    /// In place of a language model: the only sentences that there are.
    pub acceptor: Option<Arc<Acceptor>>,
    /// The same as `language_model`.
    #[deprecated = "use `language_model`"]
    pub ngrams: Option<Ngrams>,
}

impl Language {
    /// The language model, in whichever form it was given.
    pub(crate) fn given_ngrams(&self) -> Result<Option<Arc<NgramModel>>> {
        match (&self.language_model, &self.ngrams) {
            (None, Some(Ngrams { unigrams, bigrams, longer, back_offs })) => {
                NgramModel::from_maps(unigrams, bigrams, longer, back_offs)
                    .map(|own| Some(own.into()))
                    .map_err(super::language_model::refused)
            }
            (given, _) => Ok(given.clone()),
        }
    }
}

impl From<Vec<String>> for Language {
    fn from(transcripts: Vec<String>) -> Self {
        Self { transcripts, ..Self::default() }
    }
}

/// A back-off language model as an ARPA file has it: in log10, with `<s>`, `</s>` and optionally `<unk>`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[deprecated = "use `search::NgramModel`; its `from_maps` takes these fields"]
pub struct Ngrams {
    /// Each word's probability, and its back-off weight as a history.
    pub unigrams: BTreeMap<String, (f64, f64)>,
    /// The probability of a pair's second word after its first.
    pub bigrams: BTreeMap<(String, String), f64>,
    /// The probability of the last of three or more words after the others.
    pub longer: BTreeMap<Vec<String>, f64>,
    /// The back-off weights of histories of two or more words, where they are not 0.
    pub back_offs: BTreeMap<Vec<String>, f64>,
}
