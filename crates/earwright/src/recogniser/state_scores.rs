//! Emissions one at a time, for a search that reaches few of them.

use earwright_kernels::InstructionSet;
use earwright_kernels::mixture::{ByState, Mixtures};

use super::Recogniser;
use crate::acoustic::{Combination, StreamNames};
use crate::math::{elements, log_softmax};
use crate::{FrameMatrix, Parameters};

/// The mixtures of each stream, whose scores add up.
pub(crate) struct StateScores {
    pub streams: Vec<ByState>,
    states: usize,
}

impl StateScores {
    /// `None` unless the recogniser's emissions are such sums.
    pub fn of(recogniser: &Recogniser) -> Option<Self> {
        let are_sums =
            recogniser.has_mixtures() && recogniser.config().model.combination == Combination::Product;
        are_sums.then(|| Self::new(&recogniser.parameters_in_effect(), &recogniser.exponents()))
    }

    /// Of the mixtures in `parameters`, under `exponents` `[streams][states]`.
    pub fn new(parameters: &Parameters, exponents: &[Vec<f64>]) -> Self {
        let of_stream = |(stream, exponents): (usize, &Vec<f64>)| {
            let names = StreamNames::of(stream);
            let mixtures = Mixtures {
                means: &elements(&parameters[&names.means].flat()),
                log_sigmas: &elements(&parameters[&names.log_sigmas].flat()),
                log_weights: &elements(&log_softmax(parameters.tensor::<2>(&names.weight_logits), 1)),
                exponents: &exponents.iter().map(|&exponent| exponent as f32).collect::<Vec<_>>(),
            };
            ByState::new(InstructionSet::best(), mixtures)
        };
        Self { streams: exponents.iter().enumerate().map(of_stream).collect(), states: exponents[0].len() }
    }

    /// From a frame of `features` `[streams]` and a state to its score. Each is worked out once, as long as the frames
    /// come in order.
    pub fn on_demand<'a>(&'a self, features: &'a [FrameMatrix]) -> impl FnMut(usize, usize) -> f32 + 'a {
        let mut known = vec![(usize::MAX, 0.0); self.states];
        move |frame, state| {
            if known[state].0 != frame {
                let streams = self.streams.iter().zip(features);
                known[state] =
                    (frame, streams.map(|(mixtures, own)| mixtures.score(state, own.frame(frame))).sum());
            }
            known[state].1
        }
    }
}
