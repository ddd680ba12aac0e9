//! Where a search gets its numbers.

/// Log scores, frame by frame: Kaldi's decodable.
#[doc(alias = "decodable")]
pub trait Scores {
    /// How many frames there are.
    fn frames(&self) -> usize;

    /// The score of each column in one `frame`. Frames are asked for in order, though an aligner goes back now and then.
    fn frame(&mut self, frame: usize) -> &[f32];
}

/// Scores in memory, `[frames, columns]`.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    values: &'a [f32],
    columns: usize,
}

impl<'a> Table<'a> {
    /// Panics unless the row-major `values` fill whole frames of one or more `columns`.
    pub fn new(values: &'a [f32], columns: usize) -> Self {
        let count = values.len();
        assert!(
            columns > 0 && count.is_multiple_of(columns),
            "{count} scores are not whole frames of {columns}"
        );
        Self { values, columns }
    }

    /// The number of scores in a frame.
    pub fn columns(&self) -> usize {
        self.columns
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &'a [f32]> + use<'a> {
        self.values.chunks_exact(self.columns)
    }
}

impl Scores for Table<'_> {
    fn frames(&self) -> usize {
        self.values.len() / self.columns
    }

    fn frame(&mut self, frame: usize) -> &[f32] {
        &self.values[frame * self.columns..][..self.columns]
    }
}
