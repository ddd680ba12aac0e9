//! Discrete HMMs over a quantiser's codes, as Nitta and Kawamura use them.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{AlignedData, EmissionModel, Estimator};
use crate::math::{arg_max, arg_maxima, divide, log_softmax};
use crate::ops::cepstra::project;
use crate::{Error, Lengths, Parameters, Result};

/// Logits `[codes, states]`.
const OUTPUTS: &str = "outputs";

/// Each state has a probability for each code. The one stream holds each code's score, the highest being the frame's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Discrete {
    /// Above 0, a frame is shared among the codes by a softmax of their scores over this, and gradients reach them.
    softness: f64,
    /// How many frames a state borrows from its phone in all contexts.
    back_off_frames: f64,
    /// How many frames each state spreads evenly over the codes.
    even_frames: f64,
}

impl Default for Discrete {
    fn default() -> Self {
        Self { softness: 0.0, back_off_frames: 20.0, even_frames: 2.0 }
    }
}

impl EmissionModel for Discrete {
    fn scores_frames_apart(&self) -> bool {
        true
    }

    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        Error::unless_within("softness", self.softness, 0.0..=1e6)?;
        Error::unless_within("back_off_frames", self.back_off_frames, 0.0..=1e9)?;
        Error::unless_within("even_frames", self.even_frames, 1e-6..=1e9)?;
        let codes = super::only_stream(stream_dims)?;
        parameters.insert(OUTPUTS, &[codes, states], vec![0.0; codes * states]);
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        let (compute, log_outputs) = (parameters.compute(), log_softmax(parameters.tensor::<2>(OUTPUTS), 0));
        if self.softness > 0.0 {
            let scores = divide(lengths.zero_padding(streams[0].clone(), compute), self.softness);
            return project(log_softmax(scores, 2).exp(), log_outputs.exp()).log();
        }
        let ([batch, frames, _], [_, states]) = (streams[0].dims(), log_outputs.dims());
        log_outputs
            .select(0, compute.indices(arg_maxima(&streams[0], compute)))
            .reshape([batch, frames, states])
    }

    fn estimator(&self) -> Option<&dyn Estimator> {
        Some(self)
    }
}

impl Estimator for Discrete {
    /// Counts each frame's nearest code, whatever the softness.
    fn estimate(&self, parameters: &mut Parameters, data: &AlignedData) {
        let [codes, states] = parameters.tensor::<2>(OUTPUTS).dims();
        let mut counts = vec![vec![0.0; codes]; states];
        for path in data.paths {
            for (frame, state) in path.states().enumerate() {
                let code =
                    arg_max(data.utterances[path.utterance][0].frame(frame).iter().copied().map(f64::from));
                counts[state][code] += 1.0;
            }
        }
        let logits = smoothed_logits(&counts, data.parents, self.back_off_frames, self.even_frames);
        parameters.set(OUTPUTS, (0..codes * states).map(|at| logits[at % states][at / states]));
    }
}

/// The logarithms of `counts` `[states][codes]`, once each state has borrowed `back_off_frames` from its parent in all
/// contexts and spread `even_frames` over the codes.
pub(super) fn smoothed_logits(
    counts: &[Vec<f64>],
    parents: &[usize],
    back_off_frames: f64,
    even_frames: f64,
) -> Vec<Vec<f64>> {
    let codes = counts[0].len();
    let mut of_phone = vec![vec![0.0; codes]; counts.len()];
    for (own, &parent) in counts.iter().zip(parents) {
        of_phone[parent].iter_mut().zip(own).for_each(|(pooled, own)| *pooled += own);
    }
    let smoothed = |state: usize| {
        let pooled = &of_phone[parents[state]];
        let borrowed = back_off_frames / pooled.iter().sum::<f64>().max(1.0);
        // A phone's own state must also serve contexts that were never heard.
        let counted = if parents[state] == state { pooled } else { &counts[state] };
        let frames = counted.iter().zip(pooled).map(|(own, pooled)| own + borrowed * pooled);
        frames.map(|count| (count + even_frames / codes as f64).ln()).collect()
    };
    (0..counts.len()).map(smoothed).collect()
}
