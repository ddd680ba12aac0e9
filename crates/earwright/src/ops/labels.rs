//! Which word each utterance of a batch is, and the rivals that it is not.

use burn::tensor::{Bool, Tensor};

use crate::Compute;
use crate::math::{divide, hard_max, log_sum_exp};

/// The right word of each utterance in a batch.
#[derive(Clone, Debug)]
pub struct Labels {
    words: Vec<usize>,
    compute: Compute,
}

impl Labels {
    /// From each utterance's place in the vocabulary.
    pub fn new(words: Vec<usize>, compute: &Compute) -> Self {
        Self { words, compute: compute.clone() }
    }

    /// Each utterance's place in the vocabulary.
    pub fn words(&self) -> &[usize] {
        &self.words
    }

    /// True at each utterance's own word, `[batch, vocabulary]`.
    pub fn mask(&self, vocabulary: usize) -> Tensor<2, Bool> {
        let is_own = self.words.iter().flat_map(|&own| (0..vocabulary).map(move |word| word == own));
        self.compute.mask(is_own, [self.words.len(), vocabulary])
    }

    /// From `scores` `[batch, words]` to each utterance's own word's, `[batch]`.
    pub fn pick(&self, scores: Tensor<2>) -> Tensor<1> {
        self.check(&scores);
        scores.gather(1, self.compute.indices(self.words.iter().copied()).unsqueeze_dim(1)).squeeze_dim(1)
    }

    /// From `scores` `[batch, words]` to the highest but each utterance's own, `[batch]`.
    pub fn best_of_others(&self, scores: Tensor<2>) -> Tensor<1> {
        let vocabulary = self.check(&scores);
        hard_max(scores.mask_fill(self.mask(vocabulary), f64::NEG_INFINITY), &self.compute).squeeze_dim(1)
    }

    /// From `scores` `[batch, words]` to `log mean exp` over all words but each utterance's own, `[batch]`.
    pub fn log_mean_exp_of_others(&self, scores: Tensor<2>) -> Tensor<1> {
        let vocabulary = self.check(&scores);
        let others = scores.mask_fill(self.mask(vocabulary), f64::NEG_INFINITY);
        log_sum_exp(others, 1).squeeze_dim(1) - ((vocabulary - 1) as f64).ln()
    }

    /// From `scores` `[batch, words]` to `log mean exp(η ·) / η` over all words but each utterance's own, `[batch]`.
    pub(crate) fn soft_best_of_others(&self, scores: Tensor<2>, eta: f64) -> Tensor<1> {
        divide(self.log_mean_exp_of_others(scores * eta), eta)
    }

    /// The number of words in `scores` `[batch, words]`. Panics unless each utterance has a row that holds its word.
    fn check(&self, scores: &Tensor<2>) -> usize {
        let shape @ [batch, vocabulary] = scores.dims();
        let needed = self.words.iter().max().map_or(0, |last| last + 1);
        assert!(
            batch == self.words.len() && vocabulary >= needed,
            "the scores have shape {shape:?}, but the labels need [{}, {needed} or more]",
            self.words.len()
        );
        vocabulary
    }
}
