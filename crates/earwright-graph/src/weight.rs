//! What an arc adds to a path's score.

use std::ops::Add;

use smallvec::SmallVec;

/// A fixed log score, plus any number of entries of the arc scores. Weights add as their values do.
#[derive(Clone, Debug, PartialEq)]
pub struct Weight {
    fixed: f64,
    entries: SmallVec<[u32; 2]>,
}

impl Weight {
    /// Nothing.
    pub fn free() -> Self {
        Self::fixed(0.0)
    }

    /// A log score that training does not change.
    pub fn fixed(log_score: f64) -> Self {
        Self { fixed: log_score, entries: SmallVec::new() }
    }

    /// One entry of the arc scores.
    pub fn tied(entry: usize) -> Self {
        let entry = u32::try_from(entry).expect("there cannot be so many arc scores");
        Self { fixed: 0.0, entries: SmallVec::from_slice(&[entry]) }
    }

    /// The part that training does not change.
    pub fn fixed_part(&self) -> f64 {
        self.fixed
    }

    /// The entries of the arc scores that are added to it. One that comes twice counts twice.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = usize> {
        self.entries.iter().map(|&entry| entry as usize)
    }

    /// Its log score under `arc_scores`. Panics if they lack one of its entries.
    pub fn value(&self, arc_scores: &[f64]) -> f64 {
        self.entries().fold(self.fixed, |sum, entry| sum + arc_scores[entry])
    }

    pub(crate) fn is_free(&self) -> bool {
        self.fixed == 0.0 && self.entries.is_empty()
    }

    pub(crate) fn with_offset(&self, offset: usize) -> Self {
        let moved = self.entries().map(|entry| Self::tied(entry.saturating_add(offset)));
        moved.fold(Self::fixed(self.fixed), |sum, entry| sum + &entry)
    }
}

impl Add<&Weight> for Weight {
    type Output = Self;

    fn add(mut self, other: &Self) -> Self {
        self.fixed += other.fixed;
        self.entries.extend_from_slice(&other.entries);
        self
    }
}
