//! Kaldi's ranges of rows and columns, which count from 0 and include both ends.

use std::ops::Range;

use super::matrix::Features;

/// As in Kaldi, whose ranges are rounded from times.
const MAX_OVERSHOOT_FRAMES: usize = 3;

/// The part of `features` that `range` names: `FIRST:LAST`, or `FIRST:LAST,FIRST:LAST`.
pub(super) fn cut(features: &Features, range: &str) -> Result<Features, String> {
    let (frames, dims) = (features.frames(), features.dims);
    let (rows, columns) = range.split_once(',').unwrap_or((range, ""));
    let (Some(rows), Some(columns)) = (within(rows, frames, MAX_OVERSHOOT_FRAMES), within(columns, dims, 0))
    else {
        return Err(format!(
            "has {frames} frames of {dims} dimensions, so [{range}] is no range of it; write [FIRST:LAST] for \
             frames or [FIRST:LAST,FIRST:LAST] for frames and dimensions, counted from 0"
        ));
    };
    let values = rows.flat_map(|row| &features.values[row * dims..][columns.clone()]).copied().collect();
    Ok(Features { values, dims: columns.len() })
}

fn within(range: &str, size: usize, overshoot: usize) -> Option<Range<usize>> {
    let (first, last): (usize, usize) = match range.trim() {
        "" | ":" => (0, size.checked_sub(1)?),
        range => {
            let (first, last) = range.split_once(':')?;
            (first.parse().ok()?, last.parse().ok()?)
        }
    };
    (first <= last && first < size && last < size + overshoot).then(|| first..size.min(last + 1))
}
