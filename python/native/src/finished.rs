//! Questions about runs that have finished, and about files of hypotheses. Answers are JSON.

use std::path::PathBuf;

use earwright_experiment::{CompareOptions, FinishedRun, Hypotheses};
use earwright_report::Table;
use pyo3::prelude::*;

use crate::caller::carry_out;
use crate::errors::Result;

/// Refuses a folder without a finished run that this version reads.
#[pyfunction]
pub fn check_run(folder: PathBuf) -> Result<()> {
    Ok(FinishedRun::open(&folder).map(drop)?)
}

#[pyfunction]
pub fn hypotheses(folder: PathBuf, system: &str) -> Result<String> {
    Ok(serde_json::to_string(&FinishedRun::open(&folder)?.hypotheses(system)?)?)
}

/// Each side is a folder with its system, or a file with none.
#[pyfunction]
pub fn compare(
    py: Python,
    sides: [(PathBuf, Option<String>); 2],
    reference: Option<PathBuf>,
    speakers: Option<PathBuf>,
    allow_missing: bool,
) -> PyResult<String> {
    carry_out(py, 1, move || {
        let [first, second] = sides.map(|(path, system)| match system {
            Some(system) => Hypotheses::of_system(&path, &system),
            None => Hypotheses::read(&path),
        });
        let mut options = CompareOptions::default();
        (options.reference, options.speakers, options.allow_missing) = (reference, speakers, allow_missing);
        Ok(serde_json::to_string(&first?.compare(&second?, &options)?)?)
    })
}

#[pyfunction]
pub fn results_table(py: Python, folder: PathBuf) -> PyResult<String> {
    carry_out(py, 1, move || Ok(serde_json::to_string(&FinishedRun::open(&folder)?.table())?))
}

#[pyfunction]
pub fn history_table(py: Python, folder: PathBuf) -> PyResult<String> {
    carry_out(py, 1, move || Ok(serde_json::to_string(&FinishedRun::open(&folder)?.history()?)?))
}

#[pyfunction]
pub fn items_table(py: Python, folder: PathBuf, system: String) -> PyResult<String> {
    carry_out(py, 1, move || Ok(serde_json::to_string(&FinishedRun::open(&folder)?.items(&system)?)?))
}

#[pyfunction]
pub fn latex(table_json: &str) -> Result<String> {
    Ok(serde_json::from_str::<Table>(table_json)?.to_latex())
}

#[pyfunction]
pub fn export(py: Python, folder: PathBuf, out: PathBuf) -> PyResult<PathBuf> {
    carry_out(py, 1, move || Ok(FinishedRun::open(&folder)?.export(&out)?))
}
