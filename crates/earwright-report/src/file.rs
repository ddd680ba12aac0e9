//! An output file, held in memory.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// A file for the caller to write.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct File {
    /// Where it goes, relative to the output folder and never outside it.
    pub path: PathBuf,
    /// Its contents.
    pub bytes: Vec<u8>,
}

impl File {
    pub(crate) fn new(path: impl Into<PathBuf>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { path: path.into(), bytes: bytes.into() }
    }
}
