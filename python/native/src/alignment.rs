//! An alignment as plain data, so that it pickles.

use std::path::PathBuf;

use earwright_experiment::{self as experiment, Outputs};
use pyo3::prelude::*;

use crate::errors::Result;
use crate::figures::Span;

#[pyclass(frozen, module = "earwright._native")]
pub struct Alignment {
    #[pyo3(get)]
    fit: f64,
    tiers: [Vec<Span>; 3],
    text_grid: String,
    /// The files that it was made from.
    sources: Vec<PathBuf>,
}

impl Alignment {
    pub fn of(alignment: &experiment::Alignment, sources: Vec<PathBuf>) -> Self {
        let tiers = [&alignment.words, &alignment.phones, &alignment.states].map(|tier| {
            tier.iter()
                .map(|interval| (interval.start_seconds, interval.end_seconds, interval.text.clone()))
                .collect()
        });
        Self::new(alignment.fit, tiers, alignment.text_grid(), sources)
    }
}

#[pymethods]
impl Alignment {
    #[new]
    fn new(fit: f64, tiers: [Vec<Span>; 3], text_grid: String, sources: Vec<PathBuf>) -> Self {
        Self { fit, tiers, text_grid, sources }
    }

    fn __getnewargs__(&self) -> (f64, [Vec<Span>; 3], &str, Vec<PathBuf>) {
        (self.fit, self.tiers(), &self.text_grid, self.sources.clone())
    }

    /// The words, the phones and the states.
    fn tiers(&self) -> [Vec<Span>; 3] {
        self.tiers.clone()
    }

    fn write_text_grid(&self, path: PathBuf, overwrite: bool) -> Result<()> {
        Ok(Outputs::new(overwrite).sparing(&self.sources).write(&path, self.text_grid.as_bytes())?)
    }
}
