//! The whole front-end: a trunk and its branches, as streams at one frame rate.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::branch::{Branch, through};
use super::cepstral::Cepstra;
use super::level::{is_long, moving_gains};
use super::pauses::speech_weights;
use super::registered::FRONT_ENDS;
use super::{Analyser, Filterbank, FrontEnd, FrontEndConfig, Streams, Tap};
use crate::{Compute, Error, FrameMatrix, Lengths, Parameters, Result};

/// A longer one would make a frame outlast a word.
pub(super) const LONGEST_STRIDE: usize = 64;

/// Cepstra and their deltas, or a registered trunk in their place, and any further streams.
#[derive(Clone)]
pub struct CepstralFrontEnd {
    trunk: Trunk,
    pub(super) streams: Streams,
    pub(super) branches: Vec<Branch>,
    bins: usize,
    speech_range_db: Option<f64>,
    /// Present if it subtracts means, and the analysis leaves it to even out a long recording's level first.
    leveller: Option<Analyser>,
}

#[derive(Clone)]
enum Trunk {
    Cepstra(Box<Cepstra>),
    Registered(Arc<dyn FrontEnd>),
}

/// What branches can start from, `[batch, frames, dims]` each.
pub(super) struct Taps {
    magnitudes: Tensor<3>,
    energies: Option<Tensor<3>>,
    trunk: Vec<Tensor<3>>,
    /// Of the magnitudes.
    lengths: Lengths,
}

impl std::fmt::Debug for CepstralFrontEnd {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("CepstralFrontEnd")
            .field("stream_dims", &self.stream_dims())
            .field("branches", &self.branches)
            .finish_non_exhaustive()
    }
}

impl FrontEndConfig {
    /// Checks the settings against the analysis, and adds the starting values to `parameters`.
    pub fn init(&self, analyser: &Analyser, parameters: &mut Parameters) -> Result<CepstralFrontEnd> {
        if self.streams == Streams::None && self.branches.is_empty() {
            return Err(Error::setting(
                "streams",
                "is `none`, which leaves no stream; add one of `branches`",
            ));
        }
        Error::unless_within("speech_range_db", self.speech_range_db.unwrap_or(1.0), 1.0..=200.0)?;
        let trunk = self.init_trunk(analyser, parameters)?;
        let mut layers = self.branches.iter().flat_map(|branch| &branch.layers);
        let subtracts_means = self.mean_normalisation || layers.any(|layer| layer.kind == "subtract-mean");
        let mut front_end = CepstralFrontEnd {
            trunk,
            streams: self.streams,
            branches: Vec::new(),
            bins: analyser.bins(),
            speech_range_db: self.speech_range_db,
            leveller: (subtracts_means && !analyser.follows_level()).then(|| analyser.clone()),
        };
        for (number, branch) in self.branches.iter().enumerate() {
            let key = format!("branches.{number}");
            let input_dims = match branch.input {
                Tap::Magnitudes => analyser.bins(),
                Tap::Cepstra => front_end.trunk.dims().iter().sum(),
                Tap::Energies if front_end.filterbank().is_some() => self.filterbank.channels,
                Tap::Energies => {
                    let problem = "is `energies`, which LPC and registered trunks lack; use `cepstra`";
                    return Err(Error::setting(format!("{key}.input"), problem));
                }
            };
            let branch = Branch::init(branch, number, input_dims, analyser, parameters);
            front_end.branches.push(branch.map_err(|error| error.under(&key))?);
        }
        let (strides, longest) = (front_end.stream_strides(), front_end.stride());
        if longest > LONGEST_STRIDE || !strides.iter().all(|&stride| longest.is_multiple_of(stride)) {
            let problem = format!(
                "give the streams strides of {strides:?}; each must divide the longest, which may be up to {LONGEST_STRIDE}"
            );
            return Err(Error::setting("branches", problem));
        }
        Ok(front_end)
    }

