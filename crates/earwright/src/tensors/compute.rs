//! Where and how tensor operations run.

use std::sync::Arc;

use burn::tensor::{Bool, DType, Device, GradientCheckpointingStrategy, Int, Tensor, TensorData};
use earwright_kernels::InstructionSet;

use super::choices::Choices;
use crate::{Error, Result};

/// A Burn device, a precision, and whether fused operations may replace composed ones.
///
/// The default is the fastest: Burn's flex device, `f32`, fused. Where no kernel applies, which
/// includes every other device and precision, the composed operations run.
#[derive(Clone, Debug)]
pub struct Compute {
    device: Device,
    dtype: DType,
    fused: bool,
    choices: Option<Arc<Choices>>,
    memory_budget_bytes: u64,
}

impl Default for Compute {
    fn default() -> Self {
        Self::on(Device::flex())
    }
}

impl Compute {
    /// `f32` on any Burn device.
    pub fn on(device: Device) -> Self {
        Self {
            fused: device == Device::flex(),
            device: device.without_autodiff(),
            dtype: DType::F32,
            choices: None,
            memory_budget_bytes: u64::MAX,
        }
    }

    /// The device and precision of `tensor`.
    pub fn of<const D: usize>(tensor: &Tensor<D>) -> Self {
        let (on_device, dtype) = (Self::on(tensor.device()), tensor.dtype());
        Self { fused: on_device.fused && dtype == DType::F32, dtype, ..on_device }
    }

    /// `f32` on Burn's ndarray device.
    #[expect(deprecated, reason = "a second device is an independent check on the first")]
    pub fn ndarray() -> Self {
        Self::on(Device::ndarray())
    }

    /// The same, in plain Burn operations only.
    #[must_use]
    pub fn composed(self) -> Self {
        Self { fused: false, ..self }
    }

    /// The same in `f64`, which is always composed.
    #[must_use]
    pub fn double_precision(self) -> Self {
        Self { dtype: DType::F64, ..self.composed() }
    }

    /// The same, with estimators that keep no more features than this in memory. They compute the rest whenever they need them.
    #[must_use]
    pub fn with_memory_budget(self, mebibytes: u64) -> Self {
        Self { memory_budget_bytes: mebibytes.saturating_mul(1 << 20), ..self }
    }

    /// The same, with the hard choices of `other`, or if it holds none with those that the next pass makes.
    ///
    /// It is for checking gradients on one batch and one thread. Call [`Self::rewind_choices`] before each pass.
    #[must_use]
    pub fn holding_choices_of(self, other: &Self) -> Self {
        Self { choices: Some(other.choices.clone().unwrap_or_default()), ..self }
    }

    /// Lets the next pass repeat the held choices from the first.
    pub fn rewind_choices(&self) {
        self.choices.iter().for_each(|choices| choices.rewind());
    }

    /// Makes a hard choice, such as a best path or a nearest code, in a way that a check of gradients can hold fixed.
    /// `choose` must make no further one through this function.
    pub fn choose<T: Clone + Send + 'static>(&self, choose: impl FnOnce() -> T) -> T {
        match &self.choices {
            Some(choices) => choices.next(choose),
            None => choose(),
        }
    }

    /// Whether fused operations are used.
    pub fn is_fused(&self) -> bool {
        self.fused
    }

    /// The vector instructions that they use: `avx512`, `avx2`, `neon` or `scalar`. They are the widest, unless the variable
    /// `EARWRIGHT_INSTRUCTIONS` names others. It is an error if the processor lacks those.
    pub fn instructions() -> Result<&'static str> {
        InstructionSet::of_environment()
            .map(InstructionSet::name)
            .map_err(|problem| Error::setting(InstructionSet::VARIABLE, problem))
    }

    /// The device, without autodiff: tensors made on it are constants.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// A constant of the given `shape` from row-major `values`, in this precision.
    pub fn floats<const D: usize>(
        &self,
        values: impl IntoIterator<Item = f64>,
        shape: [usize; D],
    ) -> Tensor<D> {
        self.tensor(TensorData::new(values.into_iter().collect(), shape))
    }

    /// Indices `[count]`, as `Tensor::select` takes them.
    pub fn indices(&self, indices: impl IntoIterator<Item = usize>) -> Tensor<1, Int> {
        let indices: Vec<i32> = indices.into_iter().map(|index| index as i32).collect();
        let shape = [indices.len()];
        Tensor::from_data(TensorData::new(indices, shape), &self.device)
    }

    /// A mask of the given `shape` from row-major `values`.
    pub fn mask<const D: usize>(
        &self,
        values: impl IntoIterator<Item = bool>,
        shape: [usize; D],
    ) -> Tensor<D, Bool> {
        Tensor::from_data(TensorData::new(values.into_iter().collect(), shape), &self.device)
    }

    /// Whether a kernel may and can take `tensor`.
    pub(crate) fn fuses<const D: usize>(&self, tensor: &Tensor<D>) -> bool {
        let strategy = tensor.gradient_checkpointing_strategy();
        self.fused
            && tensor.dtype() == DType::F32
            && tensor.device() == Device::flex()
            && matches!(strategy, None | Some(GradientCheckpointingStrategy::Disabled))
    }

    pub(crate) fn memory_budget_bytes(&self) -> u64 {
        self.memory_budget_bytes
    }

    /// Whether gradients are being checked, so that every pass must be the same function.
    pub(crate) fn holds_choices(&self) -> bool {
        self.choices.is_some()
    }

    pub(crate) fn tensor<const D: usize>(&self, data: TensorData) -> Tensor<D> {
        Tensor::from_data(data, (&self.device, self.dtype))
    }
}
