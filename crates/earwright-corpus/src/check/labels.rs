//! Words that cannot be learnt, or that are spelt in two ways.

use std::collections::{BTreeMap, BTreeSet};

use super::flaw;
use crate::spelling::folded;
use crate::{Item, Lexicon, Split};

pub(super) fn untrained(items: &[Item], lexicon: Option<&Lexicon>) -> Option<String> {
    let trained = first_lines(items.iter().filter(|item| item.split == Split::Train));
    if trained.is_empty() {
        return Some("no item is in train, so the corpus can only be evaluated on".to_owned());
    }
    let mut words = first_lines(items.iter());
    let spellings: BTreeSet<String> = words.keys().map(|&word| word.to_owned()).collect();
    let lexicon = lexicon.map(|lexicon| lexicon.spelled_like(&spellings));
    let is_covered =
        |word: &str| lexicon.as_ref().is_some_and(|lexicon| lexicon.entries().contains_key(word));
    words.retain(|word, _| !trained.contains_key(word) && !is_covered(word));
    let kind = format!("{} without training data", unit(items));
    flaw(
        &kind,
        words.into_iter().map(describe).collect(),
        "add training items, or use a lexicon that has them",
    )
}

pub(super) fn differing_in_case(items: &[Item]) -> Option<String> {
    let mut spellings: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (word, line) in first_lines(items.iter()) {
        spellings.entry(folded(word)).or_default().push(describe((word, line)));
    }
    let clashes =
        spellings.into_values().filter(|forms| forms.len() > 1).map(|forms| forms[..2].join(" and "));
    let kind = format!("{} that differ only in case", unit(items));
    flaw(&kind, clashes.collect(), "if they are the same, spell them alike")
}

fn unit(items: &[Item]) -> &'static str {
    if items.iter().any(|item| item.label.contains(' ')) { "words" } else { "labels" }
}

/// Each word, with the line on which it first occurs.
fn first_lines<'a>(items: impl Iterator<Item = &'a Item>) -> BTreeMap<&'a str, usize> {
    let mut lines = BTreeMap::new();
    for item in items {
        for word in item.label.split(' ') {
            lines.entry(word).or_insert(item.line);
        }
    }
    lines
}

fn describe((word, line): (&str, usize)) -> String {
    format!("{word:?} (line {line})")
}
