//! A residual time-delay layer.

use burn::tensor::Tensor;
use rand::rngs::ChaCha8Rng;
use rand::{Rng, RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use super::basic::MAX_DIMS;
use super::convolution::check_window;
use crate::frontend::{Layer, LayerSetup, LayerValues};
use crate::ops::product::{Runs, Window};
use crate::ops::time_delay::{Dropout, activate};
use crate::{Error, Lengths, Result};

/// `[width × inputs, channels]` and `[bands × channels]`.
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
    /// If present, the convolution runs over frequency too.
    #[serde(skip_serializing_if = "Option::is_none")]
    frequency: Option<Frequency>,
}

/// A frame holds bands of `input_channels` values each. Every `stride`th run of `width` bands makes one band of the output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Frequency {
    input_channels: usize,
    width: usize,
    stride: usize,
}

impl Default for Frequency {
    fn default() -> Self {
        Self { input_channels: 1, width: 3, stride: 1 }
    }
}

impl Frequency {
    fn check(&self, input_dims: usize) -> Result<()> {
        Error::unless_within("input_channels", self.input_channels, 1..=input_dims)?;
        if !input_dims.is_multiple_of(self.input_channels) {
            let problem = format!(
                "is {}, which does not divide the {input_dims} values of a frame; give the `channels` of the layer before",
                self.input_channels
            );
            return Err(Error::setting("input_channels", problem));
        }
        Error::unless_within("width", self.width, 1..=input_dims / self.input_channels)?;
        Error::unless_within("stride", self.stride, 1..=self.width)
    }

    fn runs(&self, input_dims: usize) -> Runs {
        let (len, step) = (self.width * self.input_channels, self.stride * self.input_channels);
        Runs { count: (input_dims - len) / step + 1, len, step }
    }
}

impl Default for TimeDelay {
    fn default() -> Self {
        Self { channels: 256, width: 3, dilation: 1, stride: 1, dropout: 0.1, carry: 0.75, frequency: None }
    }
}

impl Layer for TimeDelay {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        if let Some(frequency) = &self.frequency {
            frequency.check(setup.input_dims()).map_err(|error| error.under("frequency"))?;
        }
        let runs = self.runs(setup.input_dims());
        check_window(self.channels, self.width, self.dilation, runs.len)?;
        Error::unless_within("channels", self.channels, 1..=MAX_DIMS / runs.count)?;
        Error::unless_within("dropout", self.dropout, 0.0..=0.99)?;
        Error::unless_within("carry", self.carry, 0.0..=1.0)?;
        let (inputs, mut random) = (self.width * runs.len, ChaCha8Rng::seed_from_u64(setup.seed()));
        let reach = (3.0 / inputs as f64).sqrt();
        let weights = (0..inputs * self.channels).map(|_| random.random_range(-reach..reach));
        setup.insert(WEIGHTS, &[inputs, self.channels], weights);
        let dims = runs.count * self.channels;
        setup.insert(BIASES, &[dims], vec![0.0; dims]);
        Ok(dims)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let [batch, frames, dims] = input.dims();
        let window = Window { width: self.width, dilation: self.dilation, stride: self.stride };
        let products =
            window.convolve(input.clone(), self.runs(dims), own.parameter(WEIGHTS), lengths, own.compute());
        let output_dims = products.dims()[1];
        let seeds = own.utterance_seeds().filter(|_| self.dropout > 0.0);
        let dropout = seeds.map_or_else(Dropout::default, |seeds| self.dropout(products.dims(), &seeds));
        let carried = (self.stride == 1 && dims == output_dims).then(|| (input.flatten(0, 1), self.carry));
        let output = activate(products, own.tensor(BIASES), dropout, carried, own.compute());
        output.reshape([batch, frames.div_ceil(self.stride), output_dims])
    }

    fn has_units(&self) -> bool {
        true
    }

    fn stride(&self) -> usize {
        self.stride
    }
}

impl TimeDelay {
    fn runs(&self, input_dims: usize) -> Runs {
        self.frequency.as_ref().map_or(Runs::whole(input_dims), |frequency| frequency.runs(input_dims))
    }

    /// For values of that `shape`, `[batch × frames, channels]`, from each utterance's entry of `seeds`.
    fn dropout(&self, shape: [usize; 2], seeds: &[u64]) -> Dropout {
        let mut draws = vec![0; shape[0] * shape[1]];
        for (own, &seed) in draws.chunks_mut(shape[0] * shape[1] / seeds.len()).zip(seeds) {
            ChaCha8Rng::seed_from_u64(seed).fill_bytes(own);
        }
        Dropout { draws, lowest_kept: (self.dropout * 256.0).round() as u8 }
    }
}
