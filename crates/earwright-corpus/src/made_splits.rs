//! Splits for a corpus that names none.

use std::collections::BTreeSet;

use crate::hold_out::hold_out_dev;
use crate::{Item, Split};

/// How the sentence of [`divide`] begins.
pub(crate) const NO_SPLITS: &str = "The corpus names no splits";

/// Moves some of `items`, which are all for training, to test and to dev. Returns the sentence that says so.
pub(crate) fn divide(items: &mut [Item]) -> String {
    move_to_test(items);
    hold_out_dev(items);
    format!("{NO_SPLITS}, so a fixed rule holds out about 15 % for test, then for dev. {}", outcome(items))
}

/// As [`divide`], for a corpus whose dev split is elsewhere.
pub(crate) fn hold_out_test(items: &mut [Item]) -> String {
    move_to_test(items);
    format!("{NO_SPLITS} but dev, so a fixed rule holds out about 15 % for test. {}", outcome(items))
}

fn move_to_test(items: &mut [Item]) {
    hold_out_dev(items);
    for item in items.iter_mut().filter(|item| item.split == Split::Dev) {
        item.split = Split::Test;
    }
}

fn outcome(items: &[Item]) -> &'static str {
    let speakers = |split| -> BTreeSet<&str> {
        items.iter().filter(|item| item.split == split).map(|item| item.speaker.as_str()).collect()
    };
    let test_speakers = speakers(Split::Test);
    if test_speakers.is_empty() {
        "No label has an item to spare, so all are for training."
    } else if items.iter().all(|item| item.speaker.is_empty()) {
        "No speakers are named, so single items are held out."
    } else if test_speakers.is_disjoint(&speakers(Split::Train)) {
        "The test speakers are not heard in training."
    } else {
        "Test and training may share speakers, which flatters the accuracy."
    }
}
