//! Decoding while the frames come.

use std::sync::Arc;

use super::vocabulary::Words;
use super::{Decoder, Found, NamedLattice, Tokens};
use crate::language::highest;
use crate::{Error, Keep, Result, Search, Searched, Settings, Table, Weights};

/// A token is taken to be no less likely than this, so that some path always goes on.
const LOWEST_LOG_PROBABILITY: f32 = -1e4;

/// One utterance under way. Pieces of any size give the same result as all frames at once.
pub struct Stream {
    words: Arc<Words>,
    weights: Weights,
    search: Search,
    /// The search gets each frame's scores less their log-sum-exp, so that a word's score is a log probability even if the
    /// network gave logits. This is what was taken off in all.
    offset: f64,
    row: Vec<f32>,
}

impl Stream {
    pub(super) fn new(decoder: &Decoder, keep: Keep) -> Self {
        let Decoder { words, settings, boosts, .. } = decoder;
        let search = Search::new(words.space.clone(), &[], Settings { keep, ..*settings }, boosts.clone());
        Self { words: words.clone(), weights: settings.weights, search, offset: 0.0, row: Vec::new() }
    }

    /// Takes the next `emissions`, or none of them if one is refused.
    pub fn push(&mut self, emissions: Table) -> Result<()> {
        check(&self.words.tokens, emissions, self.search.frames())?;
        for row in emissions.rows() {
            let total = log_sum_exp(row);
            self.row.clear();
            self.row.extend(row.iter().map(|score| (score - total).max(LOWEST_LOG_PROBABILITY)));
            self.offset += f64::from(total);
            self.search.step(&self.row);
        }
        Ok(())
    }

    /// The best words so far. The last few may yet change.
    pub fn partial(&self) -> Found {
        let (path, score) = self.search.partial();
        Found::along(&self.words, &path, score + self.offset, self.search.frames(), false)
    }

    /// Ends the utterance, and gives its best sentence.
    pub fn finish(self) -> Found {
        let (words, offset, frames) = (self.words.clone(), self.offset, self.search.frames());
        let Searched { path, score, is_complete, .. } = self.searched();
        Found::along(&words, &path, score + offset, frames, is_complete)
    }

    /// The same, and gives all sentences that it was to keep.
    pub fn finish_as_lattice(self) -> NamedLattice {
        let (words, weights, offset, frames) =
            (self.words.clone(), self.weights, self.offset, self.search.frames());
        NamedLattice::new(words, &self.searched(), weights, offset, frames)
    }

    /// The last word may lack its end, so one more frame offers that for nothing.
    fn searched(mut self) -> Searched {
        let Tokens { names, blank, word_end, .. } = &self.words.tokens;
        let is_free = |token| token == *blank || Some(token) == *word_end;
        let row = Vec::from_iter(
            (0..names.len()).map(|token| if is_free(token) { 0.0 } else { f32::NEG_INFINITY }),
        );
        self.search.step_without_beam(&row);
        self.search.finish()
    }
}

/// Refuses `emissions` that cannot be log probabilities of `tokens`. Messages count frames from `first_frame`.
pub(super) fn check(tokens: &Tokens, emissions: Table, first_frame: usize) -> Result<()> {
    let (columns, needed) = (emissions.columns(), tokens.names.len());
    if columns != needed {
        return Err(Error::new(format!(
            "the emissions have {columns} columns, but there are {needed} tokens; give [frames, tokens]"
        )));
    }
    for (frame, row) in (first_frame..).zip(emissions.rows()) {
        let (best, sum) = (highest(row), row.iter().sum::<f32>());
        let problem = if sum.is_nan() || !best.is_finite() {
            "holds NaN or an infinity, or no possible token; give finite natural logarithms"
        } else if best > 0.0 && (sum - 1.0).abs() < 1e-2 && row.iter().all(|&score| score >= 0.0) {
            "holds probabilities; give their natural logarithms"
        } else {
            continue;
        };
        return Err(Error::new(format!("frame {frame} of the emissions {problem}")));
    }
    Ok(())
}

pub(super) fn log_sum_exp(row: &[f32]) -> f32 {
    /// What lies further below the best adds nothing that `f32` holds.
    const NEGLIGIBLE: f32 = -17.0;
    let best = highest(row);
    best + row
        .iter()
        .map(|score| score - best)
        .filter(|&lag| lag > NEGLIGIBLE)
        .map(f32::exp)
        .sum::<f32>()
        .ln()
}
