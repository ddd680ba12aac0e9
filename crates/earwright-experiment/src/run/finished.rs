//! Questions put to a run's folder afterwards.

use std::path::{Path, PathBuf};

use earwright_report::{Comparison, RunReport};
use serde::de::DeserializeOwned;

use super::folder::{Folder, REPORT_DATA, RESULTS};
use super::results::{self, Results};
use crate::error::write_notebook;
use crate::{Error, Result};

/// A folder that a run has finished writing.
#[derive(Clone, Debug)]
pub struct FinishedRun {
    folder: PathBuf,
    results: Results,
}

impl FinishedRun {
    /// Reads the results in `folder`.
    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self { folder: folder.into(), results: read_json(&folder.join(RESULTS), results::FORMAT)? })
    }

    /// What the run found.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// Whether two systems' errors on the test set differ by more than chance.
    pub fn compare(&self, first: &str, second: &str) -> Result<Comparison> {
        let names: Vec<&str> = self.results.systems.iter().map(|system| system.name.as_str()).collect();
        if let Some(unknown) = [first, second].iter().find(|name| !names.contains(name)) {
            return Err(Error::file(
                &self.folder,
                format!("has no system `{unknown}`; choose from {}", names.join(", ")),
            ));
        }
        let folder = Folder(&self.folder);
        let ((references, by_first), (again, by_second)) =
            (folder.read_hypotheses(first)?, folder.read_hypotheses(second)?);
        if references != again {
            return Err(Error::file(
                &self.folder,
                "has hypotheses for different test items; run the experiment again",
            ));
        }
        let is_of_sentences = self.results.systems.iter().any(|system| system.test.wer().is_some());
        let test =
            if is_of_sentences { earwright_report::compare_sentences } else { earwright_report::compare };
        Ok(test(&references, &by_first, &by_second))
    }

    /// Writes the run as a Jupyter notebook with its arrays into the folder `out`, and returns the notebook's path.
    pub fn export(&self, out: &Path) -> Result<PathBuf> {
        let report: RunReport = read_json(&self.folder.join(REPORT_DATA), RunReport::FORMAT)?;
        write_notebook(out, report.notebook())
    }
}

fn read_json<T: DeserializeOwned>(path: &Path, newest_format: u32) -> Result<T> {
    let unreadable = |error: &dyn std::fmt::Display| {
        Error::file(path, format!("cannot be read ({error}); give the folder of a finished run"))
    };
    let bytes = std::fs::read(path).map_err(|error| unreadable(&error))?;
    let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(|error| unreadable(&error))?;
    match json["format"].as_u64() {
        None => Err(unreadable(&"it has no `format`")),
        Some(format) if format > u64::from(newest_format) => Err(Error::file(
            path,
            format!("has format {format}, but this version reads up to {newest_format}; upgrade earwright"),
        )),
        Some(_) => serde_json::from_value(json).map_err(|error| unreadable(&error)),
    }
}
