//! Layers that behave one way in training and another in use.

use burn::nn::{BatchNorm, BatchNormConfig};
use burn::tensor::{Device, Tensor, TensorData};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::frontend::{Layer, LayerSetup, LayerValues};
use crate::{Error, Lengths, Result};

/// In training, zeroes values at random and scales the others up to match.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Dropout {
    chance: f64,
}

impl Default for Dropout {
    fn default() -> Self {
        Self { chance: 0.1 }
    }
}

impl Layer for Dropout {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Error::unless_within("chance", self.chance, 0.0..=0.99)?;
        Ok(setup.input_dims())
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        let Some(seeds) = own.utterance_seeds().filter(|_| self.chance > 0.0) else { return input };
        let (shape, gain) = (input.dims(), (1.0 - self.chance).recip() as f32);
        let of_utterance = |seed: u64| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            (0..shape[1] * shape[2]).map(move |_| if random.random_bool(self.chance) { 0.0 } else { gain })
        };
        let factors: Vec<f32> = seeds.into_iter().flat_map(of_utterance).collect();
        input * own.compute().tensor(TensorData::new(factors, shape))
    }

    fn acts_when_frozen(&self) -> bool {
        true
    }
}

/// Standardises each value: in training over a shard's real frames, and in use by the running statistics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BatchNormalisation {
    /// The share of the running statistics that each step replaces.
    momentum: f64,
}

impl Default for BatchNormalisation {
    fn default() -> Self {
        Self { momentum: 0.1 }
    }
}

impl BatchNormalisation {
    fn module(&self, dims: usize, device: &Device) -> BatchNorm {
        BatchNormConfig::new(dims).with_momentum(self.momentum).init(device)
    }
}

impl Layer for BatchNormalisation {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Error::unless_within("momentum", self.momentum, 0.0..=1.0)?;
        let dims = setup.input_dims();
        setup.insert_module(|device| self.module(dims, device));
        Ok(dims)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let dims = input.dims()[2];
        lengths.over_real_frames(input, own.compute(), |rows| {
            own.with_module(|device| self.module(dims, device), |normalisation| normalisation.forward(rows))
        })
    }
}
