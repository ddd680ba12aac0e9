//! Tensors of any rank, and their way to and from NumPy.

use earwright::burn::tensor::{DType, Device, TensorData};
use earwright::{Compute, FrameMatrix, Parameter, Tensor};
use numpy::{Element, PyArray, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::memory::Claim;

/// Row-major values off the tape.
pub enum Values {
    Single(Vec<f32>, Vec<usize>),
    Double(Vec<f64>, Vec<usize>),
}

/// A tensor whose rank is known only when the program runs.
#[derive(Clone)]
pub struct Array {
    /// `[count]`.
    pub flat: Tensor<1>,
    pub shape: Vec<usize>,
}

impl<const D: usize> From<Tensor<D>> for Array {
    fn from(tensor: Tensor<D>) -> Self {
        Self { shape: tensor.dims().to_vec(), flat: tensor.flatten(0, D - 1) }
    }
}

impl From<&Parameter> for Array {
    fn from(parameter: &Parameter) -> Self {
        Self { flat: parameter.flat(), shape: parameter.shape().to_vec() }
    }
}

impl Array {
    /// Panics, calling it `name`, unless it has `D` dimensions and some values.
    pub fn tensor<const D: usize>(&self, name: &str) -> Tensor<D> {
        let shape = &self.shape;
        let dims = <[usize; D]>::try_from(&shape[..]).ok().filter(|dims| !dims.contains(&0));
        let refusal =
            || panic!("the {name} have shape {shape:?}, but need {D} dimensions, none of them empty");
        self.flat.clone().reshape(dims.unwrap_or_else(refusal))
    }

    pub fn values(&self) -> Values {
        const FLOATS: &str = "a float tensor converts to any float type";
        let shape = self.shape.clone();
        match self.flat.dtype() {
            DType::F64 => Values::Double(self.flat.try_to_vec_as().expect(FLOATS), shape),
            _ => Values::Single(self.flat.try_to_vec_as().expect(FLOATS), shape),
        }
    }
}

impl Values {
    pub fn shape(&self) -> &[usize] {
        let (Self::Single(_, shape) | Self::Double(_, shape)) = self;
        shape
    }

    /// A constant in its own precision, on the device of the kernels.
    pub fn into_array(self) -> Array {
        let (shape, data) = (self.shape().to_vec(), self.into_flat_data());
        let dtype = data.dtype();
        Array { flat: Tensor::from_data(data, (&Device::flex(), dtype)), shape }
    }

    /// A constant `[count]` with the device and precision of `model`.
    pub fn into_flat_like(self, model: &Tensor<1>) -> Tensor<1> {
        Tensor::from_data(self.into_flat_data(), (Compute::of(model).device(), model.dtype()))
    }

    fn into_flat_data(self) -> TensorData {
        let count = [self.shape().iter().product::<usize>()];
        match self {
            Self::Single(values, _) => TensorData::new(values, count),
            Self::Double(values, _) => TensorData::new(values, count),
        }
    }
}

impl From<&FrameMatrix> for Values {
    fn from(matrix: &FrameMatrix) -> Self {
        Self::Single(matrix.values().to_vec(), vec![matrix.frames(), matrix.width()])
    }
}

impl<'a, 'py> FromPyObject<'a, 'py> for Values {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(array) = object.extract::<PyReadonlyArrayDyn<f32>>() {
            return Ok(Self::Single(copied(&array)?, array.shape().to_vec()));
        }
        let array: PyReadonlyArrayDyn<f64> = object.extract()?;
        Ok(Self::Double(copied(&array)?, array.shape().to_vec()))
    }
}

impl<'py> IntoPyObject<'py> for Values {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(match self {
            Self::Single(values, shape) => PyArray::from_vec(py, values).reshape(shape)?.into_any(),
            Self::Double(values, shape) => PyArray::from_vec(py, values).reshape(shape)?.into_any(),
        })
    }
}

fn copied<T: Element + Copy>(array: &PyReadonlyArrayDyn<T>) -> PyResult<Vec<T>> {
    let _claim = Claim::new("a copy of the array", array.len() as f64 * size_of::<T>() as f64)?;
    Ok(row_major(array))
}

pub fn row_major<T: Element + Copy>(array: &PyReadonlyArrayDyn<T>) -> Vec<T> {
    let view = array.as_array();
    view.as_slice().map_or_else(|| view.iter().copied().collect(), <[T]>::to_vec)
}
