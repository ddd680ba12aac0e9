//! What every language model offers.

use crate::DecoderConfig;

/// Natural log probabilities of numbered words. A *history* is a number for all that it remembers of the words so far.
pub(crate) trait NgramModel: Sync {
    /// The number after the last word, which stands for the sentence's end.
    fn boundary(&self) -> usize;

    /// The history of a sentence's start.
    fn start(&self) -> usize;

    /// The most words in an n-gram.
    fn order(&self) -> usize;

    /// The log probability of `word` after `history`, and the history that follows.
    fn step(&self, history: usize, word: usize) -> (f64, usize);

    /// The same, with what a path gains in place of the log probability.
    fn weighted_step(&self, history: usize, word: usize, decoder: &DecoderConfig) -> (f64, usize) {
        let (log_probability, next) = self.step(history, word);
        (decoder.weighted(log_probability, word != self.boundary()), next)
    }

    /// What a path gains for a whole `sentence`.
    fn sentence_score(&self, sentence: &[usize], decoder: &DecoderConfig) -> f64 {
        let add = |(total, history), word| {
            let (score, next) = self.weighted_step(history, word, decoder);
            (total + score, next)
        };
        sentence.iter().copied().chain([self.boundary()]).fold((0.0, self.start()), add).0
    }
}
