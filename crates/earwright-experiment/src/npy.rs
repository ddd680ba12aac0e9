//! NumPy's array format, version 1.0.

use std::path::Path;

use earwright::FrameMatrix;

use crate::Result;
use crate::error::write_file;

/// Writes `matrix` as a `.npy` file of `float32`, `[frames, width]`.
pub fn write_npy(path: &Path, matrix: &FrameMatrix) -> Result<()> {
    const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
    const ALIGNMENT: usize = 64;
    let (frames, width) = (matrix.frames(), matrix.width());
    let description = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({frames}, {width}), }}");
    let preamble = MAGIC_AND_VERSION.len() + size_of::<u16>();
    let header_len = (preamble + description.len() + 1).next_multiple_of(ALIGNMENT) - preamble;

    let mut bytes = [MAGIC_AND_VERSION, &(header_len as u16).to_le_bytes()].concat();
    bytes.extend(format!("{description:<0$}\n", header_len - 1).bytes());
    bytes.extend(matrix.values().iter().flat_map(|value| value.to_le_bytes()));
    write_file(path, &bytes)
}
