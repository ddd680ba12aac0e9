//! Random changes to training utterances, made on their magnitudes.

use std::f32::consts::{LN_10, PI};

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::frontend::{AudioConfig, normalise_level};
use crate::{Error, FrameMatrix, Result};

/// How each training utterance is changed, afresh in every step. By default, not at all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Augmentation {
    /// The chance of each kind of change, drawn on its own. Below 1, training also sees utterances as they are.
    pub chance: f64,
    /// The utterance is spoken faster or slower by up to this share, at the same pitch.
    pub speed: f64,
    /// All frequencies are scaled by up to this share, as by another vocal tract.
    pub tract_length: f64,
    /// A smooth random frequency response of about this many decibels, as from another microphone.
    pub channel_db: f64,
    /// White noise is added at a signal-to-noise ratio between these two.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<[f64; 2]>,
    /// Up to this many consecutive frames, and at most a quarter of them, become the utterance's mean spectrum.
    pub time_mask_frames: usize,
    /// A band up to this wide is held at its mean over the utterance.
    pub frequency_mask_hz: f64,
    /// If present, each stretch of this many frames gets masks of its own, as long utterances need.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mask_every_frames: Option<usize>,
}

impl Default for Augmentation {
    fn default() -> Self {
        Self {
            chance: 1.0,
            speed: 0.0,
            tract_length: 0.0,
            channel_db: 0.0,
            snr_db: None,
            time_mask_frames: 0,
            frequency_mask_hz: 0.0,
            mask_every_frames: None,
        }
    }
}

impl Augmentation {
    pub(super) fn check(&self) -> Result<()> {
        Error::unless_within("chance", self.chance, 0.0..=1.0)?;
        Error::unless_within("speed", self.speed, 0.0..=0.5)?;
        Error::unless_within("tract_length", self.tract_length, 0.0..=0.5)?;
        Error::unless_within("channel_db", self.channel_db, 0.0..=40.0)?;
        if let Some([low, high]) = self.snr_db {
            Error::unless_within("snr_db.0", low, -40.0..=200.0)?;
            Error::unless_within("snr_db.1", high, low..=200.0)?;
        }
        Error::unless_within("mask_every_frames", self.mask_every_frames.unwrap_or(1), 1..=1_000_000)?;
        Error::unless_within("frequency_mask_hz", self.frequency_mask_hz, 0.0..=1e5)
    }

    pub(super) fn is_off(&self) -> bool {
        *self == Self::default()
    }

    /// A changed copy of `magnitudes` `[frames, bins]`, which were analysed as `audio` says. `seed` decides how.
    pub fn apply(&self, magnitudes: &FrameMatrix, audio: &AudioConfig, seed: u64) -> FrameMatrix {
        let (random, bins) =
            (&mut <ChaCha8Rng as rand::SeedableRng>::seed_from_u64(seed), magnitudes.width());
        let [speeds, warps, colours, adds_noise, masks_time, masks_band] =
            [(); 6].map(|()| random.random::<f64>() < self.chance);
        let factor = |(is_on, most): (bool, f64)| {
            1.0 + (f64::from(is_on) * most * random.random_range(-1.0..1.0)) as f32
        };
        let [speed, tract] = [(speeds, self.speed), (warps, self.tract_length)].map(factor);
        let mut values = warp(&magnitudes.clone(), speed, tract);
        if colours && self.channel_db > 0.0 {
            colour(&mut values, bins, self.channel_db as f32, random);
        }
        if adds_noise && let Some([low, high]) = self.snr_db {
            add_noise(
                &mut values,
                bins,
                random.random_range(low..=high) as f32,
                audio.pre_emphasis as f32,
                random,
            );
        }
        let band_bins = self.frequency_mask_hz / f64::from(audio.sample_rate_hz) * 2.0 * (bins - 1) as f64;
        let most =
            [usize::from(masks_time) * self.time_mask_frames, usize::from(masks_band) * band_bins as usize];
        if most != [0, 0] {
            let stretch = self.mask_every_frames.map_or(values.len(), |frames| frames * bins);
            values.chunks_mut(stretch).for_each(|values| mask(values, bins, most, random));
        }
        if audio.level_normalisation {
            normalise_level(&mut values, bins);
        }
        FrameMatrix::new(values, bins)
    }
}

