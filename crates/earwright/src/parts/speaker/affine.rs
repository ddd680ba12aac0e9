//! An affine transform near the identity.
//!
//! With `z = (x − origin) / unit`, it makes `z · L U + shift`, and goes back to the units of `x`. One array holds both
//! triangles and the logarithms of `U`'s diagonal, so the transform can always be inverted, and its determinant is a sum.

use burn::tensor::Tensor;

use crate::data::clustering::Gaussian;
use crate::{Error, FrameMatrix, Parameters, Result};

/// What the stored values off the diagonal are multiplied by. They are many, so each has a narrower prior.
const OFF_DIAGONAL: f64 = 0.3;
const MAX_DIMS: usize = 1024;

/// The names of its arrays.
#[derive(Debug)]
pub(super) struct Affine {
    dims: usize,
    /// `[dims, dims]`.
    triangles: String,
    /// `[dims]` each.
    shift: String,
    origin: String,
    unit: String,
}

impl Affine {
    pub fn init(name: String, dims: usize, parameters: &mut Parameters) -> Result<Self> {
        if dims > MAX_DIMS {
            let problem =
                format!("would transform {dims} values a frame, over the limit of {MAX_DIMS}; remove it");
            return Err(Error::setting("model.speaker", problem));
        }
        let [triangles, shift, origin, unit] =
            ["triangles", "shift", "origin", "unit"].map(|part| format!("{name}.{part}"));
        parameters.insert_zeros(&triangles, &[dims, dims]);
        parameters.insert_zeros(&shift, &[dims]);
        parameters.insert_statistics(&origin, &[dims], vec![0.0; dims]);
        parameters.insert_statistics(&unit, &[dims], vec![1.0; dims]);
        Ok(Self { dims, triangles, shift, origin, unit })
    }

    /// Transforms each run of `dims` values of `values`; the shape is unchanged.
    pub fn apply<const D: usize>(&self, parameters: &Parameters, values: Tensor<D>) -> Tensor<D> {
        let [shift, origin, unit] =
            [&self.shift, &self.origin, &self.unit].map(|name| parameters[name].flat().unsqueeze::<2>());
        let matrix = self.matrix(parameters) * (unit.clone() / unit.clone().transpose());
        let offset = shift * unit + origin.clone() - origin.matmul(matrix.clone());
        let shape = values.shape();
        (values.reshape([shape.num_elements() / self.dims, self.dims]).matmul(matrix) + offset).reshape(shape)
    }

    /// `[1]`.
    pub fn log_determinant(&self, parameters: &Parameters) -> Tensor<1> {
        let diagonal = parameters.compute().indices((0..self.dims).map(|dim| dim * (self.dims + 1)));
        parameters[&self.triangles].flat().select(0, diagonal).sum()
    }

    /// Takes the mean and spread of `utterances` `[frames, dims]` as its origin and unit, unless it has been trained.
    pub fn choose_units<'a>(
        &self,
        parameters: &mut Parameters,
        utterances: impl Iterator<Item = &'a FrameMatrix>,
    ) {
        /// For a coefficient that never varies.
        const SMALLEST_UNIT: f64 = 1e-3;
        let is_zero = |name: &&String| parameters[name].values().iter().all(|&value| value == 0.0);
        if [&self.triangles, &self.shift].iter().all(is_zero) {
            let frames: Vec<&[f32]> = utterances.flat_map(|own| own.values().chunks(self.dims)).collect();
            let Gaussian { mean, sigma, .. } = Gaussian::of(self.dims, frames.into_iter());
            parameters.set(&self.origin, mean);
            parameters.set(&self.unit, sigma.into_iter().map(|sigma| sigma.max(SMALLEST_UNIT)));
        }
    }

    /// `L U`, `[dims, dims]`.
    fn matrix(&self, parameters: &Parameters) -> Tensor<2> {
        let (stored, dims) = (parameters.tensor::<2>(&self.triangles), self.dims);
        let place = |is_inside: fn(&usize, &usize) -> bool, value: f64| {
            let cells = (0..dims * dims).map(|at| value * f64::from(is_inside(&(at / dims), &(at % dims))));
            parameters.compute().floats(cells, [dims, dims])
        };
        let identity = place(usize::eq, 1.0);
        let lower = stored.clone() * place(usize::gt, OFF_DIAGONAL) + identity.clone();
        let diagonal = (stored.clone() * identity.clone()).exp() * identity;
        lower.matmul(stored * place(usize::lt, OFF_DIAGONAL) + diagonal)
    }
}
