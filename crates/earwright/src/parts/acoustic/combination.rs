//! How parallel streams' scores for a state become one: Li and Stern's equations 6 to 11.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::Parameters;
use crate::group::STREAM_WEIGHTS;
use crate::math::{hard_max, log_softmax, log_sum_exp};

/// The function that combines the streams.
///
/// Densities of different features have unrelated scales, so the sum and the maximum take each stream's
/// posteriors over the states in that frame. Each state has a weight for each stream; they start equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Combination {
    /// Equation 8.
    #[default]
    Product,
    /// Equations 9 and 10.
    Sum,
    /// Equations 7 and 11.
    Max,
}

impl Combination {
    pub(super) fn init(self, states: usize, streams: usize, parameters: &mut Parameters) {
        if self != Self::Product {
            parameters.insert(STREAM_WEIGHTS, &[streams, states], vec![0.0; streams * states]);
        }
    }

    /// From each stream's log scores `[batch, frames, states]` to one tensor of that shape.
    pub(super) fn forward(self, parameters: &Parameters, streams: Vec<Tensor<3>>) -> Tensor<3> {
        if self == Self::Product {
            return streams.into_iter().reduce(Tensor::add).expect("a front-end has at least one stream");
        }
        let log_weights = log_softmax(parameters.tensor::<2>(STREAM_WEIGHTS), 0).unsqueeze_dims(&[1, 2]);
        let weighted = log_softmax(Tensor::stack::<4>(streams, 0), 3) + log_weights;
        match self {
            Self::Sum => log_sum_exp(weighted, 0).squeeze_dim(0),
            _ => hard_max(weighted.permute([1, 2, 3, 0]), parameters.compute()).squeeze_dim(3),
        }
    }
}
