//! The table of what a system heard in each test item.

use std::path::Path;

use earwright_corpus::Item;
use serde::{Deserialize, Serialize};

use super::tsv;
use crate::Result;

const COLUMNS: [&str; 5] = ["path", "start", "end", "reference", "hypothesis"];

/// One test item of a run, as its manifest and a system have it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HypothesisRow {
    /// The audio file.
    pub path: String,
    /// In seconds; empty for the file's start.
    pub start: String,
    /// In seconds; empty for the file's end.
    pub end: String,
    /// What was said.
    pub reference: String,
    /// What was heard.
    pub hypothesis: String,
}

pub(super) fn write<'i>(path: &Path, rows: impl Iterator<Item = (&'i Item, &'i str)>) -> Result<()> {
    tsv::write(path, COLUMNS, rows.map(|(item, heard)| cells(item, heard)))
}

pub(super) fn cells(item: &Item, heard: &str) -> [String; 5] {
    let [start, end] = [item.start_seconds, item.end_seconds]
        .map(|time| time.map_or(String::new(), |time| time.to_string()));
    [item.path.clone(), start, end, item.label.clone(), heard.into()]
}

/// `are_escaped` is what the run's results say of its cells.
pub(super) fn read(path: &Path, are_escaped: bool) -> Result<Vec<HypothesisRow>> {
    let row = |[path, start, end, reference, hypothesis]: [String; 5]| HypothesisRow {
        path,
        start,
        end,
        reference,
        hypothesis,
    };
    Ok(tsv::read(path, COLUMNS, are_escaped)?.into_iter().map(row).collect())
}
