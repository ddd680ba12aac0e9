//! The streams' exponents: free or with a fixed sum, for each state or tied.

use std::ops::Range;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::StreamNames;
use crate::Parameters;
use crate::math::log_softmax;

/// Which states share their exponents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Tying {
    /// None do.
    #[default]
    State,
    /// Those of one word or phone; silence counts as one.
    Word,
    /// All.
    Global,
}

/// How the exponents are stored. All start at 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExponentConfig {
    /// Which states share them.
    pub tying: Tying,
    /// Whether a state's exponents stay positive and sum to the number of streams. They are then stored as logits.
    pub fixed_sum: bool,
    /// Whether silence's stay at 1. Under a loss for each word it would take every word's step, and run away.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub hold_silence: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Exponents {
    names: Vec<String>,
    fixed_sum: bool,
    /// Each state's entry, unless each has its own.
    ties: Option<Vec<usize>>,
    /// The states whose exponents are 1, whatever is stored.
    held: Range<usize>,
}

impl Exponents {
    /// `units` `[states]` has the word or phone of each state.
    pub fn init(
        config: &ExponentConfig,
        units: &[usize],
        silence: Range<usize>,
        streams: usize,
        parameters: &mut Parameters,
    ) -> Self {
        let ties: Option<Vec<usize>> = match config.tying {
            Tying::State => None,
            Tying::Word => Some(units.to_vec()),
            Tying::Global => Some(vec![0; units.len()]),
        };
        let count = ties.as_ref().and_then(|ties| ties.iter().max()).map_or(units.len(), |last| last + 1);
        let names: Vec<String> = (0..streams).map(|stream| StreamNames::of(stream).exponents).collect();
        names.iter().for_each(|name| parameters.insert(name, &[count], vec![1.0; count]));
        Self {
            names,
            fixed_sum: config.fixed_sum,
            ties,
            held: if config.hold_silence { silence } else { 0..0 },
        }
    }

    /// `[states]` for each stream.
    pub fn by_stream(&self, parameters: &Parameters) -> Vec<Tensor<1>> {
        let mut streams: Vec<Tensor<1>> = self.names.iter().map(|name| parameters[name].flat()).collect();
        if self.fixed_sum {
            let shares = log_softmax(Tensor::stack::<2>(streams, 0), 0).exp() * self.names.len() as f64;
            streams = shares.iter_dim(0).map(|stream| stream.squeeze_dim(0)).collect();
        }
        if let Some(ties) = &self.ties {
            let ties = parameters.compute().indices(ties.iter().copied());
            streams = streams.into_iter().map(|stream| stream.select(0, ties.clone())).collect();
        }
        if !self.held.is_empty() {
            let [states] = streams[0].dims();
            let is_held = parameters
                .compute()
                .floats((0..states).map(|state| f64::from(self.held.contains(&state))), [states])
                .greater_scalar(0.0);
            streams = streams.into_iter().map(|stream| stream.mask_fill(is_held.clone(), 1.0)).collect();
        }
        streams
    }
}
