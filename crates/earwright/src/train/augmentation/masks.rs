//! SpecAugment's masks in time and frequency.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::frontend::Scale;

/// The most that is masked of one stretch of frames.
pub(super) struct Masks {
    /// How many there are in time, and the frames in each.
    pub in_time: usize,
    pub max_frames: usize,
    /// The widest band that is drawn evenly over the bins, and on the mel scale.
    pub max_bins: usize,
    pub max_mel: f64,
    pub nyquist_hz: f64,
}

impl Masks {
    pub fn are_off(&self) -> bool {
        self.in_time * self.max_frames == 0 && self.max_bins == 0 && self.max_mel == 0.0
    }

    /// Masks `values` `[frames, bins]` with means, since zeros would lie so far from every Gaussian as to decide the
    /// utterance. Returns the frames that it masked whole.
    pub fn apply(&self, values: &mut [f32], bins: usize, random: &mut ChaCha8Rng) -> Vec<usize> {
        let (frames, means) = (values.len() / bins, mean_frame(values, bins));
        let times = (0..self.in_time).flat_map(|_| span(self.max_frames.min(frames / 4), frames, random));
        let times = Vec::from_iter(times);
        for band in [span(self.max_bins, bins, random), self.mel_band(bins, random)] {
            values
                .chunks_mut(bins)
                .for_each(|frame| frame[band.clone()].copy_from_slice(&means[band.clone()]));
        }
        times.iter().for_each(|frame| values[frame * bins..][..bins].copy_from_slice(&means));
        times
    }

    fn mel_band(&self, bins: usize, random: &mut ChaCha8Rng) -> Range<usize> {
        if self.max_mel == 0.0 {
            return 0..0;
        }
        let top = Scale::Mel.position(self.nyquist_hz);
        let width = self.max_mel.min(top) * random.random::<f64>();
        let low = (top - width) * random.random::<f64>();
        let bin = |mel: f64| (Scale::Mel.hertz(mel) / self.nyquist_hz * bins as f64).round() as usize;
        bin(low)..bin(low + width)
    }
}

/// Up to `most` in a row, among `all`.
fn span(most: usize, all: usize, random: &mut ChaCha8Rng) -> Range<usize> {
    let length = random.random_range(0..=most.min(all));
    let start = random.random_range(0..=all - length);
    start..start + length
}

/// From `values` `[frames, width]` to `[width]`.
pub(super) fn mean_frame(values: &[f32], width: usize) -> Vec<f32> {
    let (frames, mut means) = (values.len() / width, vec![0.0; width]);
    for frame in values.chunks(width) {
        means.iter_mut().zip(frame).for_each(|(mean, value)| *mean += value / frames as f32);
    }
    means
}
