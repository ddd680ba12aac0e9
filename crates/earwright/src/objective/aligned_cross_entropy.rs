//! Telling states apart frame by frame, as another system aligned them.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::acoustic::FRAME_HEAD;
use crate::frontend::FrontEnd;
use crate::ops::cross_entropy::cross_entropy;
use crate::ops::product::affine;
use crate::{Parameters, Recogniser, Result};

/// The mean over frames of minus the log posterior of the aligned state, by a softmax over all states.
///
/// It gives a network that knows nothing yet a start that its own occupancies cannot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AlignedCrossEntropy {
    /// Whether the softmax takes a linear function of the streams, with the group `frame_head`, in place of the emissions.
    /// Those are then free to suit a sequence objective, and alignments take the head.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub own_head: bool,
}

impl Objective for AlignedCrossEntropy {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let ([batch, frames, _], compute, aligned) =
            (pass.streams[0].dims(), pass.compute(), pass.aligned_states());
        let each_frame =
            || aligned.iter().flat_map(|own| (0..frames).map(move |frame| (own.get(frame), own.len())));
        let states = each_frame().map(|(state, _)| state.copied().unwrap_or(0)).collect();
        let shares = each_frame().map(|(state, length)| state.map_or(0.0, |_| 1.0 / length as f64));
        let scores = match self.own_head {
            true => {
                let features = pass.lengths.zero_padding(Tensor::cat(pass.streams.clone(), 2), compute);
                affine(
                    features,
                    &pass.parameters[FRAME_HEAD[0]],
                    pass.parameters.tensor(FRAME_HEAD[1]),
                    compute,
                )
            }
            false => pass.emissions.clone(),
        };
        let neg_log_probability = cross_entropy(scores, states, compute);
        (neg_log_probability * compute.floats(shares, [batch, frames, 1])).sum_dim(1).flatten(0, 2)
    }

    fn init(&self, recogniser: &Recogniser, parameters: &mut Parameters) -> Result<()> {
        if self.own_head {
            let states = recogniser.hmms().states();
            parameters
                .insert_zeros(FRAME_HEAD[0], &[recogniser.front_end().stream_dims().iter().sum(), states]);
            parameters.insert_zeros(FRAME_HEAD[1], &[1, 1, states]);
        }
        Ok(())
    }

    fn needs_emissions(&self) -> bool {
        !self.own_head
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
