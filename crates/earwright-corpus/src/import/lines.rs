//! The lines of a corpus's own text files.

use std::path::Path;

use crate::{Error, read_text};

/// What `parse` makes of each trimmed line that is not blank. Problems are reported together.
pub(super) fn parse_each<T>(
    path: &Path,
    mut parse: impl FnMut(&str) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let (mut values, mut problems) = (Vec::new(), Vec::new());
    // Joining files leaves their byte-order marks in the middle.
    let text = read_text(path)?.replace('\u{feff}', "");
    for (number, line) in (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty()) {
        match parse(line) {
            Ok(value) => values.push(value),
            Err(problem) => problems.push((number, problem)),
        }
    }
    if problems.is_empty() { Ok(values) } else { Err(Error::Rows { manifest: path.to_owned(), problems }) }
}
