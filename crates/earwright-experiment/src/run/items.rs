//! The table of a system's dev and test items, with their speakers, scores and confidences.

use std::path::Path;

use earwright_corpus::Item;

use super::{hypotheses, tsv};
use crate::Result;
use crate::scoring::Heard;

pub(super) const COLUMNS: [&str; 9] =
    ["path", "start", "end", "speaker", "split", "reference", "hypothesis", "score", "confidence"];

pub(super) fn write<'i>(path: &Path, rows: impl Iterator<Item = (&'i Item, &'i Heard)>) -> Result<()> {
    let row = |(item, Heard { hypothesis, confidence }): (&Item, &Heard)| {
        let [path, start, end, said, heard] = hypotheses::cells(item, &hypothesis.label);
        let [score, confidence] = [Some(hypothesis.score), *confidence].map(|figure| {
            figure.filter(|figure| figure.is_finite()).map_or(String::new(), |figure| format!("{figure:.4}"))
        });
        [path, start, end, item.speaker.clone(), item.split.to_string(), said, heard, score, confidence]
    };
    tsv::write(path, COLUMNS, rows.map(row))
}

pub(super) fn read(path: &Path) -> Result<Vec<[String; 9]>> {
    tsv::read(path, COLUMNS, true)
}
