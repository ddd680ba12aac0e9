//! The STFT with a trainable window, as a module.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

use super::param_of;
use crate::frontend::{AudioConfig, hamming};
use crate::ops::Framing;
use crate::{Lengths, ops};

/// The window starts as Hamming's.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct TrainableStftConfig {
    /// The sample rate, and the frames' length and shift. There is no pre-emphasis.
    pub audio: AudioConfig,
}

/// [`ops::stft_magnitudes`] with a trainable window. A [`GaussianFilterbank`](super::GaussianFilterbank) can follow it.
#[derive(Module, Debug)]
pub struct TrainableStft {
    /// `[samples]`.
    pub window: Param<Tensor<1>>,
    #[module(skip)]
    framing: Framing,
}

impl TrainableStftConfig {
    /// Checks the settings, and makes it on `device`.
    pub fn init(&self, device: &Device) -> crate::Result<TrainableStft> {
        let analyser = self.audio.init().map_err(|error| error.under("audio"))?;
        let framing = Framing::new(analyser.window_samples(), analyser.shift_samples());
        Ok(TrainableStft { window: param_of(hamming(framing.window_samples), device), framing })
    }
}

impl TrainableStft {
    /// From `waveforms` `[batch, samples]`, whose `lengths` are in samples, to `[batch, frames, bins]`.
    pub fn forward(&self, waveforms: Tensor<2>, lengths: &Lengths) -> Tensor<3> {
        ops::stft_magnitudes(waveforms, lengths, self.framing, self.window.val())
    }
}
