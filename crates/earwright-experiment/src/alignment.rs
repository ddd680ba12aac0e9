//! When each word and state of a recording was spoken, in seconds.

use std::ops::Range;
use std::path::Path;

use earwright::decode::{self, Trust};
use earwright::{Inputs, Recogniser, Segment};
use earwright_report::{Interval, text_grid_with_points};

use crate::Outputs;
use crate::Result;
use crate::clock::Clock;

/// The text of speech that a transcript lacks.
pub(crate) const UNTRANSCRIBED: &str = "<unk>";
/// What may join words that a lexicon lists apart.
const HYPHENS: [char; 3] = ['-', '\u{2010}', '\u{2011}'];

/// The best path of a recording through given words. Each tier covers the whole recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alignment {
    /// The words. Silence has no text, a word that was not spoken has no length, and speech that the transcript lacks is
    /// `<unk>`.
    pub words: Vec<Interval>,
    /// The phones; empty for whole-word models.
    pub phones: Vec<Interval>,
    /// The states, as `WORD.N`, `PHONE.N` or `sil.N`, counted from 1. A pause that was not heard has no text.
    pub states: Vec<Interval>,
    /// How well the words fit the recording, from 0 to 1.
    pub fit: f64,
    /// Among the words, the speech that the transcript lacks, and those that were listened for and not heard.
    untranscribed: Vec<Interval>,
    unspoken: Vec<Interval>,
}

/// What `word` is aligned through: its parts, if `recogniser` lacks it and has all of those; otherwise itself.
pub(crate) fn parts_of<'a>(word: &'a str, recogniser: &Recogniser) -> Vec<&'a str> {
    let parts = Vec::from_iter(word.split(HYPHENS).filter(|part| !part.is_empty()));
    let has_parts = !parts.is_empty() && parts.iter().all(|part| recogniser.has_word(part));
    if !recogniser.has_word(word) && recogniser.is_connected() && has_parts { parts } else { vec![word] }
}

/// `word` and its parts, for a lexicon to spell.
pub(crate) fn with_parts(word: &str) -> impl Iterator<Item = &str> {
    std::iter::once(word).chain(word.split(HYPHENS))
}

impl Alignment {
    pub(crate) fn new(
        recogniser: &Recogniser,
        inputs: &Inputs,
        words: &[&str],
        seconds: f64,
        trust: Trust,
    ) -> Result<Self> {
        let clock = Clock::new(recogniser, inputs.main(), seconds);
        let over = |frames: Range<f64>, text: &str| match frames.is_empty() {
            true => Interval::new(clock.end_of(frames.end), clock.end_of(frames.end), text),
            false => Interval::new(clock.start_of(frames.start), clock.end_of(frames.end), text),
        };
        let each_part = words
            .iter()
            .enumerate()
            .flat_map(|(place, word)| parts_of(word, recogniser).into_iter().map(move |part| (place, part)));
        let (places, parts): (Vec<usize>, Vec<&str>) = each_part.unzip();
        let found = decode::align_transcript(recogniser, inputs, &parts, trust)?;

        let mut timed: Vec<(Option<usize>, Range<f64>)> = Vec::new();
        for (place, frames) in
            found.words.iter().map(|(part, frames)| (part.map(|part| places[part]), frames.clone()))
        {
            // A word takes in whatever lies between its parts.
            let earlier = timed.iter().rposition(|own| own.0.is_some()).filter(|&at| timed[at].0 == place);
            let start = earlier
                .and_then(|at| timed.drain(at..).find(|own| !own.1.is_empty()))
                .map_or(frames.start, |own| own.1.start);
            timed.push((place, start..frames.end));
        }
        let word = |(place, frames): (Option<usize>, Range<f64>)| {
            (place, over(frames, place.map_or(UNTRANSCRIBED, |own| words[own])))
        };
        let timed = Vec::from_iter(timed.into_iter().map(word));
        let frames = |run: &[Segment]| run[0].frames.start..run[run.len() - 1].frames.end;
        let state = |own: &Segment| {
            over(
                own.frames.clone(),
                &format!("{}.{}", own.unit.as_deref().unwrap_or("sil"), own.unit_state + 1),
            )
        };
        let phone = |run: &[Segment]| over(frames(run), run[0].unit.as_deref().unwrap_or_default());
        let phones = found.segments.chunk_by(Segment::shares_unit_with).filter(|_| recogniser.has_phones());
        let mut alignment = Self {
            phones: covering(phones.map(phone), seconds),
            states: covering(found.segments.iter().map(state), seconds),
            ..Self::of_words(
                covering(timed.iter().map(|own| own.1.clone()), seconds),
                if inputs.main().is_zero() { 0.0 } else { found.fit },
            )
        };
        alignment.note_departures(timed.into_iter(), |place| {
            parts_of(words[place], recogniser).iter().all(|part| recogniser.has_word(part))
        });
        Ok(alignment)
    }