/// Takes the nearest frame in time, since averaging frames would smooth them, and interpolates in frequency.
fn warp(magnitudes: &FrameMatrix, speed: f32, tract: f32) -> Vec<f32> {
    let (frames, last_bin) =
        (((magnitudes.frames() as f32 / speed).round() as usize).max(1), magnitudes.width() - 1);
    let source = |bin: usize| {
        let place = (bin as f32 / tract).min(last_bin as f32);
        let below = (place as usize).min(last_bin - 1);
        (below, place - below as f32)
    };
    let sources: Vec<(usize, f32)> = (0..=last_bin).map(source).collect();
    let mut values = Vec::with_capacity(frames * sources.len());
    for frame in 0..frames {
        let old = magnitudes.frame((2 * frame + 1) * magnitudes.frames() / (2 * frames));
        values.extend(
            sources.iter().map(|&(below, share)| old[below] * (1.0 - share) + old[below + 1] * share),
        );
    }
    values
}

/// Multiplies by a response that is, in decibels, a sum of three slow cosines over the square root of frequency.
fn colour(values: &mut [f32], bins: usize, decibels: f32, random: &mut ChaCha8Rng) {
    let heights = [(); 3].map(|()| decibels * random.random_range(-1.0..1.0));
    let gain = |bin: usize| {
        let angle = PI * (bin as f32 / (bins - 1) as f32).sqrt();
        let level: f32 = heights
            .iter()
            .zip([1.0, 2.0, 3.0])
            .map(|(height, order)| height * (order * angle).cos() / order)
            .sum();
        (level * LN_10 / 20.0).exp()
    };
    let gains: Vec<f32> = (0..bins).map(gain).collect();
    values
        .chunks_mut(bins)
        .for_each(|frame| frame.iter_mut().zip(&gains).for_each(|(value, gain)| *value *= gain));
}

/// Adds complex Gaussian noise to each bin, white before pre-emphasis, at `snr_db` over the whole utterance.
fn add_noise(values: &mut [f32], bins: usize, snr_db: f32, pre_emphasis: f32, random: &mut ChaCha8Rng) {
    /// Undoing pre-emphasis near 0 Hz would count leakage from higher bins as signal.
    const LOWEST_GAIN: f32 = 0.03;
    let gain = |bin: usize| {
        let angle = PI * bin as f32 / (bins - 1) as f32;
        (1.0 - pre_emphasis * angle.cos()).hypot(pre_emphasis * angle.sin()).max(LOWEST_GAIN)
    };
    let gains: Vec<f32> = (0..bins).map(gain).collect();
    let frame_power =
        |frame: &[f32]| frame.iter().zip(&gains).map(|(value, gain)| (value / gain).powi(2)).sum::<f32>();
    let power = values.chunks(bins).map(frame_power).sum::<f32>() / values.len() as f32;
    let sigma = (power * 10f32.powf(-snr_db / 10.0) / 2.0).sqrt();
    for frame in values.chunks_mut(bins) {
        for (value, gain) in frame.iter_mut().zip(&gains) {
            let [along, across] = [(); 2].map(|()| sigma * gain * random.sample::<f32, _>(StandardNormal));
            *value = ((*value + along).powi(2) + across * across).sqrt();
        }
    }
}

/// Masks with means, since zeros would lie so far from every Gaussian as to decide the utterance.
fn mask(values: &mut [f32], bins: usize, [most_frames, most_bins]: [usize; 2], random: &mut ChaCha8Rng) {
    let (frames, mut means) = (values.len() / bins, vec![0.0; bins]);
    values.chunks(bins).for_each(|frame| {
        means.iter_mut().zip(frame).for_each(|(mean, value)| *mean += value / frames as f32)
    });
    let mut span = |most: usize, all: usize| {
        let length = random.random_range(0..=most.min(all));
        let start = random.random_range(0..=all - length);
        start..start + length
    };
    let (times, band) = (span(most_frames.min(frames / 4), frames), span(most_bins, bins));
    for (at, frame) in values.chunks_mut(bins).enumerate() {
        let masked = if times.contains(&at) { 0..bins } else { band.clone() };
        frame[masked.clone()].copy_from_slice(&means[masked]);
    }
}
