//! The words that name each split, and advice on a word that names none.

use crate::spelling::resembles;

pub(crate) const TRAIN: &[&str] = &["train", "training"];
pub(crate) const DEV: &[&str] = &["dev", "development", "val", "valid", "validation"];
pub(crate) const TEST: &[&str] = &["test", "testing"];

/// What to write in place of `name`, which is no split.
pub(crate) fn split_advice(name: &str) -> String {
    // `eval` is one letter from `val`, but as often means test.
    match [TRAIN, DEV, TEST]
        .concat()
        .into_iter()
        .find(|known| *known != "val" && resembles(name.trim(), known))
    {
        Some(known) => format!("did you mean `{known}`?"),
        None => "write train, dev or test".to_owned(),
    }
}
