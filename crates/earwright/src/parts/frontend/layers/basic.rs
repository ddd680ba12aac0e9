//! Small layers from which a branch can build the usual features.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::frontend::{Layer, LayerSetup, LayerValues, deltas, project};
use crate::{Error, Lengths, Result};

/// More values in a frame than this are a mistake that would exhaust the memory.
pub(super) const MAX_DIMS: usize = 8192;

/// Subtracts each value's mean over the utterance.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SubtractMean {
    /// Whether one mean is taken over all values, which keeps the spectrum's shape.
    overall: bool,
}

impl Layer for SubtractMean {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Ok(setup.input_dims())
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let means = lengths.mean(input.clone(), own.compute());
        input - if self.overall { means.mean_dim(2) } else { means }
    }
}

/// Puts regression deltas beside its input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AppendDeltas {
    order: usize,
    /// On each side.
    frames: usize,
}

impl Default for AppendDeltas {
    fn default() -> Self {
        Self { order: 2, frames: 2 }
    }
}

impl Layer for AppendDeltas {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Error::unless_within("order", self.order, 1..=3)?;
        Error::unless_within("frames", self.frames, 1..=50)?;
        Error::unless_within("order", self.order, 0..=(MAX_DIMS / setup.input_dims()).saturating_sub(1))?;
        Ok(setup.input_dims() * (self.order + 1))
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let mut orders = vec![input];
        (0..self.order).for_each(|order| {
            orders.push(deltas(orders[order].clone(), self.frames, lengths, own.compute()))
        });
        Tensor::cat(orders, 2)
    }
}

/// Puts the frames around each frame side by side, the earliest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Stack {
    /// In all. An even number takes one more before than after.
    frames: usize,
}

impl Default for Stack {
    fn default() -> Self {
        Self { frames: 9 }
    }
}

impl Layer for Stack {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Error::unless_within("frames", self.frames, 1..=MAX_DIMS / setup.input_dims())?;
        Ok(setup.input_dims() * self.frames)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let offsets: Vec<isize> = (0..self.frames as isize).map(|at| at - self.frames as isize / 2).collect();
        lengths.neighbours(input, &offsets, own.compute()).flatten(2, 3)
    }
}

/// A trainable matrix. It starts by keeping the first values, until a stage estimates it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Transform {
    dims: usize,
}

impl Default for Transform {
    fn default() -> Self {
        Self { dims: 32 }
    }
}

impl Transform {
    pub const KIND: &str = "transform";
    /// `[inputs, dims]`.
    pub const MATRIX: &str = "matrix";
}

impl Layer for Transform {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        let (inputs, dims) = (setup.input_dims(), self.dims);
        Error::unless_within("dims", dims, 1..=inputs.min(1024))?;
        setup.insert(
            Self::MATRIX,
            &[inputs, dims],
            (0..inputs * dims).map(|at| f64::from(at / dims == at % dims)),
        );
        Ok(dims)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        project(input, own.tensor(Self::MATRIX))
    }

    fn quantiser_multiply_adds(&self, input_dims: usize) -> Option<usize> {
        Some(input_dims * self.dims)
    }
}
