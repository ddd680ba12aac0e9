//! Matching words that differ in letter case, in how their accents are encoded, or by a slip.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

/// `text` in NFC, so that `é` is the same whether it came as one character or two.
pub(crate) fn composed(text: &str) -> String {
    if text.is_ascii() { text.to_owned() } else { text.nfc().collect() }
}

/// What is said, as an item holds it: [`composed`], with single spaces between words.
pub(crate) fn label(text: &str) -> String {
    composed(text).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What `word` shares with its other cases. Going through upper case makes `ß` match `SS`.
pub(crate) fn folded(word: &str) -> String {
    word.to_uppercase().to_lowercase()
}

/// Whether `written` is `name` but for a slip: one letter in a short name, two in a long one.
pub(crate) fn resembles(written: &str, name: &str) -> bool {
    let slips = if name.len() > 7 { 2 } else { 1 };
    written.len() <= 2 * name.len() && strsim::osa_distance(&written.to_lowercase(), name) <= slips
}

/// The spellings that each of `own` takes among the corpus's `words`: more than one only if the
/// corpus has it in several other cases.
pub(crate) fn spellings<'a>(
    own: impl Iterator<Item = &'a String> + Clone,
    words: &BTreeSet<String>,
) -> BTreeMap<&'a str, Vec<String>> {
    let mut by_folded: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for word in words {
        by_folded.entry(folded(word)).or_default().push(word.clone());
    }
    let follow: fn(&str) -> String = match (cases(words.iter()), cases(own.clone())) {
        (LOWER, UPPER) => str::to_lowercase,
        (UPPER, LOWER) => str::to_uppercase,
        _ => str::to_owned,
    };
    let spell = |word: &String| match by_folded.get(&folded(word)) {
        Some(matches) if !words.contains(word) => matches.clone(),
        None if !is_marker(word) => vec![follow(word)],
        _ => vec![word.clone()],
    };
    own.map(|word| (word.as_str(), spell(word))).collect()
}

/// Whether all `first` words are in one case and all `second` in the other.
pub(crate) fn have_opposite_cases<'a>(
    first: impl Iterator<Item = &'a String> + Clone,
    second: impl Iterator<Item = &'a String> + Clone,
) -> bool {
    matches!((cases(first), cases(second)), (LOWER, UPPER) | (UPPER, LOWER))
}

const LOWER: [bool; 2] = [true, false];
const UPPER: [bool; 2] = [false, true];

/// Whether there are letters in lower case, and in upper.
fn cases<'a>(words: impl Iterator<Item = &'a String> + Clone) -> [bool; 2] {
    let letters = words.filter(|word| !is_marker(word)).flat_map(|word| word.chars());
    [char::is_lowercase, char::is_uppercase].map(|is_case| letters.clone().any(is_case))
}

/// `<unk>` and `[NOISE]` keep their case whatever that of the words.
fn is_marker(word: &str) -> bool {
    word.starts_with(['<', '[']) && word.ends_with(['>', ']'])
}
