//! The manifest: from its rows to items, and back.

mod channel;
mod columns;
mod entries;
mod entry;
mod feats_scp;
mod feature_rows;
#[cfg(test)]
mod feature_tests;
#[cfg(test)]
mod foreign_tests;
mod json;
mod json_text;
mod lhotse;
#[cfg(test)]
mod lhotse_tests;
mod parquet_rows;
#[cfg(test)]
mod parquet_tests;
mod sample_counts;
mod shards;
mod table;
#[cfg(test)]
mod tests;
mod time_headings;
#[cfg(test)]
mod time_tests;
mod times;
#[cfg(test)]
mod tool_tests;

use std::io;
use std::path::Path;

use self::columns::{Columns, MAIN_HEADINGS, Span};
use self::entries::Entries;
use self::entry::Cells;
use self::table::{Row, Table};
use self::times::TimeFormat;
use crate::files::read_text_or_packed;
use crate::listing::Listing;
use crate::shard::is_parquet;
use crate::{Error, Item, Split, lines};

/// About as many as fit in 2 GiB while they are parsed.
const MAX_ROWS: usize = 2_000_000;

/// What a manifest lists. Items without a split are for training.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub items: Vec<Item>,
    pub listings: Vec<Listing>,
    pub names_splits: bool,
    pub warnings: Vec<String>,
}

impl Contents {
    pub(crate) fn append(&mut self, other: Self) {
        let earlier = self.listings.len();
        self.items
            .extend(other.items.into_iter().map(|item| Item { listing: earlier + item.listing, ..item }));
        self.listings.extend(other.listings);
        self.warnings.extend(other.warnings);
    }
}

/// What a manifest is read for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Purpose {
    /// If present, all items are in this split.
    pub role: Option<Split>,
    /// Whether a row with an empty label is an item, and no mistake.
    pub keeps_unlabelled: bool,
}

impl From<Option<Split>> for Purpose {
    fn from(role: Option<Split>) -> Self {
        Self { role, ..Self::default() }
    }
}

pub(crate) fn read(path: &Path, purpose: impl Into<Purpose>) -> Result<Contents, Error> {
    let purpose @ Purpose { role, .. } = purpose.into();
    let mut contents = if path.is_dir() {
        shards::read(path, role)?
    } else if is_parquet(path) {
        parquet_rows::read(path, role)?.finish()?
    } else {
        let (text, encoding_warning) = read_text_or_packed(path)?;
        let mut contents = parse(&text, path, purpose)?;
        contents.warnings.splice(..0, encoding_warning);
        contents
    };
    if let Some(role) = role {
        let others = contents.items.iter().filter(|item| item.split != role).count();
        if others > 0 {
            contents.warnings.push(format!(
                "{}: is the {role} split, so all its items are {role}, though it puts {others} of them elsewhere",
                path.display()
            ));
        }
        contents.items.iter_mut().for_each(|item| item.split = role);
    }
    Ok(contents)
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
    write(MAIN_HEADINGS.map(|names| names[0]), ["start", "end", "channel"])?;
    for item in items {
        let [start, end] =
            [item.start_seconds, item.end_seconds].map(|time| time.map(times::format).unwrap_or_default());
        let channel = item.channel.map(|channel| channel.to_string()).unwrap_or_default();
        write([&item.path, &item.label, &item.speaker, &item.split.to_string()], [&start, &end, &channel])?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

fn parse(text: &str, path: &Path, purpose: impl Into<Purpose>) -> Result<Contents, Error> {
    let mut entries = Entries::new(Listing::new(path), purpose.into());
    if json_text::is_json(text) {
        json::parse(text, &mut entries)
    } else if feats_scp::is_scp(text, path) {
        feats_scp::parse(text, path, &mut entries)
    } else {
        parse_table(text, path, &mut entries)
    }?;
    entries.finish()
}

fn too_many_rows() -> String {
    format!("has more than the limit of {MAX_ROWS} rows; use fewer")
}

fn parse_table(text: &str, path: &Path, entries: &mut Entries) -> Result<(), Error> {
    if text.lines().filter(|line| !line.is_empty()).nth(MAX_ROWS + 1).is_some() {
        return Err(Error::unusable(path, too_many_rows()));
    }
    let table = Table::find(text).map_err(|problem| Error::unusable(path, problem))?;
    let bad_header = |problem| entries.listing.error(vec![(table.header.line, problem)]);
    let mut columns = Columns::new(table.header.cells.clone()).map_err(bad_header)?;
    let is_filled = |column| table.rows.iter().any(|row| !row.cell(column).is_empty());
    columns.split = columns.split.filter(|&column| is_filled(column));
    // Where all start at 0, the durations may be those of the whole files, which only the audio can tell.
    if let (Some(Span::Seconds { start, end }), Some(duration)) = (columns.span, columns.duration)
        && table.rows.iter().any(|row| row.cell(start).contains(|digit| matches!(digit, '1'..='9')))
        && !is_filled(end)
    {
        columns.span = Some(Span::Duration { start, duration });
    }
    let times = table.rows.iter().flat_map(|row| columns.times().map(|column| row.cell(column)));
    let times = TimeFormat::infer(table.delimiter, times);
    lines::parse_all(path, table.rows.iter().map(|row| (row.line, row)), |row| {
        check_shape(row, &columns)?;
        entries.add_row(row.line, Cells { cells: &row.cells, columns: &columns, times })
    })
    .map(drop)
}

/// Refuses a row whose cells may have slipped into the wrong columns.
fn check_shape(row: &Row, columns: &Columns) -> Result<(), String> {
    let main = || [columns.path, columns.label].into_iter().chain(columns.speaker).chain(columns.split);
    if row.has_open_quote || main().any(|column| row.cell(column).contains('\n')) {
        return Err("a quoted cell runs past the end of the line; close or remove its quote".to_owned());
    }
    let (found, expected) = (row.cells.len(), columns.headings.len());
    let counts = || format!("the header has {expected} cells and this row has {found}");
    if row.cells.iter().skip(expected).any(|cell| !cell.is_empty()) {
        return Err(format!("{}; put quotes around a value that contains the separator", counts()));
    }
    let has_half_a_span =
        columns.span.map(Span::columns).is_some_and(|[start, end]| (start < found) != (end < found));
    if has_half_a_span || main().any(|column| column >= found) {
        return Err(format!("{}; add the missing ones", counts()));
    }
    Ok(())
}
