//! An emission model with no Gaussians, for use after learned layers.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::EmissionModel;
use crate::ops::product::affine;
use crate::{Lengths, Parameters, Result};

const WEIGHTS: &str = "linear.weights";
const BIASES: &str = "linear.biases";

/// A second linear function of the streams, which a cross-entropy trains: `[dims, states]` and `[1, 1, states]`.
pub(crate) const FRAME_HEAD: [&str; 2] = ["frame_head.weights", "frame_head.biases"];

/// `parameters` with the frame head as their linear emissions, if they have both, for the same states.
pub(crate) fn with_frame_head(parameters: &Parameters) -> Option<Parameters> {
    parameters.get(FRAME_HEAD[0])?;
    let mut changed = parameters.clone();
    for (own, head) in [WEIGHTS, BIASES].into_iter().zip(FRAME_HEAD) {
        let (shape, head) = (parameters.get(own)?.shape(), parameters.get(head)?);
        changed.set_flat(own, (head.shape() == shape).then(|| head.flat())?);
    }
    Some(changed)
}

/// Each state's score is a linear function of all the streams. Its group is `linear`, and starts at zero.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LinearEmissions {}

impl EmissionModel for LinearEmissions {
    fn scores_frames_apart(&self) -> bool {
        true
    }

    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        let dims: usize = stream_dims.iter().sum();
        parameters.insert(WEIGHTS, &[dims, states], vec![0.0; dims * states]);
        parameters.insert(BIASES, &[1, 1, states], vec![0.0; states]);
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        let features = lengths.zero_padding(Tensor::cat(streams.to_vec(), 2), parameters.compute());
        affine(features, &parameters[WEIGHTS], parameters.tensor(BIASES), parameters.compute())
    }
}
