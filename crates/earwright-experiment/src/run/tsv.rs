//! A run's tables of items, which a spreadsheet can open without taking text for a formula.

use std::path::Path;

use earwright_report::spreadsheet_text;

use crate::outputs::write_if_changed;
use crate::{Error, Result};

/// Columns whose cells are numbers, and so need no apostrophe before a minus sign.
const NUMBERS: [&str; 2] = ["score", "confidence"];

pub(super) fn write<const N: usize>(
    path: &Path,
    columns: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    const IN_MEMORY: &str = "writing to memory cannot fail";
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
    table.write_record(columns).expect(IN_MEMORY);
    for row in rows {
        let cell =
            |(cell, column): (String, &str)| if NUMBERS.contains(&column) { cell } else { escaped(&cell) };
        table.write_record(row.into_iter().zip(columns).map(cell)).expect(IN_MEMORY);
    }
    write_if_changed(path, &table.into_inner().expect(IN_MEMORY))
}

pub(super) fn read<const N: usize>(
    path: &Path,
    columns: [&str; N],
    are_escaped: bool,
) -> Result<Vec<[String; N]>> {
    let text = earwright_corpus::read_text(path)?;
    let mut table = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(text.as_bytes());
    let damaged = |cause: String| {
        Error::file(path, format!("is not as a run wrote it ({cause}); run the experiment again"))
    };
    if !table.headers().is_ok_and(|header| header.iter().eq(columns)) {
        return Err(damaged(format!("its header is not {}", columns.join(" "))));
    }
    let row = |cells: csv::StringRecord| {
        std::array::from_fn(|at| if are_escaped { unescaped(&cells[at]) } else { &cells[at] }.to_owned())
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

pub(crate) fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_like_a_formula(text)).unwrap_or(cell)
}
