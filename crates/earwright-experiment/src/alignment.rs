//! When each word and state of a recording was spoken, in seconds.

use std::path::Path;

use earwright::{FrameMatrix, Recogniser, Segment};
use earwright_report::{Interval, text_grid};

use crate::Result;
use crate::error::write_file;

/// The best path of a recording through given words. Each tier covers the whole recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alignment {
    /// The words; silence has no text.
    pub words: Vec<Interval>,
    /// The phones; empty for whole-word models.
    pub phones: Vec<Interval>,
    /// The states, as `WORD.N`, `PHONE.N` or `sil.N`, counted from 1.
    pub states: Vec<Interval>,
}

impl Alignment {
    pub(crate) fn new(
        recogniser: &Recogniser,
        magnitudes: &FrameMatrix,
        words: &[&str],
        seconds: f64,
    ) -> Result<Self> {
        let (analyser, frames) = (recogniser.analyser(), magnitudes.frames() as f64);
        let window_seconds = analyser.window_samples() as f64 / (2.0 * analyser.nyquist_hz());
        // A boundary lies halfway between two frames' centres, unless the recording is shorter than a window.
        let time = |frame: f64| match frame {
            _ if frame <= 0.0 || frame >= frames || frames == 1.0 => seconds * frame / frames,
            _ => ((frame - 0.5) * analyser.shift_seconds() + window_seconds / 2.0).clamp(0.0, seconds),
        };
        let interval = |run: &[Segment], text: String| {
            Interval::new(time(run[0].frames.start), time(run[run.len() - 1].frames.end), text)
        };
        let name = |segment: &Segment| segment.word.map(|place| words[place]);

        let segments = recogniser.align(magnitudes, words)?;
        let word = |run: &[Segment]| interval(run, name(&run[0]).unwrap_or_default().to_owned());
        let state = |run: &[Segment]| {
            interval(run, format!("{}.{}", run[0].unit.as_deref().unwrap_or("sil"), run[0].unit_state + 1))
        };
        let phone = |run: &[Segment]| interval(run, run[0].unit.clone().unwrap_or_default());
        let phones = segments.chunk_by(Segment::shares_unit_with).filter(|_| recogniser.has_phones());
        Ok(Self {
            words: segments.chunk_by(|a, b| a.word == b.word).map(word).collect(),
            phones: phones.map(phone).collect(),
            states: segments.chunks(1).map(state).collect(),
        })
    }

    /// Writes the tiers as a Praat TextGrid.
    pub fn write_text_grid(&self, path: &Path) -> Result<()> {
        let mut tiers = vec![("words", &self.words[..]), ("phones", &self.phones), ("states", &self.states)];
        tiers.retain(|(_, intervals)| !intervals.is_empty());
        write_file(path, text_grid(&tiers).as_bytes())
    }
}
