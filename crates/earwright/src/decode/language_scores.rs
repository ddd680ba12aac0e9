//! What a recogniser's language model says of words. For isolated words it says 0.

use crate::{Recogniser, Result};

/// The natural log probability of `word` after the `words` of a sentence so far, all being places in the vocabulary.
/// `None` is the sentence's end.
pub fn log_probability_after(recogniser: &Recogniser, words: &[usize], word: Option<usize>) -> f64 {
    recogniser
        .grammar()
        .map_or(0.0, |grammar| grammar.log_probabilities(&[words, word.as_slice()].concat())[words.len()])
}

/// The same for each of a sentence's `words` in turn, and then for its end.
pub fn log_probabilities(recogniser: &Recogniser, words: &[impl AsRef<str>]) -> Result<Vec<f64>> {
    let numbers =
        words.iter().map(|word| recogniser.hmms().word(word.as_ref())).collect::<Result<Vec<_>>>()?;
    Ok(recogniser
        .grammar()
        .map_or_else(|| vec![0.0; numbers.len() + 1], |grammar| grammar.log_probabilities(&numbers)))
}

/// The most words in an n-gram; 0 without n-grams.
pub fn language_order(recogniser: &Recogniser) -> usize {
    recogniser.grammar().and_then(|grammar| grammar.ngrams()).map_or(0, |model| model.order())
}
