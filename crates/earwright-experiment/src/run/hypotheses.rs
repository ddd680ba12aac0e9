//! The table of what a system heard in each test item.

use std::path::Path;

use earwright_corpus::Item;
use earwright_report::spreadsheet_text;
use serde::{Deserialize, Serialize};

use crate::outputs::write_file;
use crate::{Error, Result};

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
    const IN_MEMORY: &str = "writing to memory cannot fail";
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
    table.write_record(COLUMNS).expect(IN_MEMORY);
    for (item, heard) in rows {
        let [start, end] = [item.start_seconds, item.end_seconds]
            .map(|time| time.map_or(String::new(), |time| time.to_string()));
        table
            .write_record([item.path.as_str(), &start, &end, &item.label, heard].map(escaped))
            .expect(IN_MEMORY);
    }
    write_file(path, &table.into_inner().expect(IN_MEMORY))
}

/// `are_escaped` is what the run's results say of its cells.
pub(super) fn read(path: &Path, are_escaped: bool) -> Result<Vec<HypothesisRow>> {
    let text = earwright_corpus::read_text(path)?;
    let mut table = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(text.as_bytes());
    let damaged = |cause: String| {
        Error::file(path, format!("is not as a run wrote it ({cause}); run the experiment again"))
    };
    if !table.headers().is_ok_and(|header| header.iter().eq(COLUMNS)) {
        return Err(damaged(format!("its header is not {}", COLUMNS.join(" "))));
    }
    let row = |cells: csv::StringRecord| {
        let [path, start, end, reference, hypothesis] =
            std::array::from_fn(|at| if are_escaped { unescaped(&cells[at]) } else { &cells[at] }.to_owned());
        HypothesisRow { path, start, end, reference, hypothesis }
    };
    table.records().map(|cells| cells.map(row).map_err(|error| damaged(error.to_string()))).collect()
}

/// Apostrophes in front do not count, so that `'=1` and an escaped `=1` stay apart.
fn is_like_a_formula(cell: &str) -> bool {
    let behind = cell.trim_start_matches('\'');
    spreadsheet_text(behind) != behind
}

fn escaped(cell: &str) -> String {
    if is_like_a_formula(cell) { format!("'{cell}") } else { cell.into() }
}

fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_like_a_formula(text)).unwrap_or(cell)
}
