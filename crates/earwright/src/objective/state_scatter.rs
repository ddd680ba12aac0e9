//! How well the features tell the states apart, whatever models are fitted to them.

use burn::tensor::Tensor;
use linfa_linalg::cholesky::{Cholesky, InverseC};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::Compute;
use crate::math::{constant, divide, values};

/// Added to a state's count, so that one without frames divides nothing by zero.
const FEWEST_FRAMES: f64 = 1e-3;
/// Each variance grows by this share, and by [`SMALLEST_VARIANCE`], so that coefficients may be alike or constant.
const RIDGE: f64 = 1e-4;
const SMALLEST_VARIANCE: f64 = 1e-10;

/// The criterion of linear discriminant analysis over a batch's frames: `log det W − log det T`, the covariances of all
/// streams within the states and in total.
///
/// The models only say which frames belong to which state. No linear map of the features changes it, so a front-end can
/// move far without being held back by models that fitted it before. A batch needs several frames for each state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StateScatter {}

impl Objective for StateScatter {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let (compute, lengths) = (pass.compute(), &pass.lengths);
        let frames = lengths.frames().iter().sum::<usize>() as f64;
        let features = lengths.zero_padding(Tensor::cat(pass.streams.clone(), 2), compute);
        let mean = divide(features.clone().sum_dims(&[0, 1]), frames);
        let centred = lengths.zero_padding(features - mean, compute).flatten::<2>(0, 1);
        let occupancies = pass.occupancies().flatten::<2>(0, 1).transpose();
        let sums = occupancies.clone().matmul(centred.clone());
        let between = sums.clone().transpose().matmul(sums / (occupancies.sum_dim(1) + FEWEST_FRAMES));
        let total = centred.clone().transpose().matmul(centred);
        let dims = total.dims()[0];
        let identity =
            compute.floats((0..dims * dims).map(|at| f64::from(at / dims == at % dims)), [dims, dims]);
        let total = total.clone() + (total * RIDGE + frames * SMALLEST_VARIANCE) * identity;
        pass.for_each_utterance(
            log_determinant(total.clone() - between, compute) - log_determinant(total, compute),
        )
    }

    fn needs_whole_batch(&self) -> bool {
        true
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }
}

/// From a symmetric `matrix` `[dims, dims]` to `[1]`; NaN unless it is positive definite. Burn factorises nothing on the
/// tape, so the value is found off it, and a term that is worth 0 carries the gradient, which is the inverse.
fn log_determinant(matrix: Tensor<2>, compute: &Compute) -> Tensor<1> {
    let (shape, fixed) = (matrix.dims(), constant(&matrix));
    let plain = Array2::from_shape_vec(shape, values(&fixed)).expect("it has that shape");
    let (Ok(factor), Ok(inverse)) = (plain.cholesky(), plain.invc()) else { return matrix.sum() * f64::NAN };
    let value = 2.0 * factor.diag().iter().map(|root| root.ln()).sum::<f64>();
    ((matrix - fixed) * compute.floats(inverse, shape)).sum() + value
}