    fn init_trunk(&self, analyser: &Analyser, parameters: &mut Parameters) -> Result<Trunk> {
        let Some(part) = &self.trunk else {
            return Ok(Trunk::Cepstra(Box::new(Cepstra::init(self, analyser, parameters)?)));
        };
        let mut init = || {
            let mut trunk = FRONT_ENDS.build(part)?.0;
            trunk.init(analyser, parameters)?;
            Error::unless_within("stride", trunk.stride(), 1..=LONGEST_STRIDE)?;
            if trunk.stream_dims().iter().min() < Some(&1) {
                return Err(Error::setting(
                    "kind",
                    "gives no features; its `stream_dims` must list one or more widths",
                ));
            }
            Ok(Trunk::Registered(trunk.into()))
        };
        init().map_err(|error: Error| error.under("trunk"))
    }
}

impl Trunk {
    fn dims(&self) -> Vec<usize> {
        match self {
            Self::Cepstra(cepstra) => cepstra.dims(),
            Self::Registered(trunk) => trunk.stream_dims(),
        }
    }

    fn stride(&self) -> usize {
        match self {
            Self::Cepstra(_) => 1,
            Self::Registered(trunk) => trunk.stride(),
        }
    }
}

impl CepstralFrontEnd {
    /// The filters, if it has any.
    pub fn filterbank(&self) -> Option<&Filterbank> {
        match &self.trunk {
            Trunk::Cepstra(cepstra) => cepstra.filterbank(),
            Trunk::Registered(_) => None,
        }
    }

    /// For each layer that has units, the name of a speaker's scales on them, and their number.
    pub(crate) fn units(&self) -> Vec<(String, usize)> {
        let layers = self.branches.iter().flat_map(|branch| &branch.layers);
        layers
            .filter(|placed| placed.layer.has_units())
            .map(|placed| (placed.scales_name(), placed.output_dims))
            .collect()
    }

    /// From `magnitudes` `[frames, bins]` to the trunk's streams side by side, whether or not they are scored.
    pub(crate) fn trunk_features(&self, parameters: &Parameters, magnitudes: &FrameMatrix) -> FrameMatrix {
        let (magnitudes, lengths) = FrameMatrix::pad(std::slice::from_ref(magnitudes), parameters.compute());
        let streams = self.taps(parameters, magnitudes, &lengths).trunk;
        FrameMatrix::unpad(&Tensor::cat(streams, 2), &lengths.strided(self.trunk.stride())).remove(0)
    }

