//! Pre-emphasis, window and FFT.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

use super::pauses::Levels;

/// The FFT's size is the Hamming window's, rounded up to a power of two.
#[derive(Clone)]
pub(crate) struct Stft {
    pub sample_rate_hz: u32,
    pub shift_samples: usize,
    pre_emphasis: f64,
    window: Arc<[f32]>,
    fft: Arc<dyn RealToComplex<f32>>,
}

impl Stft {
    pub(super) fn new(sample_rate_hz: u32, [length_ms, shift_ms]: [f64; 2], pre_emphasis: f64) -> Self {
        let samples = |ms: f64| (ms * f64::from(sample_rate_hz) / 1000.0).round() as usize;
        let length = samples(length_ms);
        Self {
            sample_rate_hz,
            shift_samples: samples(shift_ms),
            pre_emphasis,
            window: hamming(length).map(|weight| weight as f32).collect(),
            fft: RealFftPlanner::new().plan_fft_forward(length.next_power_of_two()),
        }
    }

    pub fn bins(&self) -> usize {
        self.fft.len() / 2 + 1
    }

    pub fn window_samples(&self) -> usize {
        self.window.len()
    }

    pub fn shift_seconds(&self) -> f64 {
        self.shift_samples as f64 / f64::from(self.sample_rate_hz)
    }

    pub fn bin_hz(&self) -> f64 {
        f64::from(self.sample_rate_hz) / 2.0 / (self.bins() - 1) as f64
    }

    pub fn bins_hz(&self) -> Vec<f64> {
        (0..self.bins()).map(|bin| bin as f64 * self.bin_hz()).collect()
    }

    /// Of `spectra` `[frames, bins]`.
    pub(super) fn levels(&self, spectra: &[f32]) -> Levels {
        Levels::of(spectra, &self.bins_hz(), self.pre_emphasis)
    }

    /// How many frames so many `samples` have. Less than a window is padded to one.
    pub(super) fn frames(&self, samples: usize) -> usize {
        samples.saturating_sub(self.window.len()) / self.shift_samples + 1
    }

    /// Appends those of one or more `frames` of `samples` to `magnitudes` `[frames, bins]`.
    pub(super) fn add_spectra(&self, samples: &[f32], frames: Range<usize>, magnitudes: &mut Vec<f32>) {
        let (length, coefficient, first) =
            (self.window.len(), self.pre_emphasis as f32, frames.start * self.shift_samples);
        let needed = &samples
            [first.saturating_sub(1)..samples.len().min((frames.end - 1) * self.shift_samples + length)];
        let mut emphasised: Vec<f32> = needed.iter().take(usize::from(first == 0)).copied().collect();
        emphasised.extend(needed.windows(2).map(|pair| pair[1] - coefficient * pair[0]));
        emphasised.resize(emphasised.len().max(length), 0.0);

        let frames = emphasised.windows(length).step_by(self.shift_samples);
        let (mut input, mut spectrum) = (self.fft.make_input_vec(), self.fft.make_output_vec());
        let mut scratch = self.fft.make_scratch_vec();
        for frame in frames {
            for ((slot, sample), weight) in input.iter_mut().zip(frame).zip(self.window.iter()) {
                *slot = sample * weight;
            }
            input[length..].fill(0.0);
            self.fft
                .process_with_scratch(&mut input, &mut spectrum, &mut scratch)
                .expect("the plan made the buffers");
            magnitudes.extend(spectrum.iter().map(|bin| bin.norm_sqr().sqrt()));
        }
    }
}

pub(crate) fn hamming(samples: usize) -> impl Iterator<Item = f64> {
    (0..samples).map(move |at| 0.54 - 0.46 * (TAU * at as f64 / (samples - 1) as f64).cos())
}
