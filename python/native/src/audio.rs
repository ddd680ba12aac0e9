//! One checked recording.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use earwright_corpus::Audio;
use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;

use crate::array::{Values, row_major};
use crate::errors::Result;

#[pyclass(frozen, module = "earwright._native")]
pub struct Sound {
    pub audio: Audio,
    /// What messages call it.
    pub name: PathBuf,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Sound {
    /// From interleaved `samples` whose full scale is 1.
    #[new]
    fn new(
        name: String,
        samples: PyReadonlyArrayDyn<f32>,
        channels: NonZeroUsize,
        rate_hz: u32,
        channel: Option<NonZeroUsize>,
    ) -> Result<Self> {
        let (audio, warnings) = Audio::from_samples(&name, &row_major(&samples), channels, rate_hz, channel)?;
        Ok(Self { audio, name: name.into(), warnings })
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf, channel: Option<NonZeroUsize>) -> Result<Self> {
        let (audio, warnings) = py.detach(|| Audio::read_channel(&path, channel))?;
        Ok(Self { audio, name: path, warnings })
    }

    fn __getnewargs__(&self) -> (String, Values, usize, u32, Option<usize>) {
        (self.name.display().to_string(), self.samples(), 1, self.rate_hz(), None)
    }

    fn samples(&self) -> Values {
        samples_of(self.audio.clone())
    }

    #[getter]
    fn rate_hz(&self) -> u32 {
        self.audio.sample_rate_hz
    }
}

/// `[samples]`.
pub fn samples_of(audio: Audio) -> Values {
    let count = audio.samples.len();
    Values::Single(audio.samples, vec![count])
}
