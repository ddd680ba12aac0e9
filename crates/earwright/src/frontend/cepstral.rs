//! The built-in front-end: filters, logarithm, cosine transform, normalisation and deltas.

use std::f64::consts::PI;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::branch::Branch;
use super::cepstrum::{cosines, project};
use super::deltas::{regression_weights, weighted_deltas};
use super::filterbank::floored_log10;
use super::lpc::LinearPrediction;
use super::{Analyser, BranchConfig, Compression, Filterbank, FilterbankConfig, FrontEnd, Tap, deltas};
use crate::group::{COMPRESSION, DELTAS, PROJECTION};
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
    /// They are not scored: the branches are the only streams.
    None,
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
    /// The coefficient of the all-pass that warps its cepstra: about 0.31 gives the mel scale at 8 kHz, and 0.42 at 16 kHz.
    pub lpc_warp: f64,
    /// How the filters' energies are compressed.
    pub compression: Compression,
    /// Whether the matrix from those to the cepstra, which starts as the cosine transform, is trainable.
    pub learn_projection: bool,
    /// How many cepstra, from the first, are kept.
    pub cepstra: usize,
    /// Unless 0, cepstrum `n` is multiplied by `1 + (lifter / 2) sin(π n / lifter)`. It matters to plain distances only.
    pub lifter: f64,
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
    /// Whether the regression's weights are trainable.
    pub learn_deltas: bool,
    /// How the coefficients are divided into streams.
    pub streams: Streams,
    /// Further streams, after those.
    pub branches: Vec<BranchConfig>,
}

impl Default for FrontEndConfig {
    fn default() -> Self {
        Self {
            spectrum: Spectrum::Filterbank,
            filterbank: FilterbankConfig::default(),
            lpc_order: 10,
            lpc_warp: 0.0,
            compression: Compression::Log,
            learn_projection: false,
            cepstra: 12,
            lifter: 0.0,
            c0: false,
            energy: false,
            mean_normalisation: false,
            delta_order: 1,
            delta_frames: 2,
            learn_deltas: false,
            streams: Streams::Separate,
            branches: Vec::new(),
        }
    }
}

impl FrontEndConfig {
    /// Checks the settings against the analysis, and adds the starting values to `parameters`.
    pub fn init(&self, analyser: &Analyser, parameters: &mut Parameters) -> Result<CepstralFrontEnd> {
        Error::unless_within("delta_order", self.delta_order, 0..=2)?;
        Error::unless_within("lifter", self.lifter, 0.0..=1000.0)?;
        Error::unless_within("delta_frames", self.delta_frames, 1..=50)?;
        if self.streams == Streams::None && self.branches.is_empty() {
            return Err(Error::setting(
                "streams",
                "is `none`, which leaves no stream; add one of `branches`",
            ));
        }
        let source = self.init_source(analyser, parameters)?;
        if self.learn_deltas {
            parameters.insert(DELTAS, &[self.delta_frames], regression_weights(self.delta_frames));
        }
        let mut branches = Vec::new();
        for (number, branch) in self.branches.iter().enumerate() {
            let key = format!("branches.{number}");
            let input_dims = match (branch.input, &source) {
                (Tap::Magnitudes, _) => analyser.bins(),
                (Tap::Cepstra, _) => self.static_dims() * (self.delta_order + 1),
                (Tap::Energies, Source::Filters { .. }) => self.filterbank.channels,
                (Tap::Energies, Source::Lpc(_)) => {
                    return Err(Error::setting(
                        format!("{key}.input"),
                        "is `energies`, which LPC lacks; use `cepstra`",
                    ));
                }
            };
            branches.push(
                Branch::init(branch, number, input_dims, analyser, parameters)
                    .map_err(|error| error.under(&key))?,
            );
        }
        Ok(CepstralFrontEnd { config: self.clone(), source, branches })
    }

    fn init_source(&self, analyser: &Analyser, parameters: &mut Parameters) -> Result<Source> {
        if self.spectrum == Spectrum::Lpc {
            Error::unless_within("cepstra", self.cepstra, 1..=128)?;
            if self.compression != Compression::Log || self.learn_projection {
                return Err(Error::setting(
                    "spectrum",
                    "is `lpc`, which has no `compression` and no `learn_projection`; remove them",
                ));
            }
            return LinearPrediction::new(self.lpc_order, self.lpc_warp, analyser).map(Source::Lpc);
        }
        let bank = self.filterbank.init(analyser, parameters).map_err(|error| error.under("filterbank"))?;
        let channels = self.filterbank.channels;
        Error::unless_within("cepstra", self.cepstra, 1..=channels - 1)?;
        self.compression.init(channels, parameters);
        let cosines = cosines(channels, usize::from(!self.c0)..=self.cepstra);
        if self.learn_projection {
            parameters.insert(PROJECTION, &[channels, cosines.len() / channels], cosines.iter().copied());
        }
        Ok(Source::Filters { bank: Box::new(bank), cosines })
    }

