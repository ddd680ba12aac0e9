//! Which rows of a padded batch hold real frames.

use std::ops::Range;

/// Frames are scored this many at a time: enough independent sums to keep the multipliers busy,
/// few enough to stay in AVX2's sixteen registers.
pub(crate) const TILE: usize = 8;

/// The lengths of a batch's utterances, and the length that all are padded to.
#[derive(Clone, Copy, Debug)]
pub struct Frames<'a> {
    /// Real frames in each utterance, at least one.
    pub lengths: &'a [usize],
    /// Rows that each utterance takes up.
    pub padded: usize,
}

impl Frames<'_> {
    /// Rows in the batch, padding included.
    pub(crate) fn row_count(&self) -> usize {
        self.lengths.len() * self.padded
    }

    /// The width of `values` `[utterances, frames, width]`. Panics unless they are whole rows that hold every length.
    #[track_caller]
    pub(crate) fn width_of(&self, values: &[f32]) -> usize {
        let (rows, lengths) = (self.row_count(), self.lengths);
        assert!(
            rows > 0
                && values.len().is_multiple_of(rows)
                && lengths.iter().all(|length| (1..=self.padded).contains(length)),
            "{} values are no batch of lengths {lengths:?}, padded to {}",
            values.len(),
            self.padded
        );
        values.len() / rows
    }

    /// The real rows of each utterance.
    pub(crate) fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        let padded = self.padded;
        self.lengths.iter().enumerate().map(move |(at, length)| at * padded..at * padded + length)
    }

    /// All real rows, in order.
    pub(crate) fn rows(&self) -> Vec<usize> {
        let mut rows = Vec::with_capacity(self.lengths.iter().sum());
        self.spans().for_each(|span| rows.extend(span));
        rows
    }
}
