//! Features as a NumPy array.

use std::path::Path;

use earwright::FrameMatrix;

use crate::{Outputs, Result};

/// Writes `matrix` as a `.npy` file of `float32`, `[frames, width]`, as the default [`Outputs`] do.
pub fn write_npy(path: &Path, matrix: &FrameMatrix) -> Result<()> {
    Outputs::default()
        .write(path, &earwright_report::npy(&[matrix.frames(), matrix.width()], matrix.values()))
}