    fn static_dims(&self) -> usize {
        self.cepstra + usize::from(self.c0) + usize::from(self.energy)
    }
}

/// Cepstra of trainable filters or of linear prediction, their deltas, and any further streams.
#[derive(Clone, Debug)]
pub struct CepstralFrontEnd {
    config: FrontEndConfig,
    source: Source,
    branches: Vec<Branch>,
}

#[derive(Clone, Debug)]
enum Source {
    /// `cosines` is `[channels, cepstra]`.
    Filters {
        bank: Box<Filterbank>,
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

    /// From the `input` `[batch, frames, inputs]` of one layer of one branch to that branch's `[batch, frames, dims]`.
    pub(crate) fn finish_branch(
        &self,
        parameters: &Parameters,
        (branch, layer): (usize, usize),
        input: Tensor<3>,
        lengths: &Lengths,
    ) -> Tensor<3> {
        self.branches[branch].forward(parameters, layer, input, lengths)
    }

    /// From `magnitudes` `[batch, frames, bins]` to `[batch, frames, cepstra]`, and to the compressed energies
    /// `[batch, frames, channels]` if there are filters.
    fn cepstra(
        &self,
        parameters: &Parameters,
        magnitudes: &Tensor<3>,
        lengths: &Lengths,
    ) -> (Tensor<3>, Option<Tensor<3>>) {
        let (config, compute) = (&self.config, parameters.compute());
        match &self.source {
            Source::Filters { bank, cosines } => {
                let energies = config
                    .compression
                    .forward(parameters, bank.log_energies(parameters, magnitudes.clone(), lengths));
                let channels = config.filterbank.channels;
                let matrix = match config.learn_projection {
                    true => parameters.tensor(PROJECTION),
                    false => compute.floats(cosines.iter().copied(), [channels, cosines.len() / channels]),
                };
                (project(energies.clone(), matrix), Some(energies))
            }
            Source::Lpc(lpc) => {
                (lpc.cepstra(magnitudes, usize::from(!config.c0), config.cepstra, compute), None)
            }
        }
    }
}

impl FrontEnd for CepstralFrontEnd {
    fn stream_dims(&self) -> Vec<usize> {
        let (statics, orders) = (self.config.static_dims(), self.config.delta_order + 1);
        let cepstral = match self.config.streams {
            Streams::Separate => vec![statics; orders],
            Streams::Shared => vec![statics * orders],
            Streams::None => Vec::new(),
        };
        cepstral.into_iter().chain(self.branches.iter().map(|branch| branch.dims)).collect()
    }

    fn forward(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>> {
        let (config, compute) = (&self.config, parameters.compute());
        let (mut statics, energies) = self.cepstra(parameters, &magnitudes, lengths);
        if config.lifter > 0.0 {
            let weight = |n: usize| 1.0 + config.lifter / 2.0 * (PI * n as f64 / config.lifter).sin();
            let shape = [1, 1, statics.dims()[2]];
            statics = statics * compute.floats((usize::from(!config.c0)..=config.cepstra).map(weight), shape);
        }
        if config.energy {
            let power = lengths.zero_padding(magnitudes.clone().square().sum_dim(2), compute);
            statics = Tensor::cat(vec![statics, floored_log10(power)], 2);
        }
        if config.mean_normalisation {
            statics = statics.clone() - lengths.mean(statics, compute);
        }
        let mut orders = vec![statics];
        for order in 0..config.delta_order {
            orders.push(match config.learn_deltas {
                true => weighted_deltas(orders[order].clone(), parameters[DELTAS].flat(), lengths, compute),
                false => deltas(orders[order].clone(), config.delta_frames, lengths, compute),
            });
        }

        let side_by_side = || Tensor::cat(orders.clone(), 2);
        let branches = self.branches.iter().map(|branch| {
            let input = match (branch.input, &energies) {
                (Tap::Magnitudes, _) => magnitudes.clone(),
                (Tap::Energies, Some(energies)) => energies.clone(),
                _ => side_by_side(),
            };
            branch.forward(parameters, 0, input, lengths)
        });
        let cepstral = match config.streams {
            Streams::Separate => orders.clone(),
            Streams::Shared => vec![side_by_side()],
            Streams::None => Vec::new(),
        };
        cepstral.into_iter().chain(branches).collect()
    }

    fn constrain(&self, parameters: &mut Parameters, group: &str) {
        match self.filterbank() {
            Some(_) if group == COMPRESSION => self.config.compression.constrain(parameters),
            Some(bank) => bank.constrain(parameters, group),
            None => {}
        }
    }
}
