//! From frames of several channels to one checked channel.

use std::num::NonZeroUsize;

use super::limits::{MAX_SAMPLES, check_sample_rate};
use super::refusal::{Decoded, Refusal};
use super::waveform::Audio;

/// Float files may overshoot a little; this far over, they were scaled like integers.
const LOUDEST_PLAUSIBLE_PEAK: f32 = 16.0;
/// The range of 32-bit integers. Far beyond it, a power spectrum overflows `f32`.
const LOUDEST_USABLE_PEAK: f32 = 2_147_483_648.0;
/// Of the energy that a mix of unrelated channels would have.
const CANCELLED_ENERGY_SHARE: f64 = 0.2;
/// Bounds the work that a small compressed file with many channels can ask for.
const MAX_SAMPLES_OF_ALL_CHANNELS: u64 = 2 * MAX_SAMPLES as u64;

/// Keeps one channel of each frame, or their mean.
pub(super) struct Mixer {
    audio: Audio,
    channels: usize,
    /// Counted from 0.
    chosen: Option<usize>,
    /// Summed over the channels that were mixed.
    energy: f64,
}

impl Mixer {
    /// Makes room for `frames`, unless they pass the limits.
    pub(super) fn new(
        frames: u64,
        channels: usize,
        sample_rate_hz: u32,
        channel: Option<NonZeroUsize>,
    ) -> Result<Self, Refusal> {
        check_sample_rate(sample_rate_hz).map_err(Refusal::damaged)?;
        if let Some(channel) = channel.filter(|channel| channel.get() > channels) {
            return Err(Refusal::Invalid(format!(
                "has no channel {channel}, only {channels}; choose another, or none to mix them (in a \
                 manifest, rename a column `channel` that means something else)"
            )));
        }
        Self::check_length(frames, channels)?;
        let mut samples = Vec::new();
        samples
            .try_reserve_exact(frames as usize)
            .map_err(|_| Refusal::Invalid("does not fit in memory; split it".to_owned()))?;
        let chosen = channel.map(|channel| channel.get() - 1).or((channels == 1).then_some(0));
        Ok(Self { audio: Audio::new(samples, sample_rate_hz), channels, chosen, energy: 0.0 })
    }

    pub(super) fn check_length(frames: u64, channels: usize) -> Result<(), Refusal> {
        let max_frames = (MAX_SAMPLES_OF_ALL_CHANNELS / channels.max(1) as u64).min(MAX_SAMPLES as u64);
        if frames > max_frames {
            return Err(Refusal::Invalid(format!(
                "is longer than the limit of {max_frames} samples; split it, or lower its sample rate"
            )));
        }
        Ok(())
    }

    pub(super) fn frames(&self) -> usize {
        self.audio.samples.len()
    }

    /// Appends the whole frames of `interleaved`.
    pub(super) fn extend<T>(&mut self, interleaved: &[T], value: impl Fn(&T) -> f32) {
        let frames = interleaved.chunks_exact(self.channels);
        if let Some(chosen) = self.chosen {
            return self.audio.samples.extend(frames.map(|frame| value(&frame[chosen])));
        }
        self.audio.samples.extend(frames.map(|frame| {
            // In f64, so that identical channels give exactly their common value.
            let values = frame.iter().map(|sample| f64::from(value(sample)));
            let sum: f64 = values.inspect(|value| self.energy += value * value).sum();
            (sum / self.channels as f64) as f32
        }));
    }

    pub(super) fn finish(self) -> Decoded {
        let samples = &self.audio.samples;
        if samples.is_empty() {
            return Err(Refusal::Invalid("holds no samples; copy or record it again".to_owned()));
        }
        let mut warnings = Vec::from_iter(check_range(samples)?);
        let unrelated_energy = self.energy / (self.channels as f64).powi(2);
        let mixed_energy = || samples.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>();
        if self.chosen.is_none() && mixed_energy() < CANCELLED_ENERGY_SHARE * unrelated_energy {
            warnings.push(
                "its channels are in opposite phase, so mixing them cancels the sound; choose one channel"
                    .to_owned(),
            );
        }
        Ok((self.audio, warnings))
    }
}

fn check_range(samples: &[f32]) -> Result<Option<String>, Refusal> {
    // Magnitudes order as their bits do, with NaN on top, and integers compare many at a time.
    let peak = f32::from_bits(samples.iter().map(|sample| sample.abs().to_bits()).max().unwrap_or(0));
    let is_unusable = |sample: &f32| sample.is_nan() || sample.abs() > LOUDEST_USABLE_PEAK;
    if is_unusable(&peak)
        && let Some(index) = samples.iter().position(is_unusable)
    {
        return Err(Refusal::damaged(format!("sample {index} is {:e}", samples[index])));
    }
    Ok((peak > LOUDEST_PLAUSIBLE_PEAK)
        .then(|| format!("peaks at {peak:.0} where full scale is 1; scale it down")))
}
