//! Synthetic background around a training item, from which a silence model learns what it has not been given.

use earwright_corpus::Audio;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// With the given `chance`, `audio` between two pauses of random colour, level and length. Its samples decide all of it,
/// so that it does not matter how the item is named or its label spelled. Also returns the seconds that were put before it.
pub(super) fn perhaps_between_pauses(audio: Audio, chance: f64) -> (Audio, f64) {
    let seed = audio
        .samples
        .iter()
        .fold(0, |seed: u64, sample| seed.rotate_left(5).wrapping_add(sample.to_bits().into()));
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    if !random.random_bool(chance) {
        return (audio, 0.0);
    }
    let speech = root_mean_square(&audio.samples);
    let [before, after] = [(); 2].map(|()| pause(speech, audio.sample_rate_hz, random));
    let lead_seconds = before.len() as f64 / f64::from(audio.sample_rate_hz);
    (Audio::new([before, audio.samples, after].concat(), audio.sample_rate_hz), lead_seconds)
}

/// White noise through a tilt and a resonance, well below the level of the `speech`.
fn pause(speech: f32, rate_hz: u32, random: &mut ChaCha8Rng) -> Vec<f32> {
    let length = (random.random_range(0.05..0.2) * f64::from(rate_hz)) as usize;
    let tilt: f32 = random.random_range(-0.3..0.98);
    let (radius, angle): (f32, f32) =
        (random.random_range(0.0..0.85), random.random_range(0.0..std::f32::consts::PI));
    let (mut tilted, mut last, mut before_last) = (0.0, 0.0, 0.0);
    let mut next = || {
        tilted = tilt * tilted + random.sample::<f32, _>(StandardNormal);
        (last, before_last) =
            (tilted + 2.0 * radius * angle.cos() * last - radius * radius * before_last, last);
        last
    };
    let noise: Vec<f32> = (0..length).map(|_| next()).collect();
    let below_db: f32 = random.random_range(25.0..55.0);
    let gain = speech * 10_f32.powf(-below_db / 20.0) / root_mean_square(&noise).max(f32::MIN_POSITIVE);
    noise.into_iter().map(|sample| sample * gain).collect()
}

fn root_mean_square(samples: &[f32]) -> f32 {
    (samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len().max(1) as f32).sqrt()
}
