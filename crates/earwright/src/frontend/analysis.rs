//! Pre-emphasis, window and STFT magnitudes.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};
use serde::{Deserialize, Serialize};

use crate::{Error, FrameMatrix, Result};

/// How audio is cut into frames of magnitudes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AudioConfig {
    /// The rate that audio is resampled to.
    pub sample_rate_hz: u32,
    /// The length of the Hamming window.
    pub frame_length_ms: f64,
    /// The time between frames.
    pub frame_shift_ms: f64,
    /// The `a` of `y[n] = x[n] − a x[n−1]`.
    pub pre_emphasis: f64,
    /// Whether magnitudes are divided by the mean magnitude of the utterance's loudest frame.
    pub level_normalisation: bool,
}

impl Default for AudioConfig {
    fn default() -> Self {
        Self {
            sample_rate_hz: 8000,
            frame_length_ms: 25.0,
            frame_shift_ms: 10.0,
            pre_emphasis: 0.97,
            level_normalisation: false,
        }
    }
}

impl AudioConfig {
    /// Checks the settings and plans the FFT.
    pub fn init(&self) -> Result<Analyser> {
        Error::unless_within("sample_rate_hz", self.sample_rate_hz, 2000..=192_000)?;
        Error::unless_within("frame_length_ms", self.frame_length_ms, 2.0..=500.0)?;
        Error::unless_within("frame_shift_ms", self.frame_shift_ms, 1.0..=500.0)?;
        Error::unless_within("pre_emphasis", self.pre_emphasis, 0.0..=1.0)?;
        let samples = |ms: f64| (ms * f64::from(self.sample_rate_hz) / 1000.0).round() as usize;
        let length = samples(self.frame_length_ms);
        let hamming = |n: usize| 0.54 - 0.46 * (TAU * n as f64 / (length - 1) as f64).cos();
        Ok(Analyser {
            config: self.clone(),
            shift_samples: samples(self.frame_shift_ms),
            window: (0..length).map(|n| hamming(n) as f32).collect(),
            fft: RealFftPlanner::new().plan_fft_forward(length.next_power_of_two()),
        })
    }
}

/// Computes STFT magnitudes. The FFT's size is the window's, rounded up to a power of two.
#[derive(Clone)]
pub struct Analyser {
    config: AudioConfig,
    shift_samples: usize,
    window: Arc<[f32]>,
    fft: Arc<dyn RealToComplex<f32>>,
}

impl Analyser {
    /// The number of magnitudes in a frame, evenly spaced from 0 Hz to [`Self::nyquist_hz`].
    pub fn bins(&self) -> usize {
        self.fft.len() / 2 + 1
    }

    /// The length of a frame.
    pub fn window_samples(&self) -> usize {
        self.window.len()
    }

    /// The time between frames, after rounding to whole samples.
    pub fn shift_seconds(&self) -> f64 {
        self.shift_samples as f64 / f64::from(self.config.sample_rate_hz)
    }

    /// Half the sample rate.
    pub fn nyquist_hz(&self) -> f64 {
        f64::from(self.config.sample_rate_hz) / 2.0
    }

    /// The frequency of each bin.
    pub fn bins_hz(&self) -> Vec<f64> {
        (0..self.bins()).map(|bin| bin as f64 * self.bin_hz()).collect()
    }

    /// The distance between bins.
    pub fn bin_hz(&self) -> f64 {
        self.nyquist_hz() / (self.bins() - 1) as f64
    }

    /// `[frames, bins]` for `samples` at the configured rate. Less than a window is padded to one frame.
    pub fn magnitudes(&self, samples: &[f32]) -> FrameMatrix {
        let (length, bins) = (self.window.len(), self.bins());
        let coefficient = self.config.pre_emphasis as f32;
        let mut emphasised: Vec<f32> = samples.iter().take(1).copied().collect();
        emphasised.extend(samples.windows(2).map(|pair| pair[1] - coefficient * pair[0]));
        emphasised.resize(emphasised.len().max(length), 0.0);

        let frames = emphasised.windows(length).step_by(self.shift_samples);
        let mut magnitudes = Vec::with_capacity(frames.len() * bins);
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

        if self.config.level_normalisation {
            normalise_level(&mut magnitudes, bins);
        }
        FrameMatrix::new(magnitudes, bins)
    }
}

/// Divides `magnitudes` `[frames, bins]` by the mean of their loudest frame.
pub(crate) fn normalise_level(magnitudes: &mut [f32], bins: usize) {
    let means = magnitudes.chunks(bins).map(|frame| frame.iter().sum::<f32>() / bins as f32);
    let level = means.fold(f32::MIN_POSITIVE, f32::max);
    magnitudes.iter_mut().for_each(|magnitude| *magnitude /= level);
}
