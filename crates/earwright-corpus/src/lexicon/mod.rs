//! The pronunciations of words.

mod cmu;
mod htk;
mod ipa;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::spelling::spellings;
use crate::{Error, phone_lists, read_text_with_warning};

/// Words, each with one or more strings of phones.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Lexicon {
    entries: BTreeMap<String, Vec<Vec<String>>>,
    warnings: Vec<String>,
}

impl Lexicon {
    /// Reads lines of `WORD PH PH …` as CMUdict, Kaldi, HTK or a spreadsheet writes them.
    ///
    /// Probabilities, ARPAbet stress digits, the entries for silence, and HTK's output symbols and final
    /// pauses are dropped. All bad lines are reported together.
    pub fn read(path: &Path) -> Result<Lexicon, Error> {
        Self::read_with(path, cmu::drop_stress)
    }

    /// The same, but stress digits stay.
    pub fn read_with_stress(path: &Path) -> Result<Lexicon, Error> {
        Self::read_with(path, |_| {})
    }

    fn read_with(path: &Path, simplify: fn(&mut [(String, Vec<String>)])) -> Result<Lexicon, Error> {
        let (text, warning) = read_text_with_warning(path)?;
        let mut rows = phone_lists::rows(&text);
        htk::simplify(&mut rows);
        let unspaced = ipa::unspaced(&rows).map(|(line, problem)| format!("line {line}: {problem}"));
        // Unspaced IPA is the first thing to mend, and often the cause of the other problems.
        let mut pairs = cmu::parse(rows, path)
            .map_err(|error| unspaced.as_ref().map_or(error, |problem| Error::unusable(path, problem)))?;
        simplify(&mut pairs);
        let unspaced = unspaced.map(|problem| format!("{}: {problem}", path.display()));
        Ok(Self { warnings: warning.into_iter().chain(unspaced).collect(), ..Self::from_pairs(pairs) })
    }

    /// What to tell the user about the file, such as that its code page was guessed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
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
        Self { warnings: self.warnings.clone(), ..Self::from_pairs(pairs) }
    }

    pub(crate) fn from_pairs(pairs: impl IntoIterator<Item = (String, Vec<String>)>) -> Self {
        let mut entries: BTreeMap<String, Vec<Vec<String>>> = BTreeMap::new();
        for (word, phones) in pairs {
            let known = entries.entry(word).or_default();
            if !known.contains(&phones) {
                known.push(phones);
            }
        }
        Self { entries, warnings: Vec::new() }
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
