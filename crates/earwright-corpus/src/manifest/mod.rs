//! The CSV manifest: from its rows to items, and back.

mod channel;
mod columns;
mod table;
#[cfg(test)]
mod tests;
mod times;

use std::io;
use std::path::Path;

use self::columns::{Columns, REQUIRED};
use self::table::{Row, Table};
use self::times::TimeFormat;
use crate::spelling::composed;
use crate::{Error, Item, Split, read_text_with_warning};

/// About as many as fit in 2 GiB while they are parsed.
const MAX_ROWS: usize = 2_000_000;

/// The items, and any warning about the file's encoding.
pub(crate) fn read(path: &Path) -> Result<(Vec<Item>, Option<String>), Error> {
    let (text, warning) = read_text_with_warning(path)?;
    Ok((parse(&text, path)?, warning))
}

/// A manifest of `items`, with the optional columns only if one of them needs them.
pub(crate) fn to_csv(items: &[Item]) -> io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let has_spans = items.iter().any(|item| item.start_seconds.or(item.end_seconds).is_some());
    let has_channels = items.iter().any(|item| item.channel.is_some());
    let mut write = |required: [&str; 4], optional: [&str; 3]| {
        let used =
            optional.into_iter().zip([has_spans, has_spans, has_channels]).filter(|(_, is_used)| *is_used);
        writer.write_record(required.into_iter().chain(used.map(|(cell, _)| cell)))
    };
    write(REQUIRED, ["start", "end", "channel"])?;
    for item in items {
        let [start, end] =
            [item.start_seconds, item.end_seconds].map(|time| time.map(times::format).unwrap_or_default());
        let channel = item.channel.map(|channel| channel.to_string()).unwrap_or_default();
        write([&item.path, &item.label, &item.speaker, &item.split.to_string()], [&start, &end, &channel])?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

fn parse(text: &str, path: &Path) -> Result<Vec<Item>, Error> {
    if text.lines().filter(|line| !line.is_empty()).nth(MAX_ROWS + 1).is_some() {
        return Err(Error::unusable(path, format!("has more than the limit of {MAX_ROWS} rows; use fewer")));
    }
    let table = Table::find(text).map_err(|problem| Error::unusable(path, problem))?;
    let bad_rows = |problems| Error::Rows { manifest: path.to_owned(), problems };
    let columns =
        Columns::new(&table.header.cells).map_err(|problem| bad_rows(vec![(table.header.line, problem)]))?;
    let times =
        table.rows.iter().flat_map(|row| columns.span.into_iter().flatten().map(|column| row.cell(column)));
    let time_format = TimeFormat::infer(table.delimiter, times);

    let (mut items, mut problems) = (Vec::new(), Vec::new());
    for row in &table.rows {
        match parse_row(row, &columns, time_format) {
            Ok(item) => items.push(item),
            Err(problem) => problems.push((row.line, problem)),
        }
    }
    if !problems.is_empty() {
        return Err(bad_rows(problems));
    }
    if items.is_empty() {
        return Err(Error::unusable(path, "has a header but no rows; add one for each utterance"));
    }
    Ok(items)
}

fn parse_row(row: &Row, columns: &Columns, time_format: TimeFormat) -> Result<Item, String> {
    check_shape(row, columns)?;
    let filled = |column: usize, name: &str| match row.cell(column) {
        "" => Err(format!("the {name} is empty; fill it in or remove the row")),
        cell => Ok(cell),
    };
    let path = filled(columns.path, "path")?.to_owned();
    let label = composed(filled(columns.label, "label")?).split_whitespace().collect::<Vec<_>>().join(" ");
    let split = filled(columns.split, "split")?.parse::<Split>().map_err(|error| error.to_string())?;
    let (start_seconds, end_seconds) = match columns.span {
        Some([start, end]) => {
            (time_format.parse("start", row.cell(start))?, time_format.parse("end", row.cell(end))?)
        }
        None => (None, None),
    };
    let start = start_seconds.unwrap_or(0.0);
    if let Some(end) = end_seconds.filter(|&end| end <= start) {
        return Err(format!(
            "the end ({end}) is not after the start ({start}); both count from the file's start"
        ));
    }
    let speaker = composed(row.cell(columns.speaker));
    let channel = channel::parse(columns.channel.map_or("", |column| row.cell(column)))?;
    Ok(Item { path, label, speaker, split, start_seconds, end_seconds, channel, line: row.line })
}

/// Refuses a row whose cells may have slipped into the wrong columns.
fn check_shape(row: &Row, columns: &Columns) -> Result<(), String> {
    let required = [columns.path, columns.label, columns.speaker, columns.split];
    if row.has_open_quote || required.iter().any(|&column| row.cell(column).contains('\n')) {
        return Err("a quoted cell runs past the end of the line; close or remove its quote".to_owned());
    }
    let (found, expected) = (row.cells.len(), columns.count);
    let counts = || format!("the header has {expected} cells and this row has {found}");
    if row.cells.iter().skip(expected).any(|cell| !cell.is_empty()) {
        return Err(format!("{}; put quotes around a value that contains the separator", counts()));
    }
    let has_half_a_span = columns.span.is_some_and(|[start, end]| (start < found) != (end < found));
    if has_half_a_span || required.iter().any(|&column| column >= found) {
        return Err(format!("{}; add the missing ones", counts()));
    }
    Ok(())
}
