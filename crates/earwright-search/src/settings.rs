//! How a search weighs words, and how much it keeps.

use serde::{Deserialize, Serialize};

/// A sentence scores `acoustics + language_weight · (log P − insertion_penalty · words)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Weights {
    /// What the grammar's natural log probabilities are multiplied by.
    pub language_weight: f64,
    /// What each word costs, in units of the language weight.
    pub insertion_penalty: f64,
    /// The log probability that a word lies outside the lexicon, if such words can be spelled.
    pub unknown_log_probability: f64,
}

impl Weights {
    /// With one word in 150 outside the lexicon.
    pub fn new(language_weight: f64, insertion_penalty: f64) -> Self {
        Self { language_weight, insertion_penalty, unknown_log_probability: -5.0 }
    }

    /// What a path gains for a word of that `log_probability`.
    pub fn of_word(&self, log_probability: f64) -> f64 {
        self.weighted(log_probability - self.insertion_penalty)
    }

    /// The same for anything else, such as a sentence's end. What is impossible stays so at a weight of 0.
    pub fn weighted(&self, log_probability: f64) -> f64 {
        if log_probability == f64::NEG_INFINITY {
            log_probability
        } else {
            self.language_weight * log_probability
        }
    }
}

/// Which words a search keeps for its lattice.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Keep {
    /// Those of the best sentence.
    BestPath,
    /// Those of all sentences that score within this much of the best. The lattice's nodes tell histories and contexts
    /// apart, so rescoring it is exact.
    Within(f64),
    /// Each word that ends within the beam, with the one start that suits it best. The lattice has a node for each
    /// boundary between frames, so any word may follow any other there.
    AllWordEnds,
}

/// All that decides what a search finds in some scores.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Of the grammar against the scores.
    pub weights: Weights,
    /// How far a path may fall behind the best.
    pub beam: f64,
    /// The most paths that a frame keeps.
    pub max_active: usize,
    /// The beam of a path that has just ended a word, as a share of the others'. It has yet to pay for the next word.
    pub word_end_share: f64,
    /// What goes into the lattice.
    pub keep: Keep,
}

impl Settings {
    /// For the best path within `beam`, however many paths that takes.
    pub fn new(weights: Weights, beam: f64) -> Self {
        Self { weights, beam, max_active: usize::MAX, word_end_share: 0.6, keep: Keep::BestPath }
    }
}

/// Of one or more error `counts` along a setting's values, the place of the lowest once each is averaged with its
/// neighbours, since a lone dip on a small set is luck. Ties go towards the middle.
pub fn steadiest(counts: &[usize]) -> usize {
    let last = counts.len() - 1;
    let smoothed = |at: usize| counts[at.saturating_sub(1)] + 2 * counts[at] + counts[(at + 1).min(last)];
    (0..=last).min_by_key(|&at| (smoothed(at), (2 * at).abs_diff(last))).unwrap_or(0)
}
