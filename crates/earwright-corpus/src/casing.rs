//! Which words are the same but for their letter case.
//!
//! Turkish and its kin pair `I` with `ı` and `İ` with `i`; other languages pair `I` with `i`. No file says which it is
//! in, so the words themselves must: those two letters occur in no other alphabet.

use std::collections::BTreeSet;

/// Of the words with any kind of i, Turkish has `ı` or `İ` in a fifth or more, and English only in a few names.
const LEAST_TURKIC_SHARE: f64 = 0.05;

/// What `word` shares with its other cases outside Turkish. Going through upper case makes `ß` match `SS`.
pub(crate) fn folded(word: &str) -> String {
    if word.is_ascii() {
        return word.to_ascii_lowercase();
    }
    word.split('ı').map(|part| part.to_uppercase().to_lowercase()).collect::<Vec<_>>().join("ı")
}

/// The rules of case that some words call for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Casing {
    is_turkic: bool,
    /// Those that are Turkish in any vocabulary, as [`undotted`] gives them.
    turkic_words: BTreeSet<String>,
}

impl Casing {
    pub fn of<'a>(words: impl IntoIterator<Item = &'a str>) -> Self {
        let (mut with_an_i, mut turkic_words) = (0, BTreeSet::new());
        for word in words.into_iter().filter(|word| word.contains(['i', 'I', 'ı', 'İ'])) {
            with_an_i += 1;
            turkic_words.extend(shows_turkic(word).then(|| undotted(word)));
        }
        Self {
            is_turkic: turkic_words.len() as f64 > LEAST_TURKIC_SHARE * f64::from(with_an_i),
            turkic_words,
        }
    }

    /// What `word` shares with its other cases.
    pub fn folded(&self, word: &str) -> String {
        if self.is_turkic(word) { folded(&with_turkic_small_letters(word)) } else { folded(word) }
    }

    pub fn lower(&self, word: &str) -> String {
        if self.is_turkic(word) {
            with_turkic_small_letters(word).to_lowercase()
        } else {
            word.to_lowercase()
        }
    }

    pub fn upper(&self, word: &str) -> String {
        if self.is_turkic(word) { word.replace('i', "İ").to_uppercase() } else { word.to_uppercase() }
    }

    fn is_turkic(&self, word: &str) -> bool {
        let has_a_turkic_twin =
            || !self.turkic_words.is_empty() && self.turkic_words.contains(&undotted(word));
        !is_marker(word) && (self.is_turkic || shows_turkic(word) || has_a_turkic_twin())
    }
}

/// `<unk>` and `[NOISE]` keep their case whatever that of the words.
pub(crate) fn is_marker(word: &str) -> bool {
    word.starts_with(['<', '[']) && word.ends_with(['>', ']'])
}

fn shows_turkic(word: &str) -> bool {
    word.contains(['ı', 'İ'])
}

fn with_turkic_small_letters(word: &str) -> String {
    word.replace('I', "ı").replace('İ', "i")
}

/// What `word` shares with all that either set of rules could take for it.
fn undotted(word: &str) -> String {
    folded(&word.replace(['ı', 'İ'], "i"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turkish_keeps_its_two_letters_apart_in_either_case() {
        let casing = Casing::of(["kır", "kir", "iz", "ışık"]);
        let folded = ["KIR", "KİR", "İz", "Işık", "ISIR", "<SIL>"].map(|word| casing.folded(word));
        assert_eq!(folded, ["kır", "kir", "iz", "ışık", "ısır", "<sil>"]);
        assert_eq!([casing.upper("kir"), casing.upper("kır"), casing.lower("KIRİ")], ["KİR", "KIR", "kıri"]);
    }

    #[test]
    fn a_turkish_word_among_english_ones_changes_only_its_twins() {
        let english: Vec<String> = (0..50).map(|number| format!("six{number}")).collect();
        let casing = Casing::of(english.iter().map(String::as_str).chain(["kır"]));
        assert_eq!(["SIX", "KIR", "kir", "İz"].map(|word| casing.folded(word)), ["six", "kır", "kir", "iz"]);
    }

    #[test]
    fn other_alphabets_fold_in_full() {
        for (one, other) in [("Straße", "STRASSE"), ("οδός", "ΟΔΌΣ"), ("Да", "ДА")] {
            assert_eq!(Casing::default().folded(one), Casing::default().folded(other));
        }
    }
}
