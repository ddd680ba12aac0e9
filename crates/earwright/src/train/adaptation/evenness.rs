//! Keeps a speaker's guessed words from entrenching their errors.
//!
//! A word that the speaker says unlike the training ones is often heard as another. That other word then has too many
//! guesses, of which the least sure are the wrong ones, and the first has too few to pull its model over.

use std::collections::BTreeMap;

/// A word keeps this share of the usual count of guesses, plus that count's standard deviation.
const KEPT_SHARE: f64 = 0.5;
/// A rare word's guesses count at most this many times.
const MAX_FACTOR: f64 = 4.0;

/// A factor on the weight of each of `guesses`, which are a word and its lead over the next best.
///
/// No guess is changed to another word, since a speaker need not say all `vocabulary_size` words equally often.
pub(super) fn factors(guesses: &[(&str, f64)], vocabulary_size: usize) -> Vec<f64> {
    let mut by_word = BTreeMap::<&str, Vec<usize>>::new();
    for (at, (word, _)) in guesses.iter().enumerate() {
        by_word.entry(word).or_default().push(at);
    }
    let shares = by_word.values().map(|own| own.len() as f64 / guesses.len() as f64);
    let perplexity = shares.map(|share| -share * share.ln()).sum::<f64>().exp();
    let usual_count = guesses.len() as f64 / perplexity;
    let most_kept = (KEPT_SHARE * usual_count + usual_count.sqrt()).ceil() as usize;
    // Where much of the vocabulary goes unheard, a rare word was more likely never said than often misheard.
    let trust_in_rare_words = (perplexity / vocabulary_size as f64).powi(2);

    let mut factors = vec![0.0; guesses.len()];
    for mut own in by_word.into_values() {
        own.sort_by(|&a, &b| guesses[b].1.total_cmp(&guesses[a].1));
        own.truncate(most_kept);
        let factor = (usual_count / own.len() as f64).clamp(1.0, MAX_FACTOR).powf(trust_in_rare_words);
        own.into_iter().for_each(|at| factors[at] = factor);
    }
    factors
}

#[cfg(test)]
mod tests {
    use super::factors;

    /// So many guesses of each word, each surer than the one before.
    fn guesses(counts: &[(&'static str, usize)]) -> Vec<(&'static str, f64)> {
        counts.iter().flat_map(|&(word, count)| (0..count).map(move |lead| (word, lead as f64))).collect()
    }

    #[test]
    fn a_word_that_is_heard_too_often_keeps_its_surest_guesses_and_a_rare_one_counts_more() {
        let factors = factors(&guesses(&[("five", 60), ("eight", 12), ("one", 36), ("two", 36)]), 4);
        let [five, eight, one] = [&factors[..60], &factors[60..72], &factors[72..108]];
        let kept = |own: &[f64]| own.iter().filter(|&&factor| factor > 0.0).count();
        assert_eq!([five, eight, one].map(kept), [27, 12, 27]);
        assert_eq!(kept(&five[33..]), 27);
        assert!(eight[0] > 1.8 * five[59], "{factors:?}");
    }

    #[test]
    fn stray_guesses_gain_nothing_where_one_word_of_many_is_said() {
        let factors = factors(&guesses(&[("yes", 45), ("less", 5)]), 10);
        assert!(factors[45..].iter().all(|&stray| stray < 1.03 * factors[44]), "{factors:?}");
    }

    #[test]
    fn a_few_guesses_are_all_kept() {
        assert!(factors(&guesses(&[("a", 2), ("b", 1), ("c", 1)]), 26).iter().all(|&factor| factor >= 1.0));
        assert!(factors(&[], 26).is_empty());
    }
}
