//! Features as a NumPy array.

use std::path::Path;

use earwright::FrameMatrix;

use crate::Result;
use crate::error::write_file;

/// Writes `matrix` as a `.npy` file of `float32`, `[frames, width]`.
pub fn write_npy(path: &Path, matrix: &FrameMatrix) -> Result<()> {
    write_file(path, &earwright_report::npy(&[matrix.frames(), matrix.width()], matrix.values()))
}
