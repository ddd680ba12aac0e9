//! The built-in layer: a convolution over time, as a Burn module.

use burn::nn::{Linear, LinearConfig};
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use crate::frontend::{Layer, LayerSetup, LayerValues};
use crate::ops::product::Window;
use crate::{Error, Lengths, Result};

/// More in one layer are a mistake that would exhaust the memory.
const MAX_WEIGHTS: usize = 10_000_000;

/// Each output frame is a linear function of `width` input frames, each utterance's edge frames repeated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Convolution {
    /// Values in an output frame.
    pub channels: usize,
    /// Frames that an output sees; odd. At 1 the layer is a plain projection.
    pub width: usize,
    /// The distance between those frames.
    pub dilation: usize,
    /// Whether a smooth rectifier follows.
    pub rectify: bool,
    /// How many input frames make one output frame.
    #[serde(skip_serializing_if = "is_one")]
    pub stride: usize,
}

fn is_one(stride: &usize) -> bool {
    *stride == 1
}

impl Default for Convolution {
    fn default() -> Self {
        Self { channels: 32, width: 3, dilation: 1, rectify: true, stride: 1 }
    }
}

impl Convolution {
    fn linear(&self, input_dims: usize, device: &Device) -> Linear {
        LinearConfig::new(self.width * input_dims, self.channels).init(device)
    }
}

impl Layer for Convolution {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        let input_dims = setup.input_dims();
        check_window(self.channels, self.width, self.dilation, input_dims)?;
        setup.insert_module(|device| self.linear(input_dims, device));
        Ok(self.channels)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        /// How gently the rectifier bends. A sharp corner would defeat finite differences.
        const SOFTNESS: f64 = 0.05;
        let [batch, frames, dims] = input.dims();
        let rows =
            Window { width: self.width, dilation: self.dilation, stride: self.stride }.splice(input, lengths);
        let output = own.with_module(|device| self.linear(dims, device), |linear| linear.forward(rows));
        let output = output.reshape([batch, frames.div_ceil(self.stride), self.channels]);
        match self.rectify {
            true => (output.clone() * output.clone() + SOFTNESS).sqrt() + output,
            false => output,
        }
    }

    fn has_units(&self) -> bool {
        self.rectify
    }

    fn stride(&self) -> usize {
        self.stride
    }
}

/// Refuses the settings of a layer over `width` frames if they are out of range.
pub(super) fn check_window(channels: usize, width: usize, dilation: usize, input_dims: usize) -> Result<()> {
    Error::unless_within("channels", channels, 1..=1024)?;
    Error::unless_within("width", width, 1..=31)?;
    Error::unless_within("dilation", dilation, 1..=100)?;
    if width.is_multiple_of(2) {
        return Err(Error::setting("width", format!("is {width}; it must be odd, to centre on a frame")));
    }
    Error::unless_within("channels", channels, 1..=MAX_WEIGHTS / (width * input_dims))
}
