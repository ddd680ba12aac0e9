//! How large the difference between two systems is, and how well that is known.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::TestSet;
use crate::crossed::Crossed;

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
    /// Its 95 % interval: for one seed by a bootstrap over speakers, and for several over both seeds and speakers.
    pub interval: [f64; 2],
    /// How many speakers it rests on. With 0, fewer than two were named, and utterances took their place.
    pub speakers: usize,
    /// How many seeds it rests on; 0 in results from before these were counted.
    pub seeds: usize,
    /// The smallest true difference, in points, that such a test would show four times in five.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detectable: Option<f64>,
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
        Self::on(&TestSet::of_words(references, speakers), hypotheses)
    }

    /// The same for sentences.
    pub fn of_sentences(references: &[String], speakers: &[String], hypotheses: [&[String]; 2]) -> Self {
        Self::on(&TestSet::of_sentences(references, speakers), hypotheses)
    }

    fn on(set: &TestSet, [first, second]: [&[String]; 2]) -> Self {
        set.compare(&[first], &[second]).difference.unwrap_or_default()
    }

    /// For one seed, from each group's `words` and the `excess` of the first system's errors there.
    pub(crate) fn by_bootstrap(words: &[i64], excess: &[i64], speakers: usize) -> Self {
        /// The normal quantiles of 97.5 and 80 %, added.
        const ERRORS_TO_DETECT: f64 = 2.8016;
        /// An exact test shows no smaller lead, since 2⁻⁴ is above its level.
        const SMALLEST_LEAD: i64 = 6;
        let mut groups: Vec<Group> =
            words.iter().zip(excess).map(|(&words, &excess)| Group { words, excess }).collect();
        // So that neither names nor the order of the rows decide what is drawn.
        groups.sort_unstable();
        let (whole, figures) =
            (groups.iter().copied().fold(Group::default(), Group::join), resampled(&groups));
        let squares: f64 = figures.iter().map(|figure| (figure - whole.points()).powi(2)).sum();
        let by_spread = ERRORS_TO_DETECT * (squares / figures.len() as f64).sqrt();
        let tail = figures.len() / 40;
        Self {
            points: whole.points(),
            interval: [figures[tail], figures[figures.len() - 1 - tail]],
            speakers,
            seeds: 1,
            detectable: Some(by_spread.max(Group { excess: SMALLEST_LEAD, ..whole }.points())),
        }
    }

    pub(crate) fn over_seeds(crossed: &Crossed, seeds: usize, speakers: usize) -> Self {
        let detectable = Some(crossed.detectable());
        Self { points: crossed.points, interval: crossed.interval(), speakers, seeds, detectable }
    }

    /// The second system's error rate less the first's: what the first gains in accuracy.
    #[must_use]
    pub fn reversed(&self) -> Self {
        // Not a minus sign, which would make −0 of 0.
        let [points, low, high] = [self.points, self.interval[1], self.interval[0]].map(|value| 0.0 - value);
        Self { points, interval: [low, high], ..self.clone() }
    }

    /// As tables show it.
    pub fn text(&self) -> String {
        let [low, high] = self.interval;
        format!("{:+.2} ({low:+.2} to {high:+.2})", self.points)
    }

    /// The chance that its interval counts, in words that follow "95 %".
    pub fn method(&self) -> String {
        let groups =
            if self.speakers > 0 { format!("{} speakers", self.speakers) } else { "utterances".into() };
        match self.seeds {
            0 | 1 => format!("by a bootstrap over {groups}"),
            seeds => format!("over {seeds} seeds and {groups}"),
        }
    }

    /// Where there are too few speakers or seeds for the interval to be what it says.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let (mut warnings, speakers) = (Vec::new(), self.speakers);
        match (speakers, self.seeds) {
            (0, _) => warnings.push(
                "fewer than two test speakers are named, so the interval says nothing of other speakers".into(),
            ),
            (..10, 1) => warnings.push(format!(
                "with only {speakers} test speakers the interval is too narrow; test more, as folds do"
            )),
            (..6, _) => warnings.push(format!(
                "with only {speakers} test speakers their spread is barely known, and the interval is very wide; \
                 test more, as folds do"
            )),
            _ => {}
        }
        if self.seeds == 2 {
            warnings.push(
                "with only 2 seeds their spread is barely known, and the interval may be far too wide or too narrow; \
                 run three or more"
                    .into(),
            );
        }
        warnings
    }
}

/// The difference on test sets that are drawn again, in rising order.
fn resampled(groups: &[Group]) -> Vec<f64> {
    let resamples = (MAX_DRAWS / groups.len().max(1)).clamp(RESAMPLES[0], RESAMPLES[1]);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let resample = |_| {
        let drawn = (0..groups.len()).map(|_| groups[random.random_range(0..groups.len())]);
        drawn.fold(Group::default(), Group::join).points()
    };
    let mut figures: Vec<f64> = (0..resamples).map(resample).collect();
    figures.sort_unstable_by(f64::total_cmp);
    figures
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
        assert!(
            (by_speaker.detectable.unwrap() / (280.16 * (0.25_f64 * 0.75 / 20.0).sqrt()) - 1.0).abs() < 0.02
        );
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
