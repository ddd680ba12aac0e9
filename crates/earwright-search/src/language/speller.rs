//! Words outside the lexicon, letter by letter.
//!
//! To the search, each letter is a short word of its own, a *piece*, and so is the token that ends a word. The grammar
//! charges the first letter for an unknown word, and an n-gram of the lexicon's spellings scores them all.

use crate::{NgramModel, Result};

/// Letters in the longest n-gram.
const ORDER: usize = 4;
/// More spellings than this change little, and cost time.
const MAX_SPELLINGS: usize = 30_000;

pub(crate) struct Speller {
    letters: NgramModel,
}

impl Speller {
    /// For so many `letters`, from the `spellings` of known words as places among those.
    pub fn new(letters: usize, spellings: impl ExactSizeIterator<Item = Vec<usize>>) -> Result<Self> {
        let step = spellings.len().div_ceil(MAX_SPELLINGS).max(1);
        Ok(Self {
            letters: NgramModel::estimate(vec![String::new(); letters], spellings.step_by(step), ORDER)?,
        })
    }

    /// The letters, and then the word's end. Their numbers follow those of the vocabulary.
    pub fn pieces(&self) -> usize {
        self.letters.words().len() + 1
    }

    /// The log probability of a `piece` after the letters that `state` stands for, and the next state. State 0 lies
    /// between words, where a word's end is free and changes nothing.
    pub fn step(&self, state: u32, piece: usize) -> (f64, u32) {
        let history = state.checked_sub(1).unwrap_or(NgramModel::unigram(self.letters.start_symbol()));
        match (state, piece + 1 == self.pieces()) {
            (0, true) => (0.0, 0),
            (_, true) => (self.letters.step(history, self.letters.end_symbol()).0, 0),
            (_, false) => {
                let (log_probability, next) = self.letters.step(history, piece as u32);
                (log_probability, self.letters.shortened(next) + 1)
            }
        }
    }
}
