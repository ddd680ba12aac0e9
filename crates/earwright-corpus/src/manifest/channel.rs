//! The optional column that chooses a channel.

use std::num::NonZeroUsize;

/// The channel in a cell, counted from 1; `None` if it is blank.
pub(super) fn parse(cell: &str) -> Result<Option<NonZeroUsize>, String> {
    let number = match cell.to_ascii_lowercase().as_str() {
        "" => return Ok(None),
        "a" | "l" | "left" => NonZeroUsize::new(1),
        "b" | "r" | "right" => NonZeroUsize::new(2),
        // pandas writes whole numbers so in a column that has blanks.
        other => other.strip_suffix(".0").unwrap_or(other).parse().ok(),
    };
    number.map(Some).ok_or_else(|| {
        format!(
            "the channel {cell:?} is not a number from 1, A, B, left or right; leave it blank to mix the \
             channels, or rename the column if it means something else"
        )
    })
}
