//! One checked matrix of stored features, and what a model may be given.

use std::path::PathBuf;

use earwright_corpus as corpus;
use earwright_experiment::Utterance;
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::array::row_major;
use crate::audio::Sound;
use crate::errors::{Failure, Result};

#[pyclass(frozen, module = "earwright._native")]
pub struct Features {
    pub features: corpus::Features,
    /// What messages call them.
    pub name: PathBuf,
}

#[pymethods]
impl Features {
    /// From `[frames, dims]`.
    #[new]
    fn new(name: String, values: PyReadonlyArrayDyn<f32>) -> Result<Self> {
        let dims = values.shape().last().copied().unwrap_or(0);
        let refuse = |error| Failure::value(format!("{name}: {error}"));
        Ok(Self {
            features: corpus::Features::new(row_major(&values), dims).map_err(refuse)?,
            name: name.into(),
        })
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> Result<Self> {
        Ok(Self { features: py.detach(|| corpus::Features::read(&path))?, name: path })
    }

    /// Whether `path` is a file of features, or a matrix in an archive.
    #[staticmethod]
    fn is_named_by(path: PathBuf) -> bool {
        (path.is_file() || !path.exists()) && corpus::Features::is_named_by(&path)
    }
}

#[derive(FromPyObject)]
pub enum Given<'py> {
    Sound(PyRef<'py, Sound>),
    Features(PyRef<'py, Features>),
}

impl Given<'_> {
    /// A copy, and what messages call it.
    pub fn named(&self) -> (Utterance, PathBuf) {
        match self {
            Self::Sound(sound) => (sound.audio.clone().into(), sound.name.clone()),
            Self::Features(own) => (own.features.clone().into(), own.name.clone()),
        }
    }
}
