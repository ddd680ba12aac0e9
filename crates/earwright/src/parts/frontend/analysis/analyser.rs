//! The settings of the analysis, and what it makes of a recording.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::level::{frame_means, gains_from, is_long};
use super::pauses::{self, Levels};
use super::selection::Selection;
use super::spectra::Framing;
use super::stft::Stft;
use crate::{Error, FrameMatrix, Inputs, Result};

/// The inputs of a longer recording are worked out, and taken through a front-end, a part at a time.
pub(crate) const MAX_WHOLE_SECONDS: f64 = 480.0;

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
        self.at_once(samples).1
    }

    /// The same magnitudes, and beside them the samples from the middle of each frame. These lose the same pauses and get
    /// the same gains, but no pre-emphasis.
    pub fn magnitudes_and_samples(&self, samples: &[f32]) -> Inputs {
        let (selection, magnitudes) = self.at_once(samples);
        let rows = selection.rows(
            samples,
            0..magnitudes.frames(),
            [self.samples_before_row(), self.shift_samples()],
        );
        Inputs::new(magnitudes).with_samples(FrameMatrix::new(rows, self.shift_samples()))
    }

    /// Either of the two, the second if it is to be `with_samples`. Of a recording of many minutes it keeps the `samples`, and
    /// works out the frames that are asked for, so that a search needs only a part of them in memory.
    pub fn inputs(&self, samples: Vec<f32>, with_samples: bool) -> Inputs {
        /// The frames that are measured at a time.
        const BLOCK_FRAMES: usize = 4096;
        if samples.len() as f64 <= MAX_WHOLE_SECONDS * f64::from(self.config.sample_rate_hz) {
            return if with_samples {
                self.magnitudes_and_samples(&samples)
            } else {
                self.magnitudes(&samples).into()
            };
        }
        let framing = self.framing(&samples);
        if framing.frames() == 0 {
            return self.inputs(vec![0.0], with_samples);
        }
        let blocks = (0..framing.frames()).step_by(BLOCK_FRAMES);
        let blocks =
            blocks.map(|first| framing.spectra(&samples, first..framing.frames().min(first + BLOCK_FRAMES)));
        let shared = Arc::new((self.select(&framing, blocks), samples));
        let (own, frames, bins) = (shared.clone(), shared.0.kept.len(), self.bins());
        let magnitudes = FrameMatrix::in_parts(frames, bins, move |kept| {
            let mut magnitudes = Vec::with_capacity(kept.len() * bins);
            own.0.runs(kept.clone()).for_each(|run| magnitudes.extend(framing.spectra(&own.1, run)));
            own.0.scale(&mut magnitudes, bins, kept.start);
            magnitudes
        });
        let (inputs, row) =
            (Inputs::new(shared.0.placed(magnitudes)), [self.samples_before_row(), self.shift_samples()]);
        match with_samples {
            true => inputs.with_samples(FrameMatrix::in_parts(frames, row[1], move |kept| {
                shared.0.rows(&shared.1, kept, row)
            })),
            false => inputs,
        }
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

    fn at_once(&self, samples: &[f32]) -> (Selection, FrameMatrix) {
        let (framing, bins) = (self.framing(samples), self.bins());
        let (selection, mut magnitudes) = if framing.frames() == 0 {
            let level = if self.config.level_normalisation { f32::MIN_POSITIVE } else { 1.0 };
            (Selection { kept: vec![(0, 1.0)], level, places: Some(vec![0.0]) }, vec![0.0; bins])
        } else {
            let all = framing.spectra(samples, 0..framing.frames());
            (self.select(&framing, [&all].into_iter()), all)
        };
        if selection.places.is_some() {
            let runs = selection.runs(0..selection.kept.len());
            magnitudes =
                Vec::from_iter(runs.map(|run| &magnitudes[run.start * bins..run.end * bins])).concat();
        }
        selection.scale(&mut magnitudes, bins, 0);
        let magnitudes = selection.placed(FrameMatrix::new(magnitudes, bins));
        (selection, magnitudes)
    }

    /// If pauses are cut, digital silence has no frames.
    fn framing(&self, samples: &[f32]) -> Framing {
        let stretches = match self.config.keep_pause_ms {
            Some(_) => pauses::audible_stretches(samples, self.window_samples()),
            None => std::iter::once(0..samples.len()).collect(),
        };
        Framing::new(&self.stft, stretches)
    }

    /// From the magnitudes of all frames, one or more, in `blocks` `[frames, bins]`.
    fn select(&self, framing: &Framing, blocks: impl Iterator<Item = impl AsRef<[f32]>>) -> Selection {
        let (frames, margin_ms) = (framing.frames(), self.config.keep_pause_ms);
        let evens_out = self.follows_level() && is_long(frames, &self.stft);
        let (mut means, mut levels) = (Vec::new(), Levels::default());
        for block in blocks.take(if self.follows_level() { usize::MAX } else { 0 }) {
            means.extend(frame_means(block.as_ref(), self.bins()));
            if evens_out || margin_ms.is_some() {
                levels.append(self.stft.levels(block.as_ref()));
            }
        }
        let gains = evens_out.then(|| gains_from(&means, &levels, &self.stft)).flatten();
        gains.iter().for_each(|gains| levels.amplify(gains));
        let (kept, places) = match margin_ms {
            Some(margin_ms) => {
                let (kept, places) = levels
                    .kept_frames(&framing.places(), self.shift_seconds(), margin_ms / 1000.0)
                    .into_iter()
                    .unzip();
                (kept, Some(places))
            }
            None => (Vec::from_iter(0..frames), None),
        };
        let kept = Vec::from_iter(
            kept.into_iter().map(|frame| (frame, gains.as_ref().map_or(1.0, |gains| gains[frame]))),
        );
        let loudest =
            || kept.iter().map(|&(frame, gain)| means[frame] * gain).fold(f32::MIN_POSITIVE, f32::max);
        Selection { level: if self.config.level_normalisation { loudest() } else { 1.0 }, kept, places }
    }
}
