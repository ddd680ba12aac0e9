//! Background noise, and mixing it into speech.

#[cfg(test)]
mod tests;
mod traffic;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::audio::check_sample_rate;
use crate::shaping::{band_gain, mean_power, shaped};
use crate::{Audio, Error};

/// A stretch with less than this share of a recording's mean power is a gap, not noise to amplify.
const GAP_POWER_SHARE: f64 = 1e-6;

/// A loop of noise. Clones share its samples.
#[derive(Clone)]
#[non_exhaustive]
pub struct Noise {
    original: Arc<Audio>,
    by_rate_hz: Arc<Mutex<BTreeMap<u32, Arc<Loop>>>>,
}

impl Noise {
    /// Synthetic traffic: rumble, engine harmonics and tyre noise that swell as vehicles pass.
    pub fn traffic() -> Noise {
        Self::new(traffic::render())
    }

    /// Noise from a recording at any rate, without its constant offset. Silence is refused.
    pub fn recording(mut audio: Audio) -> Result<Noise, Error> {
        check_sample_rate(audio.sample_rate_hz)?;
        if !audio.samples.iter().all(|sample| sample.is_finite()) {
            return Err(Error::Noise(
                "the recording has NaN or infinite samples; export it again".to_owned(),
            ));
        }
        if audio.samples.windows(2).all(|pair| pair[0] == pair[1]) {
            return Err(Error::Noise("the recording is silent; choose one with sound in it".to_owned()));
        }
        // An offset is inaudible, but would count as power.
        let mean = audio.samples.iter().copied().map(f64::from).sum::<f64>() / audio.samples.len() as f64;
        audio.samples.iter_mut().for_each(|sample| *sample -= mean as f32);
        Ok(Self::new(audio))
    }

    /// The part of this noise that lies between the two frequencies of `band_hz`. A band in which it is silent is refused.
    pub fn within(&self, band_hz: [f64; 2]) -> Result<Noise, Error> {
        let part = shaped(&self.original, |hertz| band_gain(band_hz, hertz));
        if mean_power(&part.samples) > GAP_POWER_SHARE * mean_power(&self.original.samples) {
            return Ok(Self::new(part));
        }
        let [low_hz, high_hz] = band_hz;
        Err(Error::Noise(format!("it is silent from {low_hz} to {high_hz} Hz; choose another band")))
    }

    /// Adds noise whose mean power over the whole item is `snr_db` below that of `speech`.
    ///
    /// The seed decides where in the loop the noise starts. The sum is not clipped, and silent speech
    /// stays as it is. The noise is resampled once for each rate.
    pub fn mix(&self, mut speech: Audio, snr_db: f64, seed: u64) -> Result<Audio, Error> {
        if !snr_db.is_finite() {
            return Err(Error::Noise(format!(
                "the signal-to-noise ratio is {snr_db} dB; give a number such as 10"
            )));
        }
        let speech_power = mean_power(&speech.samples);
        if speech_power == 0.0 {
            return Ok(speech);
        }
        let noise = self.at_rate(speech.sample_rate_hz)?.stretch(speech.samples.len(), seed);
        let gain = ((speech_power / mean_power(&noise)).sqrt() * 10_f64.powf(-snr_db / 20.0)) as f32;
        speech.samples.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += gain * noise);
        if !speech.samples.iter().all(|sample| sample.is_finite()) {
            return Err(Error::Noise(format!(
                "at {snr_db} dB the samples are not finite; check the speech, or raise the ratio"
            )));
        }
        Ok(speech)
    }

    fn new(audio: Audio) -> Self {
        Self { original: Arc::new(audio), by_rate_hz: Arc::default() }
    }

    fn at_rate(&self, rate_hz: u32) -> Result<Arc<Loop>, Error> {
        // Other threads wait here, which costs less than each resampling for itself.
        let mut cache = self.by_rate_hz.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = cache.get(&rate_hz) {
            return Ok(Arc::clone(known));
        }
        let samples = Audio::clone(&self.original).resampled(rate_hz)?.samples;
        let power = mean_power(&samples);
        if power <= GAP_POWER_SHARE * mean_power(&self.original.samples) {
            return Err(Error::Noise(format!(
                "the recording is silent at {rate_hz} Hz; choose a longer or deeper one"
            )));
        }
        let loudest =
            (0..samples.len()).max_by(|&a, &b| samples[a].abs().total_cmp(&samples[b].abs())).unwrap_or(0);
        Ok(Arc::clone(cache.entry(rate_hz).or_insert(Arc::new(Loop { samples, power, loudest }))))
    }
}

impl fmt::Debug for Noise {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Noise").field("seconds", &self.original.seconds()).finish_non_exhaustive()
    }
}

/// The noise at one rate.
struct Loop {
    samples: Vec<f32>,
    power: f64,
    /// The index of the loudest sample.
    loudest: usize,
}

impl Loop {
    fn stretch(&self, length: usize, seed: u64) -> Vec<f32> {
        let starting_at = |offset: usize| -> Vec<f32> {
            self.samples[offset..].iter().chain(self.samples.iter().cycle()).take(length).copied().collect()
        };
        let stretch = starting_at(ChaCha8Rng::seed_from_u64(seed).random_range(0..self.samples.len()));
        if mean_power(&stretch) > GAP_POWER_SHARE * self.power { stretch } else { starting_at(self.loudest) }
    }
}
