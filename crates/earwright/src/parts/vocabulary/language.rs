//! What a recogniser is told about its words before it hears any.

use std::collections::BTreeMap;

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
    pub ngrams: Option<Ngrams>,
}

impl From<Vec<String>> for Language {
    fn from(transcripts: Vec<String>) -> Self {
        Self { transcripts, ..Self::default() }
    }
}

/// A back-off language model as an ARPA file has it: in log10, with `<s>`, `</s>` and optionally `<unk>`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Ngrams {
    /// Each word's probability, and its back-off weight as a history.
    pub unigrams: BTreeMap<String, (f64, f64)>,
    /// The probability of a pair's second word after its first.
    pub bigrams: BTreeMap<(String, String), f64>,
    /// The probability of the last of three or more words after the others. Only the tree search uses them.
    pub longer: BTreeMap<Vec<String>, f64>,
    /// The back-off weights of histories of two or more words, where they are not 0.
    pub back_offs: BTreeMap<Vec<String>, f64>,
}
