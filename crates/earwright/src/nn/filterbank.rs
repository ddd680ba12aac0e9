//! The Gaussian filter-bank as a module.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

use super::{all_frames, param};
use crate::frontend::{AudioConfig, Filter, Filterbank, FilterbankConfig, Layout, Scale};
use crate::group::{BANDWIDTHS, CENTRES, GAINS};
use crate::{Compute, Error, Parameters, Recogniser, math, ops};

/// Filters that are evenly spaced inside a band, neighbours crossing at half height.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct GaussianFilterbankConfig {
    /// How the magnitudes were made.
    pub audio: AudioConfig,
    /// How many filters there are.
    pub channels: usize,
    /// The scale on which they are evenly spaced.
    #[config(default = "Scale::Mel")]
    pub scale: Scale,
    /// The lower edge of the band.
    #[config(default = 0.0)]
    pub low_hz: f64,
    /// The upper edge of the band; half the sample rate if absent.
    pub high_hz: Option<f64>,
}

/// [`ops::gaussian_filterbank`] with trainable filters.
#[derive(Module, Debug)]
pub struct GaussianFilterbank {
    /// `[channels]`, on the filters' scale.
    pub log_centres: Param<Tensor<1>>,
    /// `[channels]`; a larger β is a narrower filter.
    pub log_betas: Param<Tensor<1>>,
    /// `[channels]`.
    pub log_gains: Param<Tensor<1>>,
    #[module(skip)]
    layout: Layout,
}

impl GaussianFilterbankConfig {
    /// Checks the settings, and makes the filters on `device`.
    pub fn init(&self, device: &Device) -> crate::Result<GaussianFilterbank> {
        let analyser = self.audio.init().map_err(|error| error.under("audio"))?;
        let Self { channels, scale, low_hz, high_hz, .. } = *self;
        let config = FilterbankConfig { channels, scale, low_hz, high_hz, ..FilterbankConfig::default() };
        let mut parameters = Parameters::new(Compute::default());
        let bank = config.init(&analyser, &mut parameters)?;
        GaussianFilterbank::of(Some(&bank), &parameters, device)
    }
}

impl GaussianFilterbank {
    /// A copy of the filters of `recogniser`, which must be Gaussians.
    pub fn from_recogniser(recogniser: &Recogniser, device: &Device) -> crate::Result<Self> {
        Self::of(recogniser.front_end().filterbank(), recogniser.parameters(), device)
    }

    /// From `magnitudes` `[batch, frames, bins]` to log10 energies `[batch, frames, channels]`. Padding must be finite.
    pub fn forward(&self, magnitudes: Tensor<3>) -> Tensor<3> {
        let (lengths, positions) = (all_frames(&magnitudes), &self.layout.positions);
        ops::gaussian_filterbank(
            magnitudes,
            &lengths,
            positions,
            self.log_centres.val(),
            self.log_betas.val(),
            self.log_gains.val(),
        )
    }

    /// The filters as they are now, in hertz.
    pub fn filters(&self) -> Vec<Filter> {
        let arrays = [&self.log_centres, &self.log_betas, &self.log_gains];
        self.layout.describe(arrays.map(|array| math::values(&array.val())))
    }

    fn of(bank: Option<&Filterbank>, parameters: &Parameters, device: &Device) -> crate::Result<Self> {
        let refusal = || Error::setting("frontend", "has no Gaussian filters; take a model that has");
        let layout = bank.and_then(Filterbank::gaussian_layout).ok_or_else(refusal)?.clone();
        let [log_centres, log_betas, log_gains] =
            [CENTRES, BANDWIDTHS, GAINS].map(|name| param(parameters, name, device));
        Ok(Self { log_centres, log_betas, log_gains, layout })
    }
}
