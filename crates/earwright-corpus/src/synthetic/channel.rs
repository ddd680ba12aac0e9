//! What lies between the lips and the file: background noise, a microphone's tilt and a gain.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::difficulty::{CHANNEL_TILT, SNR_DB};
use super::{amplitude_of, loudest_level, white_noise};

/// The pole of the background noise: from white to a rumble.
const NOISE_POLE: Range<f32> = 0.0..0.9;
/// The vowel's level below full scale, with room for its peaks.
const LEVEL_DB: Range<f32> = -28.0..-20.0;

/// Records speech whose vowel has a level of 1.
pub(super) fn record(samples: &mut [f32], rng: &mut ChaCha8Rng) {
    let (pole, tilt) = (rng.random_range(NOISE_POLE), rng.random_range(CHANNEL_TILT));
    let noise_gain = amplitude_of(-rng.random_range(SNR_DB)) * (1.0 - pole * pole).sqrt();
    let (mut noise, mut previous) = (0.0, 0.0);
    for sample in samples.iter_mut() {
        noise = pole * noise + noise_gain * white_noise(rng);
        let noisy = *sample + noise;
        *sample = noisy + tilt * previous;
        previous = noisy;
    }
    let gain = amplitude_of(rng.random_range(LEVEL_DB)) / loudest_level(samples);
    samples.iter_mut().for_each(|sample| *sample *= gain);
}
