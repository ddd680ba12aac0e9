//! Files whose lines are an identifier and then a value.

use std::collections::BTreeMap;
use std::path::Path;

use crate::{Error, lines, read_text_with_warning};

/// What `parse` makes of each identifier and its value.
pub(crate) fn read_table<T>(
    path: &Path,
    notes: &mut Vec<String>,
    parse: impl Fn(&str, &str) -> Result<T, String>,
) -> Result<BTreeMap<String, T>, Error> {
    let (text, warning) = read_text_with_warning(path)?;
    notes.extend(warning);
    parse_table(path, &text, |_, id, value| parse(id, value))
}

/// As [`read_table`], from the `text` of the file. `parse` gets the line's number first.
pub(crate) fn parse_table<T>(
    path: &Path,
    text: &str,
    mut parse: impl FnMut(usize, &str, &str) -> Result<T, String>,
) -> Result<BTreeMap<String, T>, Error> {
    let (mut table, text) = (BTreeMap::new(), text.replace('\u{feff}', ""));
    lines::parse_all(path, lines::numbered(&text).map(|row| (row.0, row)), |(number, line)| {
        let (id, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        match table.insert(id.to_owned(), parse(number, id, value.trim_start())?) {
            None => Ok(()),
            Some(_) => Err(format!("{id:?} is also on an earlier line; keep one of them")),
        }
    })?;
    Ok(table)
}
