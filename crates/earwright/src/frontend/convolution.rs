//! The built-in layer: a convolution over time, as a Burn module.

use burn::nn::{Linear, LinearConfig};
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::streams::every_nth_frame;
use super::{Layer, LayerSetup, LayerValues};
use crate::{Error, Lengths, Result};

/// More in one layer are a mistake that would exhaust the memory.
const MOST_WEIGHTS: usize = 10_000_000;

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
        Error::unless_within("channels", self.channels, 1..=1024)?;
        Error::unless_within("width", self.width, 1..=31)?;
        Error::unless_within("dilation", self.dilation, 1..=100)?;
        if self.width.is_multiple_of(2) {
            return Err(Error::setting(
                "width",
                format!("is {}; it must be odd, to centre on a frame", self.width),
            ));
        }
        let input_dims = setup.input_dims();
        Error::unless_within("channels", self.channels, 1..=MOST_WEIGHTS / (self.width * input_dims))?;
        setup.insert_module(|device| self.linear(input_dims, device));
        Ok(self.channels)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        /// How gently the rectifier bends. A sharp corner would defeat finite differences.
        const SOFTNESS: f64 = 0.05;
        let ([batch, frames, dims], reach) = (input.dims(), (self.width / 2) as isize);
        let offsets: Vec<isize> = (-reach..=reach).map(|step| step * self.dilation as isize).collect();
        let windows =
            lengths.neighbours(input, &offsets, own.compute()).reshape([batch, frames, self.width * dims]);
        let rows = every_nth_frame(windows, self.stride, own.compute()).flatten::<2>(0, 1);
        let output = own.with_module(|device| self.linear(dims, device), |linear| linear.forward(rows));
        let output = output.reshape([batch, frames.div_ceil(self.stride), self.channels]);
        match self.rectify {
            true => (output.clone() * output.clone() + SOFTNESS).sqrt() + output,
            false => output,
        }
    }

    fn stride(&self) -> usize {
        self.stride
    }
}
