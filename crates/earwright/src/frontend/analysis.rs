//! Pre-emphasis, window and STFT magnitudes.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};
use serde::{Deserialize, Serialize};

use super::level::{moving_gains, normalise_level};
use super::pauses;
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
    /// If present, pauses are cut down to this much beside the speech before anything is normalised, and digital
    /// silence around it is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keep_pause_ms: Option<f64>,
    /// The highest rate among the training recordings, if that is lower. Whoever resamples a recording takes it through
    /// this rate, so that it has no band that the model never heard.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heard_rate_hz: Option<u32>,
}

impl Default for AudioConfig {
    fn default() -> Self {
        Self {
            sample_rate_hz: 8000,
            frame_length_ms: 25.0,
            frame_shift_ms: 10.0,
            pre_emphasis: 0.97,
            level_normalisation: false,
            keep_pause_ms: None,
            heard_rate_hz: None,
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
        Error::unless_within("keep_pause_ms", self.keep_pause_ms.unwrap_or(0.0), 0.0..=2000.0)?;
        Error::unless_within("heard_rate_hz", self.heard_rate_hz.unwrap_or(2000), 1000..=192_000)?;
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
    ///
    /// If it normalises the level or cuts pauses, it first evens out the level of a recording that is over a minute long.
    /// With [`AudioConfig::keep_pause_ms`], [`FrameMatrix::place_in_recording`] says where each frame lay.
    pub fn magnitudes(&self, samples: &[f32]) -> FrameMatrix {
        let (mut magnitudes, places) = match self.config.keep_pause_ms {
            Some(margin_ms) => self.without_pauses(samples, margin_ms / 1000.0),
            None => (self.levelled(self.spectra(samples)), Vec::new()),
        };
        if self.config.level_normalisation {
            normalise_level(&mut magnitudes, self.bins());
        }
        let matrix = FrameMatrix::new(magnitudes, self.bins());
        if places.is_empty() { matrix } else { matrix.placed(places) }
    }

    /// Whether it measures a recording against its own level.
    pub(super) fn follows_level(&self) -> bool {
        self.config.level_normalisation || self.config.keep_pause_ms.is_some()
    }

    /// Of `spectra` `[frames, bins]`.
    pub(super) fn levels(&self, spectra: &[f32]) -> pauses::Levels {
        pauses::Levels::of(spectra, &self.bins_hz(), self.config.pre_emphasis)
    }

    /// `spectra` `[frames, bins]` under any moving gains.
    fn levelled(&self, mut spectra: Vec<f32>) -> Vec<f32> {
        let gains = self.follows_level().then(|| moving_gains(&spectra, self)).flatten();
        for (frame, gain) in spectra.chunks_mut(self.bins()).zip(gains.unwrap_or_default()) {
            frame.iter_mut().for_each(|magnitude| *magnitude *= gain);
        }
        spectra
    }

    /// The spectra `[frames, bins]` of the speech and its margins, and where each lay, in frame shifts.
    fn without_pauses(&self, samples: &[f32], margin_seconds: f64) -> (Vec<f32>, Vec<f64>) {
        let (bins, shift) = (self.bins(), self.shift_samples as f64);
        let (mut spectra, mut places) = (Vec::new(), Vec::new());
        for stretch in pauses::audible_stretches(samples, self.window.len()) {
            let own = self.spectra(&samples[stretch.clone()]);
            places.extend((0..own.len() / bins).map(|frame| stretch.start as f64 / shift + frame as f64));
            spectra.extend(own);
        }
        if places.is_empty() {
            return (vec![0.0; bins], vec![0.0]);
        }
        let spectra = self.levelled(spectra);
        let kept = self.levels(&spectra).kept_frames(&places, self.shift_seconds(), margin_seconds);
        let values = kept.iter().flat_map(|&(frame, _)| &spectra[frame * bins..][..bins]);
        (values.copied().collect(), kept.iter().map(|&(_, place)| place).collect())
    }

    /// The magnitudes of every frame, `[frames, bins]`.
    fn spectra(&self, samples: &[f32]) -> Vec<f32> {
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
        magnitudes
    }
}
