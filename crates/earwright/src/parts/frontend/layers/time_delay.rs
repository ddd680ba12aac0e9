//! A residual time-delay layer.

use burn::tensor::{Tensor, TensorData};
use rand::rngs::ChaCha8Rng;
use rand::{Rng, RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use super::convolution::check_window;
use crate::frontend::{Layer, LayerSetup, LayerValues};
use crate::ops::product::Window;
use crate::ops::time_delay::activate;
use crate::{Compute, Error, Lengths, Result};

/// `[width × inputs, channels]` and `[channels]`.
const WEIGHTS: &str = "weights";
const BIASES: &str = "biases";

/// A convolution over time, a smooth rectifier, each frame standardised, and dropout. If its input has the shape of its
/// output, part of that is added.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TimeDelay {
    channels: usize,
    width: usize,
    dilation: usize,
    stride: usize,
    /// The chance that training zeroes a value, to the nearest 256th.
    dropout: f64,
    /// What the input is multiplied by before it is added.
    carry: f64,
}

impl Default for TimeDelay {
    fn default() -> Self {
        Self { channels: 256, width: 3, dilation: 1, stride: 1, dropout: 0.1, carry: 0.75 }
    }
}

impl Layer for TimeDelay {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        check_window(self.channels, self.width, self.dilation, setup.input_dims())?;
        Error::unless_within("dropout", self.dropout, 0.0..=0.99)?;
        Error::unless_within("carry", self.carry, 0.0..=1.0)?;
        let (inputs, mut random) = (self.width * setup.input_dims(), ChaCha8Rng::seed_from_u64(setup.seed()));
        let reach = (3.0 / inputs as f64).sqrt();
        let weights = (0..inputs * self.channels).map(|_| random.random_range(-reach..reach));
        setup.insert(WEIGHTS, &[inputs, self.channels], weights);
        setup.insert(BIASES, &[self.channels], vec![0.0; self.channels]);
        Ok(self.channels)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let [batch, frames, dims] = input.dims();
        let window = Window { width: self.width, dilation: self.dilation, stride: self.stride };
        let products = window.convolve(input.clone(), own.tensor(WEIGHTS), lengths, own.compute());
        let seeds = own.utterance_seeds().filter(|_| self.dropout > 0.0);
        let kept = seeds.map(|seeds| self.kept(products.dims(), &seeds, own.compute()));
        let carried = (self.stride == 1 && dims == self.channels).then(|| (input.flatten(0, 1), self.carry));
        let output = activate(products, own.tensor(BIASES), kept, carried, own.compute());
        output.reshape([batch, frames.div_ceil(self.stride), self.channels])
    }

    fn has_units(&self) -> bool {
        true
    }

    fn stride(&self) -> usize {
        self.stride
    }
}

impl TimeDelay {
    /// What dropout multiplies by, `[batch × frames, channels]`, from each utterance's entry of `seeds`.
    fn kept(&self, shape: [usize; 2], seeds: &[u64], compute: &Compute) -> Tensor<2> {
        let (mut draws, lowest) = (vec![0; shape[0] * shape[1]], (self.dropout * 256.0).round() as u8);
        for (own, &seed) in draws.chunks_mut(shape[0] * shape[1] / seeds.len()).zip(seeds) {
            ChaCha8Rng::seed_from_u64(seed).fill_bytes(own);
        }
        let gain = 256.0 / (256.0 - f32::from(lowest));
        let factors: Vec<f32> = draws.iter().map(|&draw| gain * f32::from(draw >= lowest)).collect();
        compute.tensor(TensorData::new(factors, shape))
    }
}
