//! Files whose lines each hold a name and its phones, as typed or as a spreadsheet saves them.

use std::collections::HashSet;

use crate::lines::numbered;
use crate::phone_headings::{Columns, is_header};
use crate::spelling::composed;

/// Of equally common separators the last wins, since a comma may be a decimal one.
const SEPARATORS: [char; 3] = [',', ';', '\t'];
/// How far down the header may be, below titles and notes.
const MAX_TITLE_ROWS: usize = 10;

/// The name and the fields after it, or what is wrong with the line.
pub(crate) type Row = Result<(String, Vec<String>), String>;

/// The numbered rows of `text` in NFC, without comments, empty rows, headers and a spreadsheet's title.
pub(crate) fn rows(text: &str) -> Vec<(usize, Row)> {
    let text = composed(text);
    let lines: Vec<(usize, &str)> = numbered(&text)
        .filter(|(_, line)| {
            !["#", ";;;", "sep="].iter().any(|mark| line.trim_start_matches('"').starts_with(mark))
        })
        .collect();
    // The whole file decides, because CMUdict has a few words such as `,COMMA`.
    let count =
        |separator| lines.iter().filter(|(_, line)| without_comment(line).contains(separator)).count();
    let separator = SEPARATORS
        .into_iter()
        .filter(|&separator| 2 * count(separator) >= lines.len())
        .max_by_key(|&separator| count(separator));
    let mut rows: Vec<(usize, Vec<String>)> = lines
        .iter()
        .map(|&(number, line)| (number, cells(line, separator.unwrap_or('\t'))))
        .filter(|(_, cells)| filled(cells).next().is_some())
        .collect();
    let has_columns = matches!(separator, Some(',' | ';'));
    rows.drain(..count_titles(&rows, has_columns));
    if separator == Some('\t') && rows.first().is_some_and(|(_, cells)| is_header(cells)) {
        restore_leading_cells(&mut rows, &text);
    }
    let columns = rows.first().and_then(|(_, cells)| Columns::new(cells));
    rows.retain(|(_, cells)| !is_header(cells));
    // A line break within a cell would otherwise make a word of its second half.
    let has_open_quote = |number| {
        let line = lines.binary_search_by_key(&number, |line| line.0).map_or("", |index| lines[index].1);
        has_columns && line.matches('"').count() % 2 == 1
    };
    let parse = |number, cells: &[String]| {
        if has_open_quote(number) {
            return Err("has an unclosed quote; close it, and keep each cell on one line".to_owned());
        }
        let cells = columns.as_ref().map_or_else(|| cells.to_vec(), |columns| columns.select(cells));
        if cells[0].is_empty() && (columns.is_some() || has_columns && filled(&cells).count() == 1) {
            return Err("has phones but no name; fill in its empty cell".to_owned());
        }
        name_and_fields(&Vec::from_iter(filled(&cells).cloned()), separator)
    };
    rows.into_iter().map(|(number, cells)| (number, parse(number, &cells))).collect()
}

/// Trimming a line drops its empty cells before a tab, which would shift the columns under a header.
fn restore_leading_cells(rows: &mut [(usize, Vec<String>)], text: &str) {
    let lines: Vec<&str> = text.lines().collect();
    for (number, cells) in rows {
        let tabs = lines[*number - 1].bytes().take_while(|&byte| byte == b'\t').count();
        cells.splice(..0, vec![String::new(); tabs]);
    }
}

fn filled(cells: &[String]) -> impl Iterator<Item = &String> {
    cells.iter().filter(|cell| !cell.is_empty())
}

