//! Layers that behave one way in training and another in use.

use burn::nn::{BatchNorm, BatchNormConfig, DropoutConfig};
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::{Layer, LayerSetup, LayerValues};
use crate::{Error, Lengths, Result};

/// In training, zeroes values at random and scales the others up to match.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Dropout {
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
        own.with_module(|_| DropoutConfig::new(self.chance).init(), |dropout| dropout.forward(input))
    }
}

/// Standardises each value: in training over a shard's real frames, and in use by the running statistics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BatchNormalisation {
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
