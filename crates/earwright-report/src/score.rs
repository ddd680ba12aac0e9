//! Errors and accuracy.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The letters that rhyme with E, which are the hardest to tell apart.
const E_SET: &str = "BCDEGPTVZ";

/// How a system did on a set of items.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// Words in the references.
    pub total: usize,
    /// Words that were wrong.
    pub errors: usize,
    /// Per cent correct; 0 if there are no words.
    pub accuracy: f64,
    /// The same for parts of the set: `e_set`, when every reference is a letter.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub subsets: BTreeMap<String, Score>,
}

impl Score {
    /// Scores (reference, hypothesis) pairs of isolated words.
    pub fn of<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let pairs: Vec<_> = pairs.into_iter().collect();
        let mut score = Self::count(&pairs);
        if pairs.iter().all(|(reference, _)| is_letter(reference)) {
            let e_set: Vec<_> = pairs.into_iter().filter(|(reference, _)| is_in_e_set(reference)).collect();
            if !e_set.is_empty() {
                score.subsets.insert("e_set".into(), Self::count(&e_set));
            }
        }
        score
    }

    fn count(pairs: &[(&str, &str)]) -> Self {
        let (total, errors) =
            (pairs.len(), pairs.iter().filter(|(reference, heard)| reference != heard).count());
        let accuracy = 100.0 * (total - errors) as f64 / total.max(1) as f64;
        Self { total, errors, accuracy, subsets: BTreeMap::new() }
    }
}

fn is_letter(label: &str) -> bool {
    matches!(label.as_bytes(), [letter] if letter.is_ascii_alphabetic())
}

fn is_in_e_set(label: &str) -> bool {
    is_letter(label) && E_SET.contains(&label.to_ascii_uppercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_e_set_counts_its_own_references_against_all_letters() {
        let score = Score::of([("B", "A"), ("d", "d"), ("A", "B"), ("K", "K"), ("Z", "Z")]);
        assert_eq!((score.total, score.errors, score.accuracy), (5, 2, 60.0));
        assert_eq!((score.subsets["e_set"].total, score.subsets["e_set"].errors), (3, 1));
    }

    #[test]
    fn other_vocabularies_have_no_e_set() {
        assert!(Score::of([("B", "B"), ("yes", "no")]).subsets.is_empty());
        assert!(Score::of([("1", "1")]).subsets.is_empty());
    }
}
