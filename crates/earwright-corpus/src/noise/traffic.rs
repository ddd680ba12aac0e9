//! Synthetic traffic noise, made to loop without a seam.

use std::f32::consts::TAU;
use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::mean_power;
use crate::Audio;
use crate::synthetic::white_noise;

const SAMPLE_RATE_HZ: u32 = 16_000;
const LOOP_SECONDS: f32 = 60.0;
const LOOP_SAMPLES: usize = LOOP_SECONDS as usize * SAMPLE_RATE_HZ as usize;

const RUMBLE_BAND_HZ: Range<f32> = 40.0..150.0;
const TYRE_BAND_HZ: Range<f32> = 600.0..1500.0;
// Amplitudes, relative to the steady rumble of distant traffic.
const DISTANT_TYRES: f32 = 0.3;
const PASSING_TYRES: f32 = 0.8;
const PASSING_ENGINE: f32 = 1.0;

const VEHICLES: usize = 12;
/// The time from a vehicle's nearest point to half its amplitude.
const SWELL_SECONDS: Range<f32> = 0.6..1.5;
/// A vehicle is heard for so many swells before and after its nearest point.
const AUDIBLE_SWELLS: f32 = 4.0;
const FIRING_HZ: Range<f32> = 40.0..110.0;
const HARMONICS: usize = 6;
/// The speed of a vehicle over that of sound.
const DOPPLER_SHARE: f32 = 0.04;

pub(super) fn render() -> Audio {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let (rumble, tyres) = (band_noise(RUMBLE_BAND_HZ, &mut rng), band_noise(TYRE_BAND_HZ, &mut rng));
    let mut samples: Vec<f32> =
        rumble.iter().zip(&tyres).map(|(rumble, tyres)| rumble + DISTANT_TYRES * tyres).collect();
    for vehicle in 0..VEHICLES {
        let start = ((vehicle as f32 + rng.random::<f32>()) / VEHICLES as f32 * LOOP_SAMPLES as f32) as usize;
        let swell_samples = rng.random_range(SWELL_SECONDS) * SAMPLE_RATE_HZ as f32;
        let (firing_hz, mut phase) = (rng.random_range(FIRING_HZ), 0.0_f32);
        for step in 0..(2.0 * AUDIBLE_SWELLS * swell_samples) as usize {
            let position = step as f32 / swell_samples - AUDIBLE_SWELLS;
            let nearness = |position: f32| 1.0 / (1.0 + position * position);
            let pitch_hz = firing_hz * (1.0 - DOPPLER_SHARE * position * nearness(position).sqrt());
            phase = (phase + pitch_hz / SAMPLE_RATE_HZ as f32).fract();
            let engine: f32 = (1..=HARMONICS).map(|n| (TAU * n as f32 * phase).sin() / n as f32).sum();
            let index = (start + step) % LOOP_SAMPLES;
            let sound = rumble[index] + PASSING_TYRES * tyres[index] + PASSING_ENGINE * engine;
            samples[index] += (nearness(position) - nearness(AUDIBLE_SWELLS)) * sound;
        }
    }
    Audio::new(samples, SAMPLE_RATE_HZ)
}

/// Noise of unit power that falls by 6 dB an octave on either side of the band.
fn band_noise(band_hz: Range<f32>, rng: &mut ChaCha8Rng) -> Vec<f32> {
    let white: Vec<f32> = (0..LOOP_SAMPLES).map(|_| white_noise(rng)).collect();
    let rate = |corner_hz: f32| 1.0 - (-TAU * corner_hz / SAMPLE_RATE_HZ as f32).exp();
    let (upper_rate, lower_rate) = (rate(band_hz.end), rate(band_hz.start));
    let (mut upper, mut lower) = (0.0, 0.0);
    let mut filter = |&sample: &f32| {
        upper += upper_rate * (sample - upper);
        lower += lower_rate * (upper - lower);
        upper - lower
    };
    // The filter first hears the last second, so that the start continues the end.
    for sample in &white[LOOP_SAMPLES - SAMPLE_RATE_HZ as usize..] {
        filter(sample);
    }
    let band: Vec<f32> = white.iter().map(filter).collect();
    let level = mean_power(&band).sqrt() as f32;
    band.iter().map(|sample| sample / level).collect()
}
