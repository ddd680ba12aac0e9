//! The settings of the analysis, and what it makes of a recording.

use serde::{Deserialize, Serialize};

use super::level::{moving_gains, normalise_level};
use super::pauses;
use super::stft::Stft;
use crate::{Error, FrameMatrix, Inputs, Result};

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
        let stft =
            Stft::new(self.sample_rate_hz, [self.frame_length_ms, self.frame_shift_ms], self.pre_emphasis);
        Ok(Analyser { config: self.clone(), stft })
    }
}

/// Computes STFT magnitudes. The FFT's size is the window's, rounded up to a power of two.
#[derive(Clone)]
pub struct Analyser {
    config: AudioConfig,
    stft: Stft,
}

/// The frames of a recording that are kept.
struct Frames {
    /// `[frames, bins]`.
    magnitudes: Vec<f32>,
    /// `[frames]`: what each was multiplied by.
    gains: Vec<f32>,
    /// If pauses were cut, where each lay, in frame shifts.
    places: Option<Vec<f64>>,
}

impl Analyser {
    /// The number of magnitudes in a frame, evenly spaced from 0 Hz to [`Self::nyquist_hz`].
    pub fn bins(&self) -> usize {
        self.stft.bins()
    }

    /// The length of a frame.
    pub fn window_samples(&self) -> usize {
        self.stft.window_samples()
    }

    /// The samples between frames, and so in a row of [`Input::Samples`](crate::Input::Samples).
    pub fn shift_samples(&self) -> usize {
        self.stft.shift_samples
    }

    /// The time between frames, after rounding to whole samples.
    pub fn shift_seconds(&self) -> f64 {
        self.stft.shift_seconds()
    }

    /// Half the sample rate.
    pub fn nyquist_hz(&self) -> f64 {
        f64::from(self.config.sample_rate_hz) / 2.0
    }

    /// The frequency of each bin.
    pub fn bins_hz(&self) -> Vec<f64> {
        self.stft.bins_hz()
    }

    /// The distance between bins.
    pub fn bin_hz(&self) -> f64 {
        self.stft.bin_hz()
    }

    /// `[frames, bins]` for `samples` at the configured rate. Less than a window is padded to one frame.
    ///
    /// If it normalises the level or cuts pauses, it first evens out the level of a recording that is over a minute long.
    /// With [`AudioConfig::keep_pause_ms`], [`FrameMatrix::place_in_recording`] says where each frame lay.
    pub fn magnitudes(&self, samples: &[f32]) -> FrameMatrix {
        self.matrix(self.frames(samples))
    }

    /// The same magnitudes, and beside them the samples from the middle of each frame. These lose the same pauses and get
    /// the same gains, but no pre-emphasis.
    pub fn magnitudes_and_samples(&self, samples: &[f32]) -> Inputs {
        let (frames, shift) = (self.frames(samples), self.shift_samples());
        let margin = self.samples_before_row();
        let row = |(frame, &gain): (usize, &f32)| {
            let place = frames.places.as_ref().map_or(frame as f64, |places| places[frame]);
            let first = (place * shift as f64).round() as usize + margin;
            (first..first + shift).map(move |at| samples.get(at).map_or(0.0, |sample| sample * gain))
        };
        let rows = FrameMatrix::new(frames.gains.iter().enumerate().flat_map(row).collect(), shift);
        Inputs::new(self.matrix(frames)).with_samples(rows)
    }

    /// How many of a frame's samples lie before its row of [`Input::Samples`](crate::Input::Samples).
    pub(crate) fn samples_before_row(&self) -> usize {
        self.window_samples().saturating_sub(self.shift_samples()) / 2
    }

    pub(crate) fn pre_emphasis(&self) -> f64 {
        self.config.pre_emphasis
    }

    pub(crate) fn stft(&self) -> &Stft {
        &self.stft
    }

    /// Whether it measures a recording against its own level.
    pub(crate) fn follows_level(&self) -> bool {
        self.config.level_normalisation || self.config.keep_pause_ms.is_some()
    }

    fn matrix(&self, Frames { magnitudes, places, .. }: Frames) -> FrameMatrix {
        places.into_iter().fold(FrameMatrix::new(magnitudes, self.bins()), FrameMatrix::placed)
    }

    fn frames(&self, samples: &[f32]) -> Frames {
        let mut frames = match self.config.keep_pause_ms {
            Some(margin_ms) => self.without_pauses(samples, margin_ms / 1000.0),
            None => self.levelled(self.stft.spectra(samples)),
        };
        if self.config.level_normalisation {
            let level = normalise_level(&mut frames.magnitudes, self.bins());
            frames.gains.iter_mut().for_each(|gain| *gain = (*gain / level).min(f32::MAX));
        }
        frames
    }

    /// `magnitudes` `[frames, bins]` under any moving gains.
    fn levelled(&self, mut magnitudes: Vec<f32>) -> Frames {
        let moving = self.follows_level().then(|| moving_gains(&magnitudes, &self.stft)).flatten();
        for (frame, gain) in magnitudes.chunks_mut(self.bins()).zip(moving.iter().flatten()) {
            frame.iter_mut().for_each(|magnitude| *magnitude *= gain);
        }
        let gains = moving.unwrap_or_else(|| vec![1.0; magnitudes.len() / self.bins()]);
        Frames { magnitudes, gains, places: None }
    }

    /// The speech and its margins.
    fn without_pauses(&self, samples: &[f32], margin_seconds: f64) -> Frames {
        let (bins, shift) = (self.bins(), self.shift_samples() as f64);
        let (mut spectra, mut places) = (Vec::new(), Vec::new());
        for stretch in pauses::audible_stretches(samples, self.window_samples()) {
            let own = self.stft.spectra(&samples[stretch.clone()]);
            places.extend((0..own.len() / bins).map(|frame| stretch.start as f64 / shift + frame as f64));
            spectra.extend(own);
        }
        if places.is_empty() {
            return Frames { magnitudes: vec![0.0; bins], gains: vec![1.0], places: Some(vec![0.0]) };
        }
        let all = self.levelled(spectra);
        let kept =
            self.stft.levels(&all.magnitudes).kept_frames(&places, self.shift_seconds(), margin_seconds);
        let magnitudes = kept.iter().flat_map(|&(frame, _)| &all.magnitudes[frame * bins..][..bins]);
        Frames {
            magnitudes: magnitudes.copied().collect(),
            gains: kept.iter().map(|&(frame, _)| all.gains[frame]).collect(),
            places: Some(kept.iter().map(|&(_, place)| place).collect()),
        }
    }
}
