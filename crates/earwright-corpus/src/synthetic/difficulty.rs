//! The constants that decide how hard the synthetic corpus is. A spread is a relative deviation, either way.

use std::ops::Range;

/// The level of the vowel over that of the background noise, drawn for each utterance.
pub(super) const SNR_DB: Range<f32> = 18.0..34.0;
/// The coefficient `a` of the channel `1 + a z⁻¹`, drawn for each utterance: from bright to dull.
pub(super) const CHANNEL_TILT: Range<f32> = -0.6..0.6;
/// The factor on all resonances, from the longest vocal tract to the shortest.
pub(super) const TRACT_SCALE: Range<f32> = 0.92..1.18;
/// How far each of a speaker's formants lies from where the length of the tract puts it.
pub(super) const ACCENT_SPREAD: f32 = 0.04;
/// How far each resonance of each phone misses its target.
pub(super) const TARGET_SPREAD: f32 = 0.04;
/// How much the length of each part of a phone varies.
pub(super) const DURATION_SPREAD: f32 = 0.2;
/// How much the strength of each burst, hiss and breath varies.
pub(super) const NOISE_LEVEL_SPREAD: f32 = 0.4;
/// The length of a vowel in a sentence, relative to that in an isolated word.
pub(super) const SENTENCE_VOWEL_SCALE: f32 = 0.65;
