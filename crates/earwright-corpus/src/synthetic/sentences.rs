//! Connected synthetic speech: which words follow which, and where the speaker pauses.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::difficulty::SENTENCE_VOWEL_SCALE;
use super::gestures::Phrase;
use super::phones::{Phone, SENTENCE_WORDS};
use super::{Prompt, Utterance, plan_speakers};
use crate::{Item, Lexicon, Split};

const SPEAKERS: [(Split, usize); 3] = [(Split::Train, 50), (Split::Dev, 10), (Split::Test, 10)];
const SENTENCES_PER_SPEAKER: usize = 8;
const MAX_WORDS: usize = 5;
/// The last word is never said in training, so only its phones can tell a recogniser how it sounds.
const UNSEEN_WORD: usize = SENTENCE_WORDS.len() - 1;
/// Word `n` favours word `factor × n + offset`, with so many extra lots. No factor divides the number
/// of words, so all are about equally common.
const FAVOURITES: [(usize, usize, usize); 3] = [(5, 3, 18), (7, 10, 12), (11, 17, 6)];

const PAUSE_PROBABILITY: f64 = 0.12;
const PAUSE_MS: Range<f32> = 100.0..250.0;
const END_SILENCE_MS: Range<f32> = 90.0..220.0;

pub(crate) fn plan_sentences(seed: u64) -> Vec<(Item, Utterance)> {
    plan_speakers(seed, SPEAKERS, |split, rng| {
        let prompt = |take| {
            // Left to chance, a seed could keep the unseen word out of dev or test.
            let first = (split != Split::Train && take == 1).then_some(UNSEEN_WORD);
            let words = draw_words(first, split, rng);
            let label = words.iter().map(|&word| SENTENCE_WORDS[word].0).collect::<Vec<_>>().join(" ");
            Prompt { file_stem: format!("sentence-{take}"), label, phrases: draw_phrases(&words, rng) }
        };
        (1..=SENTENCES_PER_SPEAKER).map(prompt).collect()
    })
}

pub(crate) fn lexicon() -> Lexicon {
    let names = |phones: &[Phone]| phones.iter().map(|phone| phone.name.to_owned()).collect();
    Lexicon::from_pairs(SENTENCE_WORDS.iter().flat_map(|&(word, pronunciations)| {
        pronunciations.iter().map(move |phones| (word.to_owned(), names(phones)))
    }))
}

fn draw_words(first: Option<usize>, split: Split, rng: &mut ChaCha8Rng) -> Vec<usize> {
    let mut words = Vec::from_iter(first);
    let length = rng.random_range(1..=MAX_WORDS);
    while words.len() < length {
        let mut lots: Vec<usize> = (0..SENTENCE_WORDS.len()).collect();
        if let Some(previous) = words.last() {
            for (factor, offset, count) in FAVOURITES {
                lots.extend(std::iter::repeat_n((factor * previous + offset) % SENTENCE_WORDS.len(), count));
            }
        }
        lots.retain(|&word| split != Split::Train || word != UNSEEN_WORD);
        words.push(lots[rng.random_range(0..lots.len())]);
    }
    words
}

/// Words with no pause between them share a phrase, within which the phones colour each other.
fn draw_phrases(words: &[usize], rng: &mut ChaCha8Rng) -> Vec<Phrase> {
    let (mut phrases, mut phones) = (Vec::new(), Vec::new());
    let mut before_ms = rng.random_range(END_SILENCE_MS);
    for (count, &word) in (1..).zip(words) {
        let pronunciations = SENTENCE_WORDS[word].1;
        phones.extend(pronunciations[rng.random_range(0..pronunciations.len())]);
        let is_last = count == words.len();
        if is_last || rng.random_bool(PAUSE_PROBABILITY) {
            let after_ms = rng.random_range(if is_last { END_SILENCE_MS } else { PAUSE_MS });
            phrases.push(Phrase {
                phones: std::mem::take(&mut phones),
                vowel_scale: SENTENCE_VOWEL_SCALE,
                pauses_ms: [std::mem::take(&mut before_ms), after_ms],
            });
        }
    }
    phrases
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn splits_share_no_speaker_and_training_lacks_one_word() {
        for seed in 0..5 {
            let plan = plan_sentences(seed);
            let items = |split| plan.iter().map(|(item, _)| item).filter(move |item| item.split == split);
            let splits = [Split::Train, Split::Dev, Split::Test];
            assert_eq!(splits.map(|split| items(split).count()), [400, 80, 80]);
            let speakers = splits.map(|split| BTreeSet::from_iter(items(split).map(|item| &item.speaker)));
            assert_eq!(
                BTreeSet::from_iter(speakers.iter().flatten()).len(),
                speakers.iter().flatten().count()
            );
            let count = |split, word| {
                items(split).filter(|item| item.label.split(' ').any(|said| said == word)).count()
            };
            assert_eq!(splits.map(|split| count(split, "neat") > 0), [false, true, true]);
            assert!(SENTENCE_WORDS[..UNSEEN_WORD].iter().all(|(word, _)| count(Split::Train, word) >= 20));
        }
    }

    #[test]
    fn sentences_are_audible_and_unclipped_between_quiet_ends() {
        let level = |samples: &[f32]| samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
        for (item, utterance) in plan_sentences(0).iter().step_by(7) {
            let samples = utterance.render().samples;
            let peak = level(&samples);
            assert!((0.02..0.99).contains(&peak), "{} peaks at {peak}", item.path);
            assert!(level(&samples[..400]).max(level(&samples[samples.len() - 400..])) < 0.5 * peak);
        }
    }
}
