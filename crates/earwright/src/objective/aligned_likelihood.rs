//! Maximum likelihood along one path.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::{Error, Result};

/// Minus the mean log score of each frame's aligned state. It scores no other state, so its time does not grow with
/// their number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AlignedLikelihood {
    /// How much a frame of silence counts, where one of speech counts 1.
    pub silence_weight: f64,
}

impl Default for AlignedLikelihood {
    fn default() -> Self {
        Self { silence_weight: 1.0 }
    }
}

impl Objective for AlignedLikelihood {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let ([batch, frames, _], aligned) = (pass.streams[0].dims(), pass.aligned_states());
        let silence = pass.recogniser.hmms().silence();
        let each_frame = || aligned.iter().flat_map(|own| (0..frames).map(move |frame| own.get(frame)));
        let states: Vec<usize> = each_frame().map(|state| state.copied().unwrap_or(0)).collect();
        let weight = |state: &usize| if silence.contains(state) { self.silence_weight } else { 1.0 };
        let weights =
            pass.compute().floats(each_frame().map(|state| state.map_or(0.0, weight)), [batch, frames]);
        let scores = pass.recogniser.emissions_along(pass.parameters, &pass.streams, &pass.lengths, &states);
        -pass.per_frame((scores * weights).sum_dim(1)).squeeze_dim(1)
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

    fn needs_alignments(&self) -> bool {
        true
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("silence_weight", self.silence_weight, 0.0..=1e3)
    }
}
