//! Finds the header, the separator and the rows in a manifest's text.

use std::cmp::Reverse;

use super::columns::{MAIN_HEADINGS, canonical};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header may be, below titles, notes and empty lines.
const MAX_HEADER_LINE: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Quotes {
    Csv,
    /// As in Common Voice, whose sentences may open a quote and never close it. No cell spans a
    /// tab or a line.
    Stray,
}

pub(super) struct Table {
    pub delimiter: u8,
    pub header: Row,
    /// Without empty rows, comments and repetitions of the header.
    pub rows: Vec<Row>,
}

pub(super) struct Row {
    /// Counted from 1.
    pub line: usize,
    /// Trimmed.
    pub cells: Vec<String>,
    /// A quote that is never closed has swallowed the lines below.
    pub has_open_quote: bool,
}

impl Row {
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn is_blank_or_comment(&self) -> bool {
        let starts_comment = self.cell(0).starts_with('#') && !self.has_open_quote;
        self.cells.iter().skip(usize::from(starts_comment)).all(String::is_empty)
    }

    fn count_main_headings(&self) -> usize {
        let names: Vec<String> = self.cells.iter().map(|cell| canonical(cell)).collect();
        MAIN_HEADINGS.iter().filter(|known| names.iter().any(|name| known.contains(&name.as_str()))).count()
    }
}

impl Table {
    /// The header is the first of the lines that name the most main columns. Lines end with `\n`.
    pub(super) fn find(text: &str) -> Result<Self, String> {
        let mut candidates = Vec::new();
        let mut offset = 0;
        for (line, content) in (1..=MAX_HEADER_LINE).zip(text.split_inclusive('\n')) {
            for delimiter in DELIMITERS {
                candidates.extend(
                    split_rows(content, delimiter, Quotes::Csv, line)?
                        .pop()
                        .map(|row| (row, delimiter, offset)),
                );
            }
            offset += content.len();
        }
        let best = candidates.into_iter().min_by_key(|(row, ..)| Reverse(row.count_main_headings()));
        let Some((header, delimiter, offset)) = best.filter(|(row, ..)| row.count_main_headings() > 0) else {
            let problem = if text.trim().is_empty() { "is empty" } else { "has no header" };
            return Err(format!(
                "{problem}; a manifest starts with a line such as `path,label`, or with JSON itself"
            ));
        };
        let has_own_label = header.cells.iter().any(|cell| canonical(cell) == "label");
        let quotes = if delimiter == b'\t' && !has_own_label { Quotes::Stray } else { Quotes::Csv };
        let mut rows = split_rows(&text[offset..], delimiter, quotes, header.line)?.into_iter();
        let header = rows.next().unwrap_or(header);
        let rows = rows.filter(|row| !row.is_blank_or_comment() && row.cells != header.cells).collect();
        Ok(Self { delimiter, header, rows })
    }
}

fn split_rows(text: &str, delimiter: u8, quotes: Quotes, first_line: usize) -> Result<Vec<Row>, String> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .quoting(quotes == Quotes::Csv)
        .from_reader(text.as_bytes());
    let (mut rows, mut record) = (Vec::new(), csv::StringRecord::new());
    let (mut line, mut offset) = (first_line, 0);
    while reader.read_record(&mut record).map_err(|error| format!("line {line}: {error}"))? {
        // The reader's own line numbers ignore the empty lines that it skips before a record.
        let end = reader.position().byte() as usize;
        let source = text.get(offset..end).unwrap_or_default();
        let content = source.trim_start_matches('\n');
        rows.push(Row {
            line: line + source.len() - content.len(),
            cells: record.iter().map(|cell| clean_cell(cell, quotes)).collect(),
            has_open_quote: record.as_slice().contains('\n') && content.matches('"').count() % 2 == 1,
        });
        line += source.matches('\n').count();
        offset = end;
    }
    Ok(rows)
}

fn clean_cell(cell: &str, quotes: Quotes) -> String {
    let trimmed = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    // CSV takes a quote after a space literally, but whoever types `a, "b"` does not mean it so.
    let unquoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    match unquoted {
        Some(inside) if quotes == Quotes::Stray && !inside.replace("\"\"", "").contains('"') => {
            inside.trim().replace("\"\"", "\"")
        }
        Some(inside) if cell.starts_with(' ') => inside.to_owned(),
        _ => trimmed.to_owned(),
    }
}
