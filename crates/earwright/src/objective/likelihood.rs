//! Maximum likelihood, by gradient.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};

/// Minus the score, for each frame, of the word that was said.
///
/// It is a likelihood only while the front-end and the exponents are frozen: either can raise it without bound.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Likelihood {}

impl Objective for Likelihood {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        -pass.labels.pick(pass.scores_per_frame())
    }

    fn needs_rivals(&self) -> bool {
        false
    }
}
