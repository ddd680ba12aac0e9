//! Words that cannot be learnt, or that are spelt in two ways.

use std::collections::{BTreeMap, BTreeSet};

use super::flaw;
use crate::casing::Casing;
use crate::listing::Places;
use crate::{Item, Lexicon, Split};

/// In characters.
const LONGEST_USUAL_WORD: usize = 3;
/// Fewer may well be a few commands.
const MIN_SENTENCES: usize = 10;

pub(super) fn untrained(items: &[Item], lexicon: Option<&Lexicon>, places: Places) -> Option<String> {
    let trained = first_items(items.iter().filter(|item| item.split == Split::Train));
    if trained.is_empty() {
        return Some("no item is in train, so the corpus can only be evaluated on".to_owned());
    }
    let mut words = first_items(items.iter());
    let spellings: BTreeSet<String> = words.keys().map(|&word| word.to_owned()).collect();
    let lexicon = lexicon.map(|lexicon| lexicon.spelled_like(&spellings));
    let is_covered =
        |word: &str| lexicon.as_ref().is_some_and(|lexicon| lexicon.entries().contains_key(word));
    words.retain(|word, _| !trained.contains_key(word) && !is_covered(word));
    let kind = format!("{} without training data", unit(items));
    flaw(
        &kind,
        words.into_iter().map(|(word, item)| describe(word, item, places)).collect(),
        "add training items, or use a lexicon that has them",
    )
}

pub(super) fn differing_in_case(items: &[Item], places: Places) -> Option<String> {
    let mut spellings: BTreeMap<String, Vec<String>> = BTreeMap::new();
    let words = first_items(items.iter());
    let casing = Casing::of(words.keys().copied());
    for (word, item) in words {
        spellings.entry(casing.folded(word)).or_default().push(describe(word, item, places));
    }
    let clashes =
        spellings.into_values().filter(|forms| forms.len() > 1).map(|forms| forms[..2].join(" and "));
    let kind = format!("{} that differ only in case", unit(items));
    flaw(&kind, clashes.collect(), "if they are the same, spell them alike")
}

/// Long runs of a script that is written without spaces, which are seldom said twice, are no list of words.
pub(super) fn unspaced(items: &[Item], places: Places) -> Option<String> {
    let is_long =
        |word: &str| word.chars().filter(|&letter| is_unspaced(letter)).count() > LONGEST_USUAL_WORD;
    let mut runs = first_items(items.iter());
    let words = runs.len();
    runs.retain(|word, _| is_long(word));
    let uses = items.iter().flat_map(|item| item.label.split(' ')).filter(|word| is_long(word)).count();
    let are_sentences = runs.len() >= MIN_SENTENCES && 2 * runs.len() > words && 3 * runs.len() > uses;
    let examples =
        runs.into_iter().filter(|_| are_sentences).map(|(word, item)| describe(word, item, places));
    flaw(
        "the labels look like sentences without spaces, and each is taken as one word",
        examples.collect(),
        "put spaces between their words or characters",
    )
}

/// Thai, Lao, Tibetan, Myanmar, Khmer, kana and Chinese characters.
fn is_unspaced(letter: char) -> bool {
    matches!(
        u32::from(letter),
        0x0E00..=0x109F | 0x1780..=0x17FF | 0x3040..=0x30FF | 0x3400..=0x9FFF | 0xF900..=0xFAFF | 0x2_0000..=0x3_FFFF
    )
}

fn unit(items: &[Item]) -> &'static str {
    if items.iter().any(|item| item.label.contains(' ')) { "words" } else { "labels" }
}

/// Each word, with the item in which it first occurs.
fn first_items<'a>(items: impl Iterator<Item = &'a Item>) -> BTreeMap<&'a str, &'a Item> {
    let mut firsts = BTreeMap::new();
    for item in items {
        for word in item.label.split(' ') {
            firsts.entry(word).or_insert(item);
        }
    }
    firsts
}

fn describe(word: &str, item: &Item, places: Places) -> String {
    format!("{word:?} ({})", places.of(item))
}