    pub(crate) fn of_words(words: Vec<Interval>, fit: f64) -> Self {
        Self {
            words,
            phones: Vec::new(),
            states: Vec::new(),
            fit,
            untranscribed: Vec::new(),
            unspoken: Vec::new(),
        }
    }

    /// From each of the `timed` words, after any place in the transcript. Only one that `is_known` can be missed.
    pub(crate) fn note_departures(
        &mut self,
        timed: impl Iterator<Item = (Option<usize>, Interval)>,
        is_known: impl Fn(usize) -> bool,
    ) {
        for (place, interval) in timed {
            match place {
                None => self.untranscribed.push(interval),
                Some(place) if interval.end_seconds <= interval.start_seconds && is_known(place) => {
                    self.unspoken.push(interval)
                }
                Some(_) => {}
            }
        }
    }

    /// Where it departs from its transcript, and whether it fits worse than `poor_fit`.
    pub(crate) fn warnings(&self, poor_fit: f64) -> Vec<String> {
        const NAMED: usize = 5;
        let some_of = |all: Vec<String>| match all.len().saturating_sub(NAMED) {
            0 => all.join(", "),
            more => format!("{} and {more} more", all[..NAMED].join(", ")),
        };
        let mut warnings = Vec::new();
        if !self.untranscribed.is_empty() {
            let stretches = self
                .untranscribed
                .iter()
                .map(|own| format!("{:.2} to {:.2} s", own.start_seconds, own.end_seconds));
            warnings.push(format!(
                "speech that the transcript lacks is passed over as {UNTRANSCRIBED}: {}",
                some_of(stretches.collect())
            ));
        }
        if !self.unspoken.is_empty() {
            let run = |(seconds, words): (f64, String)| match words.char_indices().nth(40) {
                Some((cut, _)) => format!("\"{}…\" at {seconds:.2} s", &words[..cut]),
                None => format!("\"{words}\" at {seconds:.2} s"),
            };
            let runs = some_of(points_of(&self.unspoken).into_iter().map(run).collect());
            warnings.push(format!(
                "{} of the transcript's words seem not to be spoken, and have no length: {runs}",
                self.unspoken.len()
            ));
        }
        warnings.extend((self.fit < poor_fit).then(|| {
            format!("the words fit poorly ({:.2} of 1); check that they are what is said", self.fit)
        }));
        warnings
    }

    /// The tiers as a Praat TextGrid. No interval may be empty there, so words without a length are points in a tier `unspoken`.
    pub fn text_grid(&self) -> String {
        text_grid_with_points(&self.tiers(), &[("unspoken", &self.points())])
    }

    /// Writes [`Self::text_grid`], as the default [`Outputs`] do.
    pub fn write_text_grid(&self, path: &Path) -> Result<()> {
        Outputs::default().write(path, self.text_grid().as_bytes())
    }

    pub(crate) fn tiers(&self) -> Vec<(&'static str, &[Interval])> {
        let tiers = [("words", &self.words[..]), ("phones", &self.phones), ("states", &self.states)];
        tiers.into_iter().filter(|(_, intervals)| !intervals.is_empty()).collect()
    }

    pub(crate) fn points(&self) -> Vec<(f64, String)> {
        points_of(&self.words)
    }

    /// The same, so many `seconds` later.
    pub(crate) fn moved_by(&self, seconds: f64) -> Self {
        let mut moved = self.clone();
        for interval in [&mut moved.words, &mut moved.phones, &mut moved.states].into_iter().flatten() {
            (interval.start_seconds, interval.end_seconds) =
                (interval.start_seconds + seconds, interval.end_seconds + seconds);
        }
        moved
    }
}

/// The time and the text of each run of `words` that has no length.
fn points_of(words: &[Interval]) -> Vec<(f64, String)> {
    let brief = Vec::from_iter(
        words.iter().filter(|word| word.end_seconds <= word.start_seconds && !word.text.is_empty()),
    );
    let point = |run: &[&Interval]| {
        (run[0].start_seconds, Vec::from_iter(run.iter().map(|word| word.text.as_str())).join(" "))
    };
    brief.chunk_by(|a, b| a.start_seconds == b.start_seconds).map(point).collect()
}

/// `intervals`, if there are any, with silence wherever they leave a gap in `seconds`.
pub(crate) fn covering(intervals: impl Iterator<Item = Interval>, seconds: f64) -> Vec<Interval> {
    let mut tier: Vec<Interval> = Vec::new();
    let mut add = |interval: Interval| match tier.last_mut() {
        Some(last) if last.text.is_empty() && interval.text.is_empty() => {
            last.end_seconds = interval.end_seconds
        }
        _ => tier.push(interval),
    };
    let mut reached = None;
    for interval in intervals {
        let gap_start = reached.replace(interval.end_seconds).unwrap_or(0.0);
        if gap_start < interval.start_seconds {
            add(Interval::new(gap_start, interval.start_seconds, String::new()));
        }
        add(interval);
    }
    if let Some(end) = reached.filter(|&end| end < seconds) {
        add(Interval::new(end, seconds, String::new()));
    }
    tier
}