    /// Runs the trunk on `magnitudes` `[batch, frames, bins]`.
    pub(super) fn taps(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Taps {
        let (shape, bins) = (lengths.check("magnitudes", &magnitudes), self.bins);
        assert!(
            shape[2] == bins,
            "the magnitudes have shape {shape:?}, but the front-end takes [_, _, {bins}]"
        );
        let magnitudes = self.levelled(magnitudes, lengths, parameters.compute());
        let of_speech = |range_db: f64| {
            let utterances = FrameMatrix::unpad(&magnitudes, lengths);
            lengths.weighted(utterances.iter().map(|own| speech_weights(own, range_db)).collect())
        };
        let lengths = &self.speech_range_db.map_or_else(|| lengths.clone(), of_speech);
        let (trunk, energies) = match &self.trunk {
            Trunk::Cepstra(cepstra) => cepstra.forward(parameters, &magnitudes, lengths),
            Trunk::Registered(trunk) => {
                let input =
                    parameters.for_modules(lengths.zero_padding(magnitudes.clone(), parameters.compute()));
                (trunk.forward(parameters, input, lengths), None)
            }
        };
        Taps { magnitudes, energies, trunk, lengths: lengths.clone() }
    }

    /// `magnitudes` `[batch, frames, bins]` under any moving gains.
    fn levelled(&self, magnitudes: Tensor<3>, lengths: &Lengths, compute: &Compute) -> Tensor<3> {
        let Some(analyser) = self.leveller.as_ref().filter(|analyser| is_long(lengths.padded(), analyser))
        else {
            return magnitudes;
        };
        let [batch, frames, _] = magnitudes.dims();
        let gains = FrameMatrix::unpad(&magnitudes, lengths).into_iter().flat_map(|own| {
            let mut gains = moving_gains(own.values(), analyser).unwrap_or_default();
            gains.resize(frames, 1.0);
            gains.into_iter().map(f64::from)
        });
        magnitudes * compute.floats(gains, [batch, frames, 1])
    }

    /// What enters `branch`, `[batch, frames, inputs]`, and its lengths.
    pub(super) fn input_of(&self, branch: &Branch, taps: &Taps) -> (Tensor<3>, Lengths) {
        let input = match (branch.input, &taps.energies) {
            (Tap::Magnitudes, _) => taps.magnitudes.clone(),
            (Tap::Energies, Some(energies)) => energies.clone(),
            _ => Tensor::cat(taps.trunk.clone(), 2),
        };
        (input, taps.lengths.strided(self.stride_at(branch.input)))
    }

    fn stride_at(&self, tap: Tap) -> usize {
        if tap == Tap::Cepstra { self.trunk.stride() } else { 1 }
    }

    fn trunk_stream_dims(&self) -> Vec<usize> {
        match self.streams {
            Streams::Separate => self.trunk.dims(),
            Streams::Shared => vec![self.trunk.dims().iter().sum()],
            Streams::None => Vec::new(),
        }
    }

    /// Each stream's own stride, before all are brought to the longest.
    fn stream_strides(&self) -> Vec<usize> {
        let of_branch = |branch: &Branch| branch.stride().saturating_mul(self.stride_at(branch.input));
        let of_trunk = self.trunk_stream_dims().into_iter().map(|_| self.trunk.stride());
        of_trunk.chain(self.branches.iter().map(of_branch)).collect()
    }
}

impl FrontEnd for CepstralFrontEnd {
    fn stride(&self) -> usize {
        self.stream_strides().into_iter().fold(1, usize::max)
    }

    fn stream_dims(&self) -> Vec<usize> {
        self.trunk_stream_dims().into_iter().chain(self.branches.iter().map(|branch| branch.dims)).collect()
    }

    fn forward(&self, parameters: &Parameters, magnitudes: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>> {
        let taps = self.taps(parameters, magnitudes, lengths);
        let of_trunk = match self.streams {
            Streams::Separate => taps.trunk.clone(),
            Streams::Shared => vec![Tensor::cat(taps.trunk.clone(), 2)],
            Streams::None => Vec::new(),
        };
        let of_branch = |branch: &Branch| {
            let (input, lengths) = self.input_of(branch, &taps);
            through(&branch.layers, parameters, input, &lengths).0
        };
        let streams = of_trunk.into_iter().chain(self.branches.iter().map(of_branch));
        let longest = self.stride();
        let at_lowest_rate =
            |(stream, stride)| every_nth_frame(stream, longest / stride, parameters.compute());
        streams.zip(self.stream_strides()).map(at_lowest_rate).collect()
    }

    fn constrain(&self, parameters: &mut Parameters, group: &str) {
        match &self.trunk {
            Trunk::Cepstra(cepstra) => cepstra.constrain(parameters, group),
            Trunk::Registered(trunk) => trunk.constrain(parameters, group),
        }
    }
}

/// From `values` `[batch, frames, width]` to `[batch, ⌈frames / stride⌉, width]`, starting with the first frame.
pub(super) fn every_nth_frame(values: Tensor<3>, stride: usize, compute: &Compute) -> Tensor<3> {
    if stride == 1 {
        return values;
    }
    let kept = compute.indices((0..values.dims()[1]).step_by(stride));
    values.select(1, kept)
}
