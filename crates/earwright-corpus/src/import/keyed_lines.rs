//! Files whose lines are an identifier and then a value.

use std::collections::BTreeMap;
use std::path::Path;

use crate::{Error, lines, read_text_with_warning};

/// What `parse` makes of each identifier and its value.
pub(super) fn read_table<T>(
    path: &Path,
    notes: &mut Vec<String>,
    parse: impl Fn(&str, &str) -> Result<T, String>,
) -> Result<BTreeMap<String, T>, Error> {
    let mut table = BTreeMap::new();
    let (text, warning) = read_text_with_warning(path)?;
    notes.extend(warning);
    lines::parse_all(path, lines::numbered(&text.replace('\u{feff}', "")), |line| {
        let (id, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        match table.insert(id.to_owned(), parse(id, value.trim_start())?) {
            None => Ok(()),
            Some(_) => Err(format!("{id:?} is also on an earlier line; keep one of them")),
        }
    })?;
    Ok(table)
}
