//! When each word and state of a recording was spoken, in seconds.

use std::path::Path;

use earwright::decode;
use earwright::{Inputs, Recogniser, Segment};
use earwright_report::{Interval, text_grid};

use crate::Outputs;
use crate::Result;
use crate::clock::Clock;

/// The best path of a recording through given words. Each tier covers the whole recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alignment {
    /// The words; silence has no text.
    pub words: Vec<Interval>,
    /// The phones; empty for whole-word models.
    pub phones: Vec<Interval>,
    /// The states, as `WORD.N`, `PHONE.N` or `sil.N`, counted from 1. A pause that was not heard has no text.
    pub states: Vec<Interval>,
    /// How well the words fit the recording, from 0 to 1.
    pub fit: f64,
}

impl Alignment {
    pub(crate) fn new(
        recogniser: &Recogniser,
        inputs: &Inputs,
        words: &[&str],
        seconds: f64,
    ) -> Result<Self> {
        let clock = Clock::new(recogniser, inputs.main(), seconds);
        let interval = |run: &[Segment], text: String| {
            Interval::new(
                clock.start_of(run[0].frames.start),
                clock.end_of(run[run.len() - 1].frames.end),
                text,
            )
        };
        let name = |segment: &Segment| segment.word.map(|place| words[place]);

        let segments = decode::align(recogniser, inputs, words)?;
        let word = |run: &[Segment]| interval(run, name(&run[0]).unwrap_or_default().to_owned());
        let state = |run: &[Segment]| {
            interval(run, format!("{}.{}", run[0].unit.as_deref().unwrap_or("sil"), run[0].unit_state + 1))
        };
        let phone = |run: &[Segment]| interval(run, run[0].unit.clone().unwrap_or_default());
        let phones = segments.chunk_by(Segment::shares_unit_with).filter(|_| recogniser.has_phones());
        Ok(Self {
            words: covering(segments.chunk_by(|a, b| a.word == b.word).map(word), seconds),
            phones: covering(phones.map(phone), seconds),
            states: covering(segments.chunks(1).map(state), seconds),
            fit: if inputs.main().is_zero() { 0.0 } else { Segment::fit(&segments) },
        })
    }

    /// The tiers as a Praat TextGrid.
    pub fn text_grid(&self) -> String {
        let mut tiers = vec![("words", &self.words[..]), ("phones", &self.phones), ("states", &self.states)];
        tiers.retain(|(_, intervals)| !intervals.is_empty());
        text_grid(&tiers)
    }

    /// Writes [`Self::text_grid`], as the default [`Outputs`] do.
    pub fn write_text_grid(&self, path: &Path) -> Result<()> {
        Outputs::default().write(path, self.text_grid().as_bytes())
    }
}

/// `intervals`, if there are any, with silence wherever they leave a gap in `seconds`.
fn covering(intervals: impl Iterator<Item = Interval>, seconds: f64) -> Vec<Interval> {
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
