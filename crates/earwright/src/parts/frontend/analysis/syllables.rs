//! Tells speech from steady noise by its syllables, with no model and at any level.

use std::ops::Range;

use super::pauses::{Levels, around, without_clicks};
use super::stft::Stft;

/// A syllable's voiced part lasts longer than this, and a clatter does not.
const SHORTEST_SECONDS: f64 = 0.06;
/// The voice comes down again within this time.
const LONGEST_SECONDS: f64 = 1.0;
/// Hiss, hum, machines and running water rise by under 6 dB, and speech by 15 or more even 10 dB above them.
const RISE_DB: f32 = 10.0;

/// Whether each frame of a recording lies in a syllable: a rise in the band of voicing, of a syllable's length.
pub(crate) struct Syllables {
    is_within: Vec<bool>,
    shift_seconds: f64,
}

impl Syllables {
    /// In `magnitudes` `[frames, bins]`.
    pub fn of(magnitudes: &[f32], stft: &Stft) -> Self {
        Self::of_levels(&stft.levels(magnitudes), stft.shift_seconds())
    }

    pub(super) fn of_levels(levels: &Levels, shift_seconds: f64) -> Self {
        let reach = |seconds: f64| (seconds / 2.0 / shift_seconds).round() as usize;
        let levels = without_clicks(levels.voiced(), reach(SHORTEST_SECONDS));
        let floors = without_clicks(&levels, reach(LONGEST_SECONDS));
        let is_within = levels.iter().zip(floors).map(|(level, floor)| level - floor > RISE_DB).collect();
        Self { is_within, shift_seconds }
    }

    /// The share of `frames` that lie in one.
    pub fn share(&self, frames: Range<usize>) -> f64 {
        self.is_within[frames.clone()].iter().filter(|&&is_within| is_within).count() as f64
            / frames.len() as f64
    }

    /// The runs of frames that lie within `margin_seconds` of one.
    pub fn stretches(&self, margin_seconds: f64) -> Vec<Range<usize>> {
        let (frames, margin) = (self.is_within.len(), (margin_seconds / self.shift_seconds) as usize);
        let mut stretches: Vec<Range<usize>> = Vec::new();
        for near in
            (0..frames).filter(|&frame| self.is_within[frame]).map(|frame| around(frame, margin, frames))
        {
            match stretches.last_mut() {
                Some(last) if near.start <= last.end => last.end = near.end,
                _ => stretches.push(near),
            }
        }
        stretches
    }
}
