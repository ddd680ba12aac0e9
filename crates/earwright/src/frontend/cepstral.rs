//! The built-in front-end: filters, logarithm, cosine transform, normalisation and deltas.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::cepstrum::{cosines, project};
use super::filterbank::floored_log10;
use super::lpc::LinearPrediction;
use super::{Analyser, Filterbank, FilterbankConfig, FrontEnd, deltas};
use crate::{Error, Lengths, Parameters, Result};

/// How static coefficients and their deltas are divided into streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Streams {
    /// A stream for the statics and one for each order of deltas, each with its own mixtures and exponents.
    #[default]
    Separate,
    /// One stream of them all.
    Shared,
}

/// Where the cepstra come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Spectrum {
    /// The cosine transform of a filter-bank's log energies.
    #[default]
    Filterbank,
    /// Linear prediction, which has nothing to train.
    Lpc,
}

/// The settings of a [`CepstralFrontEnd`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FrontEndConfig {
    /// Where the cepstra come from.
    pub spectrum: Spectrum,
    /// The filters, for [`Spectrum::Filterbank`].
    pub filterbank: FilterbankConfig,
    /// The number of poles, for [`Spectrum::Lpc`].
    pub lpc_order: usize,
    /// How many cepstra, from the first, are kept.
    pub cepstra: usize,
    /// Whether the zeroth cepstrum goes in front of them.
    pub c0: bool,
    /// Whether the frame's log10 energy goes after them.
    pub energy: bool,
    /// Whether each static coefficient's mean over the utterance is subtracted.
    pub mean_normalisation: bool,
    /// 0 for no deltas, 1 for deltas, 2 for their deltas too.
    pub delta_order: usize,
    /// The frames on each side that a regression spans.
    pub delta_frames: usize,
    /// How the coefficients are divided into streams.
    pub streams: Streams,
}

impl Default for FrontEndConfig {
    fn default() -> Self {
        Self {
            spectrum: Spectrum::Filterbank,
            filterbank: FilterbankConfig::default(),
            lpc_order: 10,
            cepstra: 12,
            c0: false,
            energy: false,
            mean_normalisation: false,
            delta_order: 1,
            delta_frames: 2,
            streams: Streams::Separate,
        }
    }
}

impl FrontEndConfig {
    /// Checks the settings against the analysis, and adds the starting values to `parameters`.
    pub fn init(&self, analyser: &Analyser, parameters: &mut Parameters) -> Result<CepstralFrontEnd> {
        Error::unless_within("delta_order", self.delta_order, 0..=2)?;
        Error::unless_within("delta_frames", self.delta_frames, 1..=50)?;
        let source = match self.spectrum {
            Spectrum::Filterbank => {
                let bank =
                    self.filterbank.init(analyser, parameters).map_err(|error| error.under("filterbank"))?;
                Error::unless_within("cepstra", self.cepstra, 1..=self.filterbank.channels - 1)?;
                Source::Filters {
                    bank,
                    cosines: cosines(self.filterbank.channels, usize::from(!self.c0)..=self.cepstra),
                }
            }
            Spectrum::Lpc => {
                Error::unless_within("cepstra", self.cepstra, 1..=128)?;
                Source::Lpc(LinearPrediction::new(self.lpc_order, analyser)?)
            }
        };
        Ok(CepstralFrontEnd { config: self.clone(), source })
    }
}

/// Cepstra of trainable filters or of linear prediction, with their deltas.
#[derive(Clone, Debug)]
pub struct CepstralFrontEnd {
    config: FrontEndConfig,
    source: Source,
}

#[derive(Clone, Debug)]
enum Source {
    /// `cosines` is `[channels, cepstra]`.
    Filters {
        bank: Filterbank,
        cosines: Vec<f64>,
    },
    Lpc(LinearPrediction),
}

impl CepstralFrontEnd {
    /// The filters, if it has any.
    pub fn filterbank(&self) -> Option<&Filterbank> {
        match &self.source {
            Source::Filters { bank, .. } => Some(bank),
            Source::Lpc(_) => None,
        }
    }

    /// From `magnitudes` `[batch, frames, bins]` to `[batch, frames, static coefficients]`.
    fn statics(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let (config, compute) = (&self.config, parameters.compute());
        let mut statics = match &self.source {
            Source::Filters { bank, cosines } => {
                let channels = config.filterbank.channels;
                let cosines = compute.floats(cosines.iter().copied(), [channels, cosines.len() / channels]);
                project(bank.log_energies(parameters, magnitudes.clone(), lengths), cosines)
            }
            Source::Lpc(lpc) => lpc.cepstra(&magnitudes, usize::from(!config.c0), config.cepstra, compute),
        };
        if self.config.energy {
            statics = Tensor::cat(
                vec![statics, floored_log10(lengths.zero_padding(magnitudes.square().sum_dim(2), compute))],
                2,
            );
        }
        if self.config.mean_normalisation {
            statics = statics.clone() - lengths.mean(statics, compute);
        }
        statics
    }
}

impl FrontEnd for CepstralFrontEnd {
    fn stream_dims(&self) -> Vec<usize> {
        let config = &self.config;
        let statics = config.cepstra + usize::from(config.c0) + usize::from(config.energy);
        match config.streams {
            Streams::Separate => vec![statics; config.delta_order + 1],
            Streams::Shared => vec![statics * (config.delta_order + 1)],
        }
    }

    fn forward(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>> {
        let mut orders = vec![self.statics(parameters, magnitudes, lengths)];
        for order in 0..self.config.delta_order {
            orders.push(deltas(
                orders[order].clone(),
                self.config.delta_frames,
                lengths,
                parameters.compute(),
            ));
        }
        match self.config.streams {
            Streams::Separate => orders,
            Streams::Shared => vec![Tensor::cat(orders, 2)],
        }
    }

    fn constrain(&self, parameters: &mut Parameters, group: &str) {
        if let Some(bank) = self.filterbank() {
            bank.constrain(parameters, group);
        }
    }
}
