//! The splits that corpora name in their own ways.

use crate::Split;

/// The split that a name such as `train_si284`, `dev-clean` or `test_eval92` suggests.
pub(crate) fn suggested_by(name: &str) -> Option<Split> {
    let name = name.to_ascii_lowercase();
    let (mut named, mut previous) = (Vec::new(), "");
    for word in name.split(|letter: char| !letter.is_ascii_alphabetic()).filter(|word| !word.is_empty()) {
        let split = if word == "eval" { Some(Split::Test) } else { word.parse().ok() };
        match (previous, split) {
            ("no" | "not" | "without", _) | (_, None) => {}
            // In Common Voice's `valid_train`, it is the transcripts that are valid.
            ("valid", Some(split)) => named = vec![split],
            (_, Some(split)) => named.push(split),
        }
        previous = word;
    }
    // Recipes call their dev sets `train_dev` and `test_dev93`.
    [Split::Dev, Split::Test, Split::Train].into_iter().find(|split| named.contains(split))
}
