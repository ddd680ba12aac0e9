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
