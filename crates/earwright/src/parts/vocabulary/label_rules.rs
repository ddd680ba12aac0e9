//! How isolated words and sentences differ below the search, as one table.

/// The word that stands for those that the lexicon lacks.
pub(super) const UNKNOWN_WORD: &str = "<unk>";

pub(crate) struct LabelRules {
    /// From a label to its words.
    pub split: fn(&str) -> Vec<&str>,
    /// The word that stands for any that the vocabulary lacks, if the vocabulary has it.
    pub garbage: Option<&'static str>,
    /// Whether one word can follow another. A path then pays for leaving a word, and contexts can reach across.
    pub words_meet: bool,
    /// From the fewest frames of two words to those that decoding needs for both: every isolated word must fit, but
    /// only some word of a sentence.
    pub decodable_frames: fn(usize, usize) -> usize,
}

/// A label is one word, spaces and all.
pub(super) const ISOLATED_WORDS: LabelRules =
    LabelRules { split: |label| vec![label], garbage: None, words_meet: false, decodable_frames: usize::max };

pub(super) const SENTENCES: LabelRules = LabelRules {
    split: |label| label.split_whitespace().collect(),
    garbage: Some(UNKNOWN_WORD),
    words_meet: true,
    decodable_frames: usize::min,
};