/// The leading rows that are no entries. They stand above a header, or alone in a row of a spreadsheet.
fn count_titles(rows: &[(usize, Vec<String>)], has_columns: bool) -> usize {
    fn phones((_, cells): &(usize, Vec<String>)) -> impl Iterator<Item = &str> {
        cells.iter().flat_map(|cell| cell.split_whitespace()).skip(1)
    }
    let is_one_cell = |(_, cells): &(usize, Vec<String>)| filled(cells).count() == 1;
    let is_phrase = |row: &&(usize, Vec<String>)| has_columns && is_one_cell(row) && phones(row).count() > 0;
    let header = rows.iter().take(MAX_TITLE_ROWS + 1).position(|(_, cells)| is_header(cells));
    let (above, below) = rows.split_at(header.unwrap_or_else(|| rows.iter().take_while(is_phrase).count()));
    if above.is_empty() || below.is_empty() {
        return 0;
    }
    // Joining files puts entries above a header. Those have phones that are used again.
    let known: HashSet<&str> = below.iter().flat_map(phones).collect();
    let is_title = |row: &(usize, Vec<String>)| {
        let (used, unused): (Vec<_>, Vec<_>) = phones(row).partition(|phone| known.contains(phone));
        used.is_empty() || used.len() < unused.len() && is_one_cell(row)
    };
    // One row that is an entry shows that they all are.
    if above.iter().all(is_title) { above.len() } else { 0 }
}

fn without_comment(text: &str) -> &str {
    let starts_field = |&index: &usize| text[..index].chars().next_back().is_none_or(char::is_whitespace);
    &text[..text.match_indices('#').map(|(index, _)| index).find(starts_field).unwrap_or(text.len())]
}

/// The cells up to a comment.
fn cells(mut line: &str, separator: char) -> Vec<String> {
    let mut cells = Vec::new();
    while !line.is_empty() {
        let (cell, rest) = quoted_cell(line, separator).unwrap_or_else(|| {
            let (cell, rest) = line.split_once(separator).unwrap_or((line, ""));
            (cell.to_owned(), rest)
        });
        let content = without_comment(&cell);
        cells.push(content.trim().to_owned());
        line = if content.len() < cell.len() { "" } else { rest };
    }
    cells
}

/// The first cell and the rest, if quotes enclose all of that cell. CMUdict's `"QUOTE` is a word.
fn quoted_cell(line: &str, separator: char) -> Option<(String, &str)> {
    let inside = line.trim_start().strip_prefix('"')?;
    inside.match_indices('"').step_by(2).find_map(|(end, _)| {
        let after = inside[end + 1..].trim_start_matches(' ');
        let rest =
            after.strip_prefix(separator).or_else(|| without_comment(after).is_empty().then_some(""))?;
        Some((inside[..end].replace("\"\"", "\""), rest))
    })
}

fn name_and_fields(cells: &[String], separator: Option<char>) -> Row {
    let has_space = |cell: &String| cell.contains(char::is_whitespace);
    // Typed files mix tabs with spaces freely, so only two tabbed cells count as columns.
    let has_columns = separator.is_some_and(|separator| separator != '\t' || cells.len() == 2);
    if let [name, rest @ ..] = cells
        && has_columns
    {
        if has_space(name)
            && !rest.is_empty()
            && !name.split_whitespace().nth(1).is_some_and(is_output_symbol)
        {
            return Err(format!(
                "{name:?} has a space; put one name in the first column and its phones after it"
            ));
        }
        if rest.iter().skip_while(|cell| number(cell).is_some()).count() > 1 && rest.iter().any(has_space) {
            return Err(format!(
                "{name:?} has several lists of phones; give each its own row, and start a note with #"
            ));
        }
    }
    let mut fields = cells.iter().flat_map(|cell| cell.split_whitespace()).map(str::to_owned);
    let (name, fields): (_, Vec<String>) = (fields.next().unwrap_or_default(), fields.collect());
    match fields
        .iter()
        .find(|field| field.contains([',', ';']) && number(field).is_none() && !is_output_symbol(field))
    {
        Some(field) => Err(format!("{field:?} is not a phone; put only spaces between phones")),
        None => Ok((name, fields)),
    }
}

/// HTK's, as in `COMMA [,] k aa m ax`.
fn is_output_symbol(field: &str) -> bool {
    field.starts_with('[') && field.ends_with(']')
}

/// A number with a decimal point or comma. Phones such as `inf` are not numbers.
pub(crate) fn number(field: &str) -> Option<f64> {
    field.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite())
}
