//! Where and how tensor operations run.

use burn::tensor::{Bool, DType, Device, Int, Tensor, TensorData};

/// A Burn device, a precision, and whether fused operations may replace composed ones.
///
/// The default is the fastest: Burn's flex device, `f32`, fused. Where no kernel applies, which
/// includes every other device and precision, the composed operations run.
#[derive(Clone, Debug)]
pub struct Compute {
    device: Device,
    dtype: DType,
    fused: bool,
}

impl Default for Compute {
    fn default() -> Self {
        Self::on(Device::flex())
    }
}

impl Compute {
    /// `f32` on any Burn device.
    pub fn on(device: Device) -> Self {
        Self { fused: device == Device::flex(), device: device.without_autodiff(), dtype: DType::F32 }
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

    /// Whether fused operations are used.
    pub fn is_fused(&self) -> bool {
        self.fused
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

    pub(crate) fn tensor<const D: usize>(&self, data: TensorData) -> Tensor<D> {
        Tensor::from_data(data, (&self.device, self.dtype))
    }
}
