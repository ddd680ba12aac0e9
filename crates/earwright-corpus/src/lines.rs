//! The lines of a user's text files.

use std::path::Path;

use crate::{Error, read_text};

/// Each trimmed line that is not blank, with its number.
pub(crate) fn numbered(text: &str) -> impl Iterator<Item = (usize, &str)> {
    numbered_untrimmed(text).map(|(number, line)| (number, line.trim_matches(is_padding)))
}

/// Each line that is not blank, with its number.
pub(crate) fn numbered_untrimmed(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| !line.chars().all(is_padding))
}

/// Joining files leaves their byte-order marks in the middle.
pub(crate) fn is_padding(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}')
}

/// What `parse` makes of each trimmed line that is not blank. Problems are reported together.
pub(crate) fn parse_each<T>(
    path: &Path,
    parse: impl FnMut(&str) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    parse_all(path, numbered(&read_text(path)?.replace('\u{feff}', "")), parse)
}

/// What `parse` makes of each numbered row of the file at `path`. Problems are reported together.
pub(crate) fn parse_all<R, T>(
    path: &Path,
    rows: impl IntoIterator<Item = (usize, R)>,
    mut parse: impl FnMut(R) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let (mut values, mut problems) = (Vec::new(), Vec::new());
    for (number, row) in rows {
        match parse(row) {
            Ok(value) => values.push(value),
            Err(problem) => problems.push((number, problem)),
        }
    }
    if problems.is_empty() { Ok(values) } else { Err(Error::Rows { manifest: path.to_owned(), problems }) }
}
