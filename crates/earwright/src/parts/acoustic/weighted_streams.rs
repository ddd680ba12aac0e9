//! Streams weighted by exponents: Hernando and Ayarte's equation 17.

use std::iter::repeat_n;

use burn::tensor::Tensor;

use super::{Combination, EmissionModel, Exponents, picked};
use crate::group::{EXPONENTS, MEANS, VARIANCES, WEIGHTS};
use crate::math::log_softmax;
use crate::ops::Mixtures;
use crate::{Lengths, Parameter, Parameters, Result};

/// No σ goes below this, even for a coefficient that never varies. It is far above the rounding of an
/// `f32` feature, which would otherwise decide between words.
pub(crate) const SIGMA_FLOOR: f64 = 1e-3;

/// The names of one stream's parameters.
#[derive(Clone, Debug)]
pub(crate) struct StreamNames {
    /// `[states, components, dims]`.
    pub means: String,
    /// `[states, components, dims]`.
    pub log_sigmas: String,
    /// `[states, components]`.
    pub weight_logits: String,
    /// `[states]`, or fewer if they are tied.
    pub exponents: String,
}

impl StreamNames {
    pub fn of(stream: usize) -> Self {
        let [means, log_sigmas, weight_logits, exponents] =
            [MEANS, VARIANCES, WEIGHTS, EXPONENTS].map(|group| format!("{group}.{stream}"));
        Self { means, log_sigmas, weight_logits, exponents }
    }

    fn mixtures(&self, parameters: &Parameters) -> Mixtures {
        Mixtures {
            means: parameters[&self.means].flat(),
            log_sigmas: parameters[&self.log_sigmas].flat(),
            log_weights: log_softmax(parameters.tensor(&self.weight_logits), 1),
        }
    }

    pub fn floor_sigmas(&self, parameters: &mut Parameters) {
        parameters
            .set_flat(&self.log_sigmas, parameters[&self.log_sigmas].flat().clamp_min(SIGMA_FLOOR.ln()));
    }

    pub fn contains(&self, name: &str) -> bool {
        [&self.means, &self.log_sigmas, &self.weight_logits, &self.exponents].iter().any(|own| *own == name)
    }
}

/// If `means` are means, the log σ of each, `[count]`. Its σs have its name in the group `variances`, and may be
/// shared: by the components, along any dimension of size 1, or along leading dimensions that they lack.
pub(crate) fn log_sigmas_of(means: &Parameter, parameters: &Parameters) -> Option<Tensor<1>> {
    let sigmas = parameters.get(&format!("{VARIANCES}{}", means.name().strip_prefix(MEANS)?));
    let sigmas = sigmas.filter(|_| means.group() == MEANS)?;
    let full = means.shape();
    if sigmas.shape() == full {
        return Some(sigmas.flat());
    }
    let shape = match (full, sigmas.shape()) {
        (&[states, _, _], &[own_states, dims]) if own_states == states => vec![states, 1, dims],
        (_, own) => repeat_n(1, full.len().checked_sub(own.len())?).chain(own.iter().copied()).collect(),
    };
    let mut places = vec![0];
    for (&size, &own_size) in full.iter().zip(&shape) {
        if own_size != size && own_size != 1 {
            return None;
        }
        places = places
            .iter()
            .flat_map(|outer| (0..size).map(move |at| outer * own_size + at % own_size))
            .collect();
    }
    Some(sigmas.flat().select(0, parameters.compute().indices(places)))
}

/// A mixture and an exponent for each state and stream, and the rule that combines the streams.
#[derive(Clone, Debug)]
pub(crate) struct WeightedStreams {
    streams: Vec<StreamNames>,
    components: usize,
    exponents: Exponents,
    combination: Combination,
}

impl WeightedStreams {
    pub fn new(streams: usize, components: usize, exponents: Exponents, combination: Combination) -> Self {
        Self { streams: (0..streams).map(StreamNames::of).collect(), components, exponents, combination }
    }
}

impl EmissionModel for WeightedStreams {
    fn scores_frames_apart(&self) -> bool {
        true
    }

    /// Adds standard normal components with equal weights.
    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        for (names, &dims) in self.streams.iter().zip(stream_dims) {
            let mut zeros = |name: &str, shape: &[usize]| {
                parameters.insert(name, shape, repeat_n(0.0, shape.iter().product()))
            };
            zeros(&names.means, &[states, self.components, dims]);
            zeros(&names.log_sigmas, &[states, self.components, dims]);
            zeros(&names.weight_logits, &[states, self.components]);
        }
        self.combination.init(states, stream_dims.len(), parameters);
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        self.combination.forward(parameters, self.by_stream(parameters, streams, lengths))
    }

    fn by_stream(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Vec<Tensor<3>> {
        let scores = self.streams.iter().zip(streams).zip(self.exponents.by_stream(parameters));
        let scores = scores.map(|((names, features), exponents)| {
            names.mixtures(parameters).weighted_scores(
                exponents,
                features.clone(),
                lengths,
                parameters.compute(),
            )
        });
        scores.collect()
    }

    fn along(
        &self,
        parameters: &Parameters,
        streams: &[Tensor<3>],
        lengths: &Lengths,
        states: &[usize],
    ) -> Tensor<2> {
        if self.combination != Combination::Product {
            return picked(self.forward(parameters, streams, lengths), states, parameters);
        }
        let ([batch, frames, _], compute) = (streams[0].dims(), parameters.compute());
        let states = compute.indices(states.iter().copied());
        let scores = self.streams.iter().zip(streams).zip(self.exponents.by_stream(parameters));
        let scores = scores.map(|((names, features), exponents)| {
            let rows = lengths.zero_padding(features.clone(), compute).flatten(0, 1);
            names.mixtures(parameters).scores_in(states.clone(), rows) * exponents.select(0, states.clone())
        });
        scores.reduce(Tensor::add).expect("a front-end has at least one stream").reshape([batch, frames])
    }

    fn constrain(&self, parameters: &mut Parameters, group: &str) {
        if group == VARIANCES {
            self.streams.iter().for_each(|names| names.floor_sigmas(parameters));
        }
    }
}
