//! The pronunciations of words.

mod cmu;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::spelling::spellings;
use crate::{Error, read_text_with_warning};

/// Words, each with one or more strings of phones.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Lexicon {
    entries: BTreeMap<String, Vec<Vec<String>>>,
    warning: Option<String>,
}

impl Lexicon {
    /// Reads lines of `WORD PH PH …` as CMUdict, Kaldi or a spreadsheet writes them.
    ///
    /// Probabilities, ARPAbet stress digits and the entries for silence are dropped. All bad lines are
    /// reported together.
    pub fn read(path: &Path) -> Result<Lexicon, Error> {
        let (text, warning) = read_text_with_warning(path)?;
        Ok(Self { warning, ..Self::from_pairs(cmu::parse(&text, path)?) })
    }

    /// What to tell the user about the file, such as that its code page was guessed.
    pub fn warnings(&self) -> &[String] {
        self.warning.as_slice()
    }

    /// Each word with its distinct pronunciations, in the file's order. None is empty.
    pub fn entries(&self) -> &BTreeMap<String, Vec<Vec<String>>> {
        &self.entries
    }

    /// The lexicon in the letter case of a corpus's `words`.
    ///
    /// An entry that matches a word only when case is ignored takes its spelling. If `words` are all in
    /// one case and the entries in the other, the remaining entries follow. Entries that end up with one
    /// spelling pool their pronunciations.
    pub fn spelled_like(&self, words: &BTreeSet<String>) -> Lexicon {
        let mut pairs = Vec::new();
        for (word, spellings) in spellings(self.entries.keys(), words) {
            for spelling in spellings {
                pairs.extend(self.entries[word].iter().map(|phones| (spelling.clone(), phones.clone())));
            }
        }
        Self { warning: self.warning.clone(), ..Self::from_pairs(pairs) }
    }

    pub(crate) fn from_pairs(pairs: impl IntoIterator<Item = (String, Vec<String>)>) -> Self {
        let mut entries: BTreeMap<String, Vec<Vec<String>>> = BTreeMap::new();
        for (word, phones) in pairs {
            let known = entries.entry(word).or_default();
            if !known.contains(&phones) {
                known.push(phones);
            }
        }
        Self { entries, warning: None }
    }

    pub(crate) fn to_text(&self) -> String {
        let mut text = String::new();
        for (word, pronunciations) in &self.entries {
            for (rank, phones) in (1..).zip(pronunciations) {
                let suffix = if rank == 1 { String::new() } else { format!("({rank})") };
                text += &format!("{word}{suffix} {}\n", phones.join(" "));
            }
        }
        text
    }
}
