//! The built-in corpus of synthetic speech.
//!
//! A word is a string of [`phones`]. A [`speaker`] turns them into [`gestures`], the [`tract`] turns
//! those into sound, and a [`channel`] adds the room and the microphone. [`sentences`] joins words.

mod channel;
mod difficulty;
mod filters;
mod gestures;
mod phones;
mod sentences;
mod speaker;
mod tract;

use rand::rngs::ChaCha8Rng;
use rand::{Rng, RngExt, SeedableRng};

use self::gestures::Phrase;
use self::phones::WORDS;
pub(crate) use self::sentences::{lexicon, plan_sentences};
use self::speaker::Speaker;
use crate::{Audio, Item, Split};

const SAMPLE_RATE_HZ: u32 = 16_000;
const SPEAKERS: [(Split, usize); 3] = [(Split::Train, 40), (Split::Dev, 10), (Split::Test, 20)];
const TAKES_PER_WORD: usize = 2;

/// All that decides one item's audio, so that items can be rendered in any order.
#[derive(Debug, Clone)]
pub(crate) struct Utterance {
    phrases: Vec<Phrase>,
    speaker: Speaker,
    seed: u64,
}

impl Utterance {
    pub(crate) fn render(&self) -> Audio {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let speaker = self.speaker.on_one_occasion(&mut rng);
        let gestures: Vec<_> =
            self.phrases.iter().flat_map(|phrase| gestures::plan(phrase, &speaker, &mut rng)).collect();
        let mut samples = tract::speak(&gestures, &speaker, &mut rng);
        channel::record(&mut samples, &mut rng);
        Audio::new(samples, SAMPLE_RATE_HZ).quantised()
    }
}

/// What a speaker is asked to say for one item.
struct Prompt {
    file_stem: String,
    label: String,
    phrases: Vec<Phrase>,
}

pub(crate) fn plan_corpus(seed: u64) -> Vec<(Item, Utterance)> {
    plan_speakers(seed, SPEAKERS, |_, _| {
        let takes = |(word, phones): (&'static str, &'static [_])| {
            (1..=TAKES_PER_WORD).map(move |take| Prompt {
                file_stem: format!("{word}-{take}"),
                label: word.to_owned(),
                phrases: vec![Phrase::isolated_word(phones)],
            })
        };
        WORDS.into_iter().flat_map(takes).collect()
    })
}

/// Draws so many speakers for each split, and has each say what `prompts` returns.
fn plan_speakers(
    seed: u64,
    speakers: [(Split, usize); 3],
    prompts: impl Fn(Split, &mut ChaCha8Rng) -> Vec<Prompt>,
) -> Vec<(Item, Utterance)> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut corpus = Vec::new();
    let places =
        speakers.into_iter().flat_map(|(split, count)| (0..count).map(move |rank| (split, rank, count)));
    for (index, (split, rank, count)) in places.enumerate() {
        // Each split spans the whole range of voices, which keeps the difficulty alike across seeds.
        let speaker = Speaker::draw((rank as f32 + rng.random::<f32>()) / count as f32, &mut rng);
        let name = format!("synth{:02}", index + 1);
        for Prompt { file_stem, label, phrases } in prompts(split, &mut rng) {
            let path = format!("{split}/{name}/{file_stem}.wav");
            let item = Item::whole(path, label, name.clone(), split, corpus.len() + 2);
            corpus.push((item, Utterance { phrases, speaker, seed: rng.next_u64() }));
        }
    }
    corpus
}

/// A random factor within `1 ± spread`.
fn jitter(spread: f32, rng: &mut ChaCha8Rng) -> f32 {
    1.0 + spread * rng.random_range(-1.0..1.0)
}

/// A sample of white noise of unit power.
pub(crate) fn white_noise(rng: &mut ChaCha8Rng) -> f32 {
    (rng.random::<f32>() - 0.5) * 12_f32.sqrt()
}

fn amplitude_of(decibels: f32) -> f32 {
    10_f32.powf(decibels / 20.0)
}

/// The root mean square of the loudest 40 ms: the level of the vowel, whatever surrounds it.
fn loudest_level(samples: &[f32]) -> f32 {
    let window = SAMPLE_RATE_HZ as usize / 25;
    let energies =
        samples.chunks(window).map(|chunk| chunk.iter().map(|sample| sample * sample).sum::<f32>());
    (energies.fold(f32::MIN_POSITIVE, f32::max) / window as f32).sqrt()
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;

    #[test]
    fn splits_have_their_sizes_and_share_no_speaker() {
        let corpus = plan_corpus(0);
        let count = |split| corpus.iter().filter(|(item, _)| item.split == split).count();
        assert_eq!([Split::Train, Split::Dev, Split::Test].map(count), [1280, 320, 640]);
        let mut splits = BTreeMap::new();
        assert!(
            corpus.iter().all(|(item, _)| *splits.entry(&item.speaker).or_insert(item.split) == item.split)
        );
        assert_eq!(corpus.iter().map(|(item, _)| &item.path).collect::<BTreeSet<_>>().len(), corpus.len());
    }

    #[test]
    fn items_are_short_audible_and_unclipped() {
        for (item, utterance) in plan_corpus(0).iter().step_by(7) {
            let audio = utterance.render();
            let peak = audio.samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
            assert!((0.28..0.65).contains(&audio.seconds()), "{} lasts {} s", item.path, audio.seconds());
            assert!((0.02..0.99).contains(&peak), "{} peaks at {peak}", item.path);
        }
    }
}
