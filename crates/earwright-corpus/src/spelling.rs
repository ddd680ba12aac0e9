//! Matching words that differ in letter case, in how their accents are encoded, or by a slip.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use crate::casing::{Casing, is_marker};
use crate::invisible::without_marks;

/// `text` in NFC, so that `é` is the same whether it came as one character or two, and without invisible marks.
pub(crate) fn composed(text: &str) -> String {
    if text.is_ascii() { text.to_owned() } else { without_marks(text).nfc().collect() }
}

/// What is said, as an item holds it: [`composed`], with single spaces between words.
pub(crate) fn label(text: &str) -> String {
    composed(text).split_whitespace().collect::<Vec<_>>().join(" ")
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
    let casing = Casing::of(words.iter().map(String::as_str).chain(own.clone().map(|word| word.as_str())));
    let mut by_folded: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for word in words {
        by_folded.entry(casing.folded(word)).or_default().push(word.clone());
    }
    let follow: fn(&Casing, &str) -> String = match (cases(words.iter()), cases(own.clone())) {
        (LOWER, UPPER) => Casing::lower,
        (UPPER, LOWER) => Casing::upper,
        _ => |_, word| word.to_owned(),
    };
    let spell = |word: &String| match by_folded.get(&casing.folded(word)) {
        Some(matches) if !words.contains(word) => matches.clone(),
        None if !is_marker(word) => vec![follow(&casing, word)],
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
