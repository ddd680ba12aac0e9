//! Bringing the letter case of a lexicon or language model into line with that of a corpus.

use std::collections::{BTreeMap, BTreeSet};

/// The spellings that each of `own` takes among the corpus's `words`: more than one only if the
/// corpus has it in several other cases.
pub(crate) fn spellings<'a>(
    own: impl Iterator<Item = &'a String> + Clone,
    words: &BTreeSet<String>,
) -> BTreeMap<&'a str, Vec<String>> {
    // Going through upper case makes `ß` match `SS`.
    let folded = |word: &str| word.to_uppercase().to_lowercase();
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
