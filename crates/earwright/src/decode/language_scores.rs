//! What a recogniser's language model says of words. For isolated words it says 0.

use crate::{Recogniser, Result};

/// The natural log probability of `word` after the `words` of a sentence so far, all being places in the vocabulary.
/// `None` is the sentence's end.
pub fn log_probability_after(recogniser: &Recogniser, words: &[usize], word: Option<usize>) -> f64 {
    recogniser.hmms().vocabulary.language().map_or(0.0, |language| {
        let history = words.iter().fold(language.start(), |history, &word| language.step(history, word).1);
        language.step(history, word.unwrap_or(language.boundary())).0
    })
}

/// The same for each of a sentence's `words` in turn, and then for its end.
pub fn log_probabilities(recogniser: &Recogniser, words: &[impl AsRef<str>]) -> Result<Vec<f64>> {
    let numbers =
        words.iter().map(|word| recogniser.hmms().word(word.as_ref())).collect::<Result<Vec<_>>>()?;
    let order = language_order(recogniser);
    let of_word = |at: usize| {
        log_probability_after(recogniser, &numbers[at.saturating_sub(order)..at], numbers.get(at).copied())
    };
    Ok((0..=numbers.len()).map(of_word).collect())
}

/// The most words in an n-gram.
pub fn language_order(recogniser: &Recogniser) -> usize {
    recogniser.hmms().vocabulary.language().map_or(0, |language| language.order())
}
