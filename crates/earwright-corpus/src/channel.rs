//! A simulated line that speech comes over.

use std::f64::consts::PI;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::Audio;
use crate::shaping::{band_gain, mean_power, shaped};

/// The colouring is a sum of this many cosines across the band.
const COSINES: usize = 4;

/// A band-pass filter with a random colouring, and a floor of hiss. The default is a flat telephone line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// Where its response is 3 dB down.
    pub band_hz: [f64; 2],
    /// The `n`-th cosine of the colouring is up to this many decibels high, divided by `n`.
    pub colour_db: f64,
    /// How far the hiss lies below what the filter passes. Without it, a logarithm would undo the filter.
    pub snr_db: f64,
}

impl Default for Channel {
    fn default() -> Self {
        Self { band_hz: [300.0, 3400.0], colour_db: 0.0, snr_db: 40.0 }
    }
}

impl Channel {
    /// `speech` as it leaves the line. The seed decides the colouring and the hiss.
    pub fn carry(&self, speech: &Audio, seed: u64) -> Audio {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let heights_db = [(); COSINES].map(|()| self.colour_db * random.random_range(-1.0..1.0));
        let [low, high] = self.band_hz.map(f64::sqrt);
        let gain = |hertz: f64| {
            // On the square root of frequency, which is near enough to how hearing spaces it.
            let angle = PI * ((hertz.sqrt() - low) / (high - low)).clamp(0.0, 1.0);
            let cosines = heights_db.iter().zip((1..).map(f64::from));
            let level_db: f64 = cosines.map(|(height, order)| height * (order * angle).cos() / order).sum();
            band_gain(self.band_hz, hertz) * 10_f64.powf(level_db / 20.0)
        };
        let mut carried = shaped(speech, gain);
        // A uniform value's power is a third of its greatest square.
        let peak = (3.0 * mean_power(&carried.samples) * 10_f64.powf(-self.snr_db / 10.0)).sqrt() as f32;
        carried.samples.iter_mut().for_each(|sample| *sample += peak * random.random_range(-1.0..1.0));
        carried
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Noise;

    fn tones(hertz: &[f64]) -> Audio {
        let sample =
            |at: i32| hertz.iter().map(|hertz| (2.0 * PI * hertz * f64::from(at) / 16e3).sin()).sum::<f64>();
        Audio::new((0..16_000).map(|at| sample(at) as f32).collect(), 16_000)
    }

    /// The level of the part of `audio` at `hertz`, beside that of a whole tone.
    fn level_db(audio: &Audio, hertz: f64) -> f64 {
        let products: Vec<f32> =
            audio.samples.iter().zip(tones(&[hertz]).samples).map(|(a, b)| a * b).collect();
        20.0 * (f64::from(products.iter().sum::<f32>()).abs() / 8000.0).log10()
    }

    #[test]
    fn a_flat_line_passes_its_band_and_hisses_at_the_ratio_asked_for() {
        let carried = Channel::default().carry(&tones(&[100.0, 300.0, 1000.0, 3400.0, 6800.0]), 0);
        for (hertz, expected_db) in [(300.0, -3.01), (1000.0, 0.0), (3400.0, -3.01)] {
            assert!((level_db(&carried, hertz) - expected_db).abs() < 0.1, "{hertz}");
        }
        assert!(level_db(&carried, 100.0) < -55.0 && level_db(&carried, 6800.0) < -55.0);

        let (tone, hissing) = (tones(&[1000.0]), Channel { snr_db: 20.0, ..Channel::default() });
        let hiss: Vec<f32> =
            hissing.carry(&tone, 0).samples.iter().zip(&tone.samples).map(|(a, b)| a - b).collect();
        assert!((mean_power(&hiss) / 0.005 - 1.0).abs() < 0.05);
    }

    #[test]
    fn the_seed_decides_the_colouring() {
        let (line, tone) = (Channel { colour_db: 10.0, ..Channel::default() }, tones(&[500.0]));
        assert_eq!(line.carry(&tone, 1), line.carry(&tone, 1));
        let levels = (0..20).map(|seed| level_db(&line.carry(&tone, seed), 500.0));
        let (lowest, highest) =
            levels.fold((0.0, 0.0), |(low, high), level| (level.min(low), level.max(high)));
        assert!((-21.0..-4.0).contains(&lowest) && (4.0..21.0).contains(&highest), "{lowest} to {highest}");
    }

    #[test]
    fn noise_within_a_band_has_nothing_outside_it() {
        let noise = Noise::recording(tones(&[500.0, 3000.0])).unwrap();
        let mixed = noise.within([2000.0, 4000.0]).unwrap().mix(tones(&[100.0]), 0.0, 0).unwrap();
        let power_within = |band_hz| mean_power(&shaped(&mixed, |hertz| band_gain(band_hz, hertz)).samples);
        assert!((power_within([2000.0, 4000.0]) - 0.5).abs() < 0.01 && power_within([300.0, 1000.0]) < 1e-3);
        assert!(noise.within([50_000.0, 60_000.0]).unwrap_err().to_string().contains("silent from 50000"));
    }
}
