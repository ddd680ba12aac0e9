//! The part of a lexicon that some transcripts need.

use std::collections::{BTreeMap, BTreeSet};

use crate::casing::Casing;
use crate::{Lexicon, Spellings};

impl Lexicon {
    /// The entries of those `words` that it has, whatever their letter case and the punctuation around them.
    pub fn entries_for<'a>(
        &self,
        words: impl IntoIterator<Item = &'a str>,
    ) -> BTreeMap<String, Vec<Vec<String>>> {
        let plain = Spellings::default();
        let words: BTreeSet<String> =
            words.into_iter().flat_map(|word| [word.into(), plain.respelled(word)]).collect();
        let casing = Casing::of(words.iter().chain(self.entries().keys()).map(String::as_str));
        let wanted: BTreeSet<String> = words.iter().map(|word| casing.folded(word)).collect();
        let entries = self.entries().iter().filter(|(word, _)| wanted.contains(&casing.folded(word)));
        entries.map(|(word, ways)| (word.clone(), ways.clone())).collect()
    }
}
