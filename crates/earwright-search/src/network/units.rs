//! What a search needs to know of an acoustic model.

use std::ops::Range;

use earwright_graph::{Ends, GraphBuilder};

/// One way to say a word.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pronunciation {
    /// Its place in the vocabulary.
    pub word: usize,
    /// One or more units.
    pub phones: Vec<usize>,
}

impl Pronunciation {
    /// From its fields, in order.
    pub fn new(word: usize, phones: Vec<usize>) -> Self {
        Self { word, phones }
    }
}

/// The HMMs of a model's phones, letters or whole words: Kaldi's H and C.
///
/// Phones become a row of *columns* of the scores, and the row is cut into HMMs of any topology.
pub trait Units {
    /// Those of a `part` of a word's `phones`, when the word lies between two `neighbours`. `None` is a pause or an
    /// utterance's edge.
    fn columns(&self, phones: &[usize], part: Range<usize>, neighbours: [Option<usize>; 2]) -> Vec<usize>;

    /// Those of the pause that may come before and after every word; perhaps none.
    fn pause(&self) -> Vec<usize>;

    /// How many of a row's first `columns` belong to one HMM.
    fn hmm_width(&self, columns: &[usize]) -> usize;

    /// Adds the HMM of these `columns`. Its arcs may name arc scores.
    fn add_hmm(&self, builder: &mut GraphBuilder, columns: &[usize]) -> Ends;

    /// Whether a word's columns depend on its neighbours.
    fn has_cross_word_contexts(&self) -> bool {
        false
    }

    /// Whether a word must stay in one piece, and share no beginning with others.
    fn keeps_words_whole(&self) -> bool {
        false
    }

    /// CTC's blank, which may stand between any two HMMs. It must then be the pause too.
    fn blank(&self) -> Option<usize> {
        None
    }

    /// Whether a blank must part an HMM that ends in the column `before` from one that starts with `after`.
    fn needs_blank(&self, before: usize, after: usize) -> bool {
        self.blank().is_some() && before == after
    }

    /// The columns in which nothing is said.
    fn quiet_columns(&self) -> Vec<usize> {
        self.pause()
    }
}

/// A row of `columns` cut into those of each HMM.
pub(crate) fn hmms_in<'a>(units: &dyn Units, mut columns: &'a [usize]) -> impl Iterator<Item = &'a [usize]> {
    std::iter::from_fn(move || {
        (!columns.is_empty()).then(|| columns.split_off(..units.hmm_width(columns))).flatten()
    })
}
