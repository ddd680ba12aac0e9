//! Mono audio in memory.

use super::limits::check_sample_rate;
use super::resample;
use crate::Error;

/// One channel of sound.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Audio {
    /// The waveform; full scale is 1.
    pub samples: Vec<f32>,
    /// Samples in a second.
    pub sample_rate_hz: u32,
}

impl Audio {
    /// Wraps mono samples whose full scale is 1.
    pub fn new(samples: Vec<f32>, sample_rate_hz: u32) -> Self {
        Self { samples, sample_rate_hz }
    }

    /// The duration.
    pub fn seconds(&self) -> f64 {
        self.samples.len() as f64 / f64::from(self.sample_rate_hz)
    }

    /// The same sound at another rate: `round(length * ratio)` samples, with no delay.
    ///
    /// The response is flat up to 96 % of the lower Nyquist frequency, and at least 90 dB down above
    /// that Nyquist frequency. Audio already at the rate is returned untouched.
    pub fn resampled(self, sample_rate_hz: u32) -> Result<Audio, Error> {
        check_sample_rate(self.sample_rate_hz)?;
        check_sample_rate(sample_rate_hz)?;
        if sample_rate_hz == self.sample_rate_hz {
            return Ok(self);
        }
        Ok(Self::new(resample::resample(&self.samples, self.sample_rate_hz, sample_rate_hz)?, sample_rate_hz))
    }
}
