//! Scatter matrices and their eigenvectors, off the tape.

use linfa_linalg::eigh::{EigSort, EighInto};
use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::{Error, FrameMatrix, Result};

/// `[frames, width]` in `f64`.
pub(super) fn rows(matrix: &FrameMatrix) -> Array2<f64> {
    let view = ArrayView2::from_shape((matrix.frames(), matrix.width()), matrix.values());
    view.expect("a matrix is whole frames").mapv(f64::from)
}

/// `v vᵀ`.
pub(super) fn outer(vector: &Array1<f64>) -> Array2<f64> {
    &vector.view().insert_axis(Axis(1)) * &vector.view().insert_axis(Axis(0))
}

/// The eigenvalues of a `symmetric` matrix from the largest down, and their eigenvectors as columns.
pub(super) fn eigen(symmetric: Array2<f64>) -> Result<(Array1<f64>, Array2<f64>)> {
    let solved =
        symmetric.iter().all(|value| value.is_finite()).then(|| symmetric.eigh_into().ok()).flatten();
    let refusal = || Error::Examples("the features are not finite; check the audio's level".into());
    solved.map(EigSort::sort_eig_desc).ok_or_else(refusal)
}
