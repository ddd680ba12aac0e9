//! Telling states apart frame by frame, as another system aligned them.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::ops::cross_entropy::cross_entropy;

/// The mean over frames of minus the log posterior of the aligned state, by a softmax over all states.
///
/// It gives a network that knows nothing yet a start that its own occupancies cannot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AlignedCrossEntropy {}

impl Objective for AlignedCrossEntropy {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let ([batch, frames, _], compute, aligned) =
            (pass.emissions.dims(), pass.compute(), pass.aligned_states());
        let each_frame =
            || aligned.iter().flat_map(|own| (0..frames).map(move |frame| (own.get(frame), own.len())));
        let states = each_frame().map(|(state, _)| state.copied().unwrap_or(0)).collect();
        let shares = each_frame().map(|(state, length)| state.map_or(0.0, |_| 1.0 / length as f64));
        let neg_log_probability = cross_entropy(pass.emissions.clone(), states, compute);
        (neg_log_probability * compute.floats(shares, [batch, frames, 1])).sum_dim(1).flatten(0, 2)
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }

    fn needs_alignments(&self) -> bool {
        true
    }
}
