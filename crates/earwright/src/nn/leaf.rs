//! LEAF, and its per-channel energy normalisation, as modules.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

use super::{WaveformFilterbank, WaveformFilterbankConfig, param_of};
use crate::frontend::{AudioConfig, FilterKind};
use crate::{Lengths, math, ops};

const LOWEST_ENERGY: f64 = 1e-5;
/// LEAF's filters start as wide as the roots of mel triangles, in spacings.
const STARTING_WIDTH: f64 = 1.5;

/// It starts as LEAF's does: α = 0.96, δ = 2, r = ½ and s = 0.04.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct PcenConfig {
    /// The width of a frame.
    pub channels: usize,
}

/// [`ops::pcen`] with trainable values, `[channels]` each.
#[derive(Module, Debug)]
pub struct Pcen {
    /// Of the power of the running mean that divides.
    pub log_alphas: Param<Tensor<1>>,
    /// Of δ.
    pub log_offsets: Param<Tensor<1>>,
    /// Of r.
    pub log_roots: Param<Tensor<1>>,
    /// Of the newest frame's share in the running mean.
    pub smoothing_logits: Param<Tensor<1>>,
}

impl PcenConfig {
    /// Makes it on `device`.
    pub fn init(&self, device: &Device) -> Pcen {
        let [log_alphas, log_offsets, log_roots, smoothing_logits] =
            [0.96, 2.0, 0.5, 0.04 / 0.96].map(|start: f64| param_of(vec![start.ln(); self.channels], device));
        Pcen { log_alphas, log_offsets, log_roots, smoothing_logits }
    }
}

impl Pcen {
    /// From `energies` `[batch, frames, channels]` to the same shape.
    pub fn forward(&self, energies: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        ops::pcen(
            energies,
            lengths,
            self.log_alphas.val(),
            self.log_offsets.val(),
            self.log_roots.val(),
            self.smoothing_logits.val(),
        )
    }
}

/// The front-end of Zeghidour and others (2021), from filters that are evenly spaced in mel above 60 Hz.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct LeafConfig {
    /// The sample rate, and the frames' length and shift. There is no pre-emphasis.
    pub audio: AudioConfig,
    /// How many filters there are.
    pub channels: usize,
}

/// Gabor filters, Gaussian pooling and PCEN.
#[derive(Module, Debug)]
pub struct Leaf {
    /// With their pooling.
    pub filterbank: WaveformFilterbank,
    /// What follows them.
    pub pcen: Pcen,
}

impl LeafConfig {
    /// Checks the settings, and makes it on `device`.
    pub fn init(&self, device: &Device) -> crate::Result<Leaf> {
        let config = WaveformFilterbankConfig::new(self.audio.clone(), FilterKind::Gabor, self.channels);
        let mut filterbank = config.with_low_hz(60.0).init(device)?;
        let log_betas = math::values(&filterbank.log_betas.val()).into_iter();
        filterbank.log_betas =
            param_of(log_betas.map(|log_beta| log_beta - 2.0 * STARTING_WIDTH.ln()), device);
        Ok(Leaf { filterbank, pcen: PcenConfig::new(self.channels).init(device) })
    }
}

impl Leaf {
    /// From `waveforms` `[batch, samples]`, whose `lengths` are in samples, to `[batch, frames, channels]`.
    pub fn forward(&self, waveforms: Tensor<2>, lengths: &Lengths) -> Tensor<3> {
        let energies = self.filterbank.forward(waveforms, lengths).clamp_min(LOWEST_ENERGY);
        self.pcen.forward(energies, &self.filterbank.frame_lengths(lengths))
    }
}
