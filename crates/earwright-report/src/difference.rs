//! How large the difference between two systems is, with an interval by a bootstrap over speakers.

use std::collections::BTreeMap;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::edits::align;
use crate::{RunReport, SystemReport};

/// Many thousands of groups get fewer resamples, so that a report stays quick.
const RESAMPLES: [usize; 2] = [1000, 10_000];
const MAX_DRAWS: usize = 10_000_000;

/// The first system's error rate less the second's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Difference {
    /// In percentage points; negative if the first is the better.
    pub points: f64,
    /// The middle 95 % of that figure over test sets that are drawn again, with replacement, speaker by speaker.
    pub interval: [f64; 2],
    /// How many speakers were drawn from. With 0, fewer than two were named, and utterances were drawn instead.
    pub speakers: usize,
}

/// A speaker's or an utterance's part of the test set.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    words: i64,
    /// How many more errors the first system made.
    excess: i64,
}

impl Group {
    fn join(self, other: Self) -> Self {
        Self { words: self.words + other.words, excess: self.excess + other.excess }
    }

    fn points(self) -> f64 {
        100.0 * self.excess as f64 / self.words.max(1) as f64
    }
}

impl Difference {
    /// For two systems' `hypotheses` of isolated words. An item that `speakers` does not name is a group of its own.
    pub fn of_words(references: &[String], speakers: &[String], hypotheses: [&[String]; 2]) -> Self {
        Self::of(references, speakers, hypotheses, |said, heard| [1, usize::from(said != heard)])
    }

    /// The same for sentences.
    pub fn of_sentences(references: &[String], speakers: &[String], hypotheses: [&[String]; 2]) -> Self {
        Self::of(references, speakers, hypotheses, |said, heard| {
            [
                said.split_whitespace().count(),
                align(said, heard).iter().filter(|step| step.is_wrong()).count(),
            ]
        })
    }

    /// `count` gives the words and the errors of what was said and heard.
    fn of(
        references: &[String],
        speakers: &[String],
        hypotheses: [&[String]; 2],
        count: impl Fn(&str, &str) -> [usize; 2],
    ) -> Self {
        let utterance = |(at, said): (usize, &String)| {
            let [[words, first], [_, second]] =
                hypotheses.map(|all| count(said, all.get(at).map_or("", String::as_str)));
            Group { words: words as i64, excess: first as i64 - second as i64 }
        };
        let utterances: Vec<Group> = references.iter().enumerate().map(utterance).collect();
        let (mut by_speaker, mut unnamed) = (BTreeMap::<&String, Group>::new(), Vec::new());
        for (at, &own) in utterances.iter().enumerate() {
            match speakers.get(at).filter(|speaker| !speaker.is_empty()) {
                Some(speaker) => {
                    let all = by_speaker.entry(speaker).or_default();
                    *all = all.join(own);
                }
                None => unnamed.push(own),
            }
        }
        let (speakers, mut groups) = match by_speaker.len() {
            0 | 1 => (0, utterances),
            named => (named, by_speaker.into_values().chain(unnamed).collect()),
        };
        // So that neither names nor the order of the rows decide what is drawn.
        groups.sort_unstable();
        let points = groups.iter().copied().fold(Group::default(), Group::join).points();
        Self { points, interval: bootstrap(&groups), speakers }
    }

    /// As tables show it.
    pub fn text(&self) -> String {
        let [low, high] = self.interval;
        format!("{:+.2} ({low:+.2} to {high:+.2})", self.points)
    }
}

impl RunReport {
    pub(crate) fn difference(&self, systems: [&SystemReport; 2]) -> Difference {
        let of = if self.is_of_sentences() { Difference::of_sentences } else { Difference::of_words };
        of(&self.references, &self.speakers, systems.map(|system| &system.hypotheses[..]))
    }
}

/// The 2.5th and the 97.5th percentile.
fn bootstrap(groups: &[Group]) -> [f64; 2] {
    let resamples = (MAX_DRAWS / groups.len().max(1)).clamp(RESAMPLES[0], RESAMPLES[1]);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let resample = |_| {
        let drawn = (0..groups.len()).map(|_| groups[random.random_range(0..groups.len())]);
        drawn.fold(Group::default(), Group::join).points()
    };
    let mut figures: Vec<f64> = (0..resamples).map(resample).collect();
    figures.sort_unstable_by(f64::total_cmp);
    let tail = resamples / 40;
    [figures[tail], figures[resamples - 1 - tail]]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Twenty speakers of ten items. The first system gets all of five speakers' items wrong, and the second none.
    fn difference(speaker: impl Fn(usize) -> String) -> Difference {
        let heard = |wrong: usize| {
            (0..200).map(|at| if at < wrong { "no" } else { "yes" }.to_owned()).collect::<Vec<_>>()
        };
        Difference::of_words(&heard(0), &(0..200).map(speaker).collect::<Vec<_>>(), [&heard(50), &heard(0)])
    }

    #[test]
    fn the_interval_is_the_binomial_one_of_whatever_is_drawn() {
        // Binomial(20, ¼) has 2.4 % of its mass up to 1, 95.9 % up to 8 and 98.6 % up to 9.
        let by_speaker = difference(|at| format!("s{}", at / 10));
        assert_eq!((by_speaker.points, by_speaker.speakers, by_speaker.interval[1]), (25.0, 20, 45.0));
        assert!([5.0, 10.0].contains(&by_speaker.interval[0]));
        // The same percentiles of Binomial(200, ¼) are 38 and 62.
        for by_item in [difference(|_| String::new()), difference(|_| "only".into())] {
            let [low, high] = by_item.interval;
            assert!(by_item.speakers == 0 && (low - 19.0).abs() <= 0.5 && (high - 31.0).abs() <= 0.5);
        }
    }

    #[test]
    fn the_names_of_the_speakers_do_not_matter() {
        assert_eq!(difference(|at| (at / 10).to_string()), difference(|at| (99 - at / 10).to_string()));
    }

    #[test]
    fn sentences_count_words() {
        let lines = |text: &str| text.split(',').map(String::from).collect::<Vec<_>>();
        let found = Difference::of_sentences(
            &lines("a b c,d"),
            &lines("x,y"),
            [&lines("a b c,d"), &lines("a c,e f")],
        );
        assert_eq!((found.points, found.interval), (-75.0, [-200.0, -100.0 / 3.0]));
    }
}
