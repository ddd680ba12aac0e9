//! When each word and state of a recording was spoken, in seconds.

use std::path::Path;

use earwright::{FrameMatrix, Recogniser, Segment};
use earwright_report::{Interval, text_grid};

use crate::Result;
use crate::error::write_file;

/// The best path of a recording through given words. Both tiers cover the whole recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alignment {
    /// The words; silence has no text.
    pub words: Vec<Interval>,
    /// The states, as `WORD.N` or `sil.N`, counted from 1.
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
            interval(run, format!("{}.{}", name(&run[0]).unwrap_or("sil"), run[0].state + 1))
        };
        Ok(Self {
            words: segments.chunk_by(|a, b| a.word == b.word).map(word).collect(),
            states: segments.chunks(1).map(state).collect(),
        })
    }

    /// Writes both tiers as a Praat TextGrid.
    pub fn write_text_grid(&self, path: &Path) -> Result<()> {
        write_file(path, text_grid(&[("words", &self.words), ("states", &self.states)]).as_bytes())
    }
}
