//! What sets one voice apart from another.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::difficulty::{ACCENT_SPREAD, TRACT_SCALE};
use super::jitter;

const PITCH_HZ: Range<f32> = 95.0..225.0;
const DURATION_SCALE: Range<f32> = 0.88..1.15;
const OPEN_QUOTIENT: Range<f32> = 0.45..0.75;
const BREATHINESS: Range<f32> = 0.02..0.1;
/// Tract length predicts pitch only roughly.
const PITCH_SPREAD: f32 = 0.15;
/// How much pitch and tempo change from one utterance to the next.
const OCCASION_SPREAD: f32 = 0.08;

#[derive(Debug, Clone, Copy)]
pub(super) struct Speaker {
    pub pitch_hz: f32,
    /// The factor on all resonances; a shorter tract has a larger one.
    pub tract_scale: f32,
    /// A further factor on each of the first three formants.
    pub accent: [f32; 3],
    /// The factor on all durations; a slower speaker has a larger one.
    pub duration_scale: f32,
    /// The share of each pitch period in which the glottis is open.
    pub open_quotient: f32,
    /// The aspiration that accompanies full voicing.
    pub breathiness: f32,
}

impl Speaker {
    /// `smallness` runs from 0, a long tract and a deep voice, to 1.
    pub(super) fn draw(smallness: f32, rng: &mut ChaCha8Rng) -> Self {
        let within = |range: Range<f32>| range.start + smallness * (range.end - range.start);
        Self {
            pitch_hz: within(PITCH_HZ) * jitter(PITCH_SPREAD, rng),
            tract_scale: within(TRACT_SCALE),
            accent: std::array::from_fn(|_| jitter(ACCENT_SPREAD, rng)),
            duration_scale: rng.random_range(DURATION_SCALE),
            open_quotient: rng.random_range(OPEN_QUOTIENT),
            breathiness: rng.random_range(BREATHINESS),
        }
    }

    pub(super) fn on_one_occasion(self, rng: &mut ChaCha8Rng) -> Self {
        Self {
            pitch_hz: self.pitch_hz * jitter(OCCASION_SPREAD, rng),
            duration_scale: self.duration_scale * jitter(OCCASION_SPREAD, rng),
            ..self
        }
    }
}
