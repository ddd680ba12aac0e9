//! Terms that keep training in check.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::acoustic::log_sigmas_of;
use crate::math::divide;
use crate::{Error, Parameter, Recogniser, Result};

/// Pulls parameters towards their starting values: the sum of their squared moves, those of means in units of σ.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Anchor {
    /// The groups to pull; if empty, all that are trained.
    pub groups: Vec<String>,
}

impl Objective for Anchor {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let start = pass.recogniser.parameters();
        let squared_move = |now: &Parameter| {
            let moved = now.flat() - start[now.name()].flat();
            log_sigmas_of(now, start)
                .map_or(moved.clone(), |log_sigmas| moved / log_sigmas.exp())
                .square()
                .sum()
        };
        let is_listed =
            |group: &str| self.groups.is_empty() || self.groups.iter().any(|listed| listed == group);
        let is_pulled = |now: &&Parameter| now.is_trainable() && is_listed(now.group());
        let moves = pass.parameters.iter().filter(is_pulled).map(squared_move);
        pass.for_each_utterance(moves.fold(pass.compute().floats([0.0], [1]), Tensor::add))
    }

    fn needs_emissions(&self) -> bool {
        false
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }

    fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        let known = recogniser.parameters().groups();
        match self.groups.iter().find(|group| !known.contains(&group.as_str())) {
            Some(unknown) => {
                Err(Error::setting("groups", format!("has `{unknown}`; choose from {}", known.join(", "))))
            }
            None => Ok(()),
        }
    }
}

/// Smooths the filter-bank: the mean squared second difference of each filter's response along frequency, plus
/// that of the logarithms of the filters' areas along the bank.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SmoothFilters {}

impl Objective for SmoothFilters {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let bank = pass.recogniser.front_end().filterbank().expect("smoothing needs a filter-bank");
        let responses = bank.weights(pass.parameters);
        let log_areas = responses.clone().sum_dim(0).log();
        pass.for_each_utterance(roughness(responses, 0) + roughness(log_areas, 1))
    }

    fn needs_emissions(&self) -> bool {
        false
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }

    fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        let has_filters = recogniser.front_end().filterbank().is_some()
            && recogniser.config().frontend.filterbank.channels >= 3;
        let refusal = || {
            Error::setting("kind", "is `smooth-filters`, which needs a filter-bank of three or more channels")
        };
        has_filters.then_some(()).ok_or_else(refusal)
    }
}

/// The mean squared second difference of `values` along `dim`, `[1]`.
fn roughness(values: Tensor<2>, dim: usize) -> Tensor<1> {
    let part = |start: usize| values.clone().narrow(dim, start, values.dims()[dim] - 2);
    let bends = part(0) - part(1) * 2.0 + part(2);
    divide(bends.clone().square().sum(), bends.shape().num_elements() as f64)
}

/// Decorrelates the features, as diagonal Gaussians assume: in each utterance, the mean squared correlation
/// between two coefficients of a stream, summed over the streams.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Decorrelate {}

impl Objective for Decorrelate {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        /// Keeps a coefficient that never varies from dividing by zero.
        const SMALLEST_ENERGY: f64 = 1e-6;
        let (compute, lengths) = (pass.compute(), &pass.lengths);
        let of_stream = |features: &Tensor<3>| {
            let dims = features.dims()[2];
            let centred =
                lengths.zero_padding(features.clone() - lengths.mean(features.clone(), compute), compute);
            let unit = centred.clone() / (centred.square().sum_dim(1) + SMALLEST_ENERGY).sqrt();
            let pairs = (0..dims * dims)
                .map(|at| f64::from(at / dims != at % dims) / (dims * (dims - 1)).max(1) as f64);
            let squares = unit.clone().swap_dims(1, 2).matmul(unit).square();
            (squares * compute.floats(pairs, [1, dims, dims])).sum_dims(&[1, 2]).flatten::<1>(0, 2)
        };
        pass.streams.iter().map(of_stream).reduce(Tensor::add).expect("a front-end has at least one stream")
    }

    fn needs_emissions(&self) -> bool {
        false
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }
}
