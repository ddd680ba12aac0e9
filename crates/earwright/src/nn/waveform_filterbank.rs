//! Sinc, Gabor and gammatone filters as a module.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

use super::param;
use crate::frontend::{AudioConfig, Filter, FilterKind, FilterbankConfig, Layout, Scale};
use crate::group::{BANDWIDTHS, CENTRES, POOLING};
use crate::ops::{BandPasses, Framing, Impulse};
use crate::{Compute, Error, Lengths, Parameters, math, ops};

/// Filters on the waveform that are evenly spaced inside a band, neighbours crossing at half height.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct WaveformFilterbankConfig {
    /// The sample rate, and the frames' length and shift. There is no pre-emphasis.
    pub audio: AudioConfig,
    /// Sinc, Gabor or gammatone.
    pub kind: FilterKind,
    /// How many filters there are.
    pub channels: usize,
    /// The scale on which they are evenly spaced, and move.
    #[config(default = "Scale::Mel")]
    pub scale: Scale,
    /// The lower edge of the band.
    #[config(default = 0.0)]
    pub low_hz: f64,
    /// The upper edge of the band; half the sample rate if absent.
    pub high_hz: Option<f64>,
    /// The length of a filter, an odd number of samples; that of a frame if absent.
    pub taps: Option<usize>,
    /// Unless empty, each filter's starting centre and full width at half height.
    #[config(default = "Vec::new()")]
    pub start_hz: Vec<[f64; 2]>,
}

/// [`ops::waveform_filterbank`] with trainable filters. Gabor filters keep within LEAF's bounds.
#[derive(Module, Debug)]
pub struct WaveformFilterbank {
    /// `[channels]`, on the filters' scale.
    pub log_centres: Param<Tensor<1>>,
    /// `[channels]`; a larger β is a narrower filter.
    pub log_betas: Param<Tensor<1>>,
    /// `[channels]`, for Gabor filters.
    pub log_pooling_widths: Option<Param<Tensor<1>>>,
    #[module(skip)]
    plan: Plan,
}

#[derive(Clone, Debug)]
struct Plan {
    impulse: Impulse,
    taps: usize,
    framing: Framing,
    sample_rate_hz: f64,
    layout: Layout,
}

impl WaveformFilterbankConfig {
    /// Checks the settings, and makes the filters on `device`.
    pub fn init(&self, device: &Device) -> crate::Result<WaveformFilterbank> {
        let analyser = self.audio.init().map_err(|error| error.under("audio"))?;
        let Self { kind, channels, scale, low_hz, high_hz, taps, start_hz, .. } = self.clone();
        let config = FilterbankConfig { kind, channels, scale, low_hz, high_hz, taps, start_hz, layer: None };
        let mut parameters = Parameters::new(Compute::default());
        let bank = config.init(&analyser, &mut parameters)?;
        let refusal = || Error::setting("kind", "filters magnitudes; use sinc, gabor or gammatone");
        let (impulse, layout) = kind.impulse().zip(bank.movable_layout().cloned()).ok_or_else(refusal)?;
        let framing = Framing::new(analyser.window_samples(), analyser.shift_samples());
        Ok(WaveformFilterbank {
            log_centres: param(&parameters, CENTRES, device),
            log_betas: param(&parameters, BANDWIDTHS, device),
            log_pooling_widths: (impulse == Impulse::Gabor).then(|| param(&parameters, POOLING, device)),
            plan: Plan {
                impulse,
                taps: config.taps_under(&analyser),
                framing,
                sample_rate_hz: 2.0 * analyser.nyquist_hz(),
                layout,
            },
        })
    }
}

impl WaveformFilterbank {
    /// From `waveforms` `[batch, samples]`, whose `lengths` are in samples, to energies `[batch, frames, channels]`.
    pub fn forward(&self, waveforms: Tensor<2>, lengths: &Lengths) -> Tensor<3> {
        let Plan { impulse, taps, framing, sample_rate_hz, ref layout } = self.plan;
        let [centres, widths] =
            layout.scale.bands(self.log_centres.val(), self.log_betas.val(), sample_rate_hz);
        let mut filters = BandPasses::new(impulse, taps, centres, widths);
        if let Some(logs) = &self.log_pooling_widths {
            filters.pooling_widths = Some(logs.val().clamp_max(0.0).exp());
            filters = filters.bounded_as_leaf(framing);
        }
        ops::waveform_filterbank(waveforms, lengths, framing, filters)
    }

    /// The lengths in frames of waveforms with these `lengths` in samples.
    pub fn frame_lengths(&self, lengths: &Lengths) -> Lengths {
        lengths.strided(self.plan.framing.shift_samples)
    }

    /// The filters as they are now, in hertz.
    pub fn filters(&self) -> Vec<Filter> {
        let [centres, betas] = [&self.log_centres, &self.log_betas].map(|array| math::values(&array.val()));
        let log_gains = vec![0.0; centres.len()];
        self.plan.layout.describe([centres, betas, log_gains])
    }
}
