//! Splits for a corpus that has none, or that names them in its own way.

use std::collections::BTreeSet;

use crate::hold_out::hold_out_dev;
use crate::{Item, Split};

/// Moves some of `items`, which are all for training, to test and to dev. Returns the sentence that says so.
pub(super) fn divide(items: &mut [Item]) -> String {
    hold_out_dev(items);
    for item in items.iter_mut().filter(|item| item.split == Split::Dev) {
        item.split = Split::Test;
    }
    hold_out_dev(items);

    let speakers = |split| -> BTreeSet<&str> {
        items.iter().filter(|item| item.split == split).map(|item| item.speaker.as_str()).collect()
    };
    let test_speakers = speakers(Split::Test);
    let outcome = if test_speakers.is_empty() {
        "No label has an item to spare, so all are for training."
    } else if test_speakers.is_disjoint(&speakers(Split::Train)) {
        "The test speakers are not heard in training."
    } else {
        "Test and training may share speakers, which flatters the accuracy."
    };
    format!(
        "The corpus names no splits, so a fixed rule holds out about 15 % for test, then for dev. {outcome}"
    )
}

/// The split that a name such as `train_si284`, `dev-clean` or `test_eval92` suggests.
pub(super) fn suggested_by(name: &str) -> Option<Split> {
    let words = name.split(|letter: char| !letter.is_ascii_alphabetic());
    let named: Vec<Split> = words
        .filter_map(
            |word| if word.eq_ignore_ascii_case("eval") { Some(Split::Test) } else { word.parse().ok() },
        )
        .collect();
    // Recipes call their dev sets `train_dev` and `test_dev93`.
    [Split::Dev, Split::Test, Split::Train].into_iter().find(|split| named.contains(split))
}
