//! Questions put to a run's folder afterwards.

use std::path::{Path, PathBuf};

use earwright_report::{Comparison, Difference, RunReport};

use super::folder::{Folder, REPORT_DATA, RESULTS};
use super::hypotheses::{self, HypothesisRow};
use super::json::read_json;
use super::results::{self, Results};
use crate::outputs::write_notebook;
use crate::{Error, Result};

const REMEDY: &str = "give the folder of a finished run";

/// A folder that a run has finished writing.
#[derive(Clone, Debug)]
pub struct FinishedRun {
    folder: PathBuf,
    results: Results,
}

impl FinishedRun {
    /// Reads the results in `folder`.
    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self {
            folder: folder.into(),
            results: read_json(&folder.join(RESULTS), results::FORMAT, REMEDY)?,
        })
    }

    /// What the run found.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// What `system` heard in each test item, in the manifest's order.
    pub fn hypotheses(&self, system: &str) -> Result<Vec<HypothesisRow>> {
        let names: Vec<&str> = self.results.systems.iter().map(|system| system.name.as_str()).collect();
        if !names.contains(&system) {
            let problem = format!("has no system `{system}`; choose from {}", names.join(", "));
            return Err(Error::file(&self.folder, problem));
        }
        hypotheses::read(&Folder(&self.folder).hypotheses(system), self.results.formulas_escaped)
    }

    /// Whether two systems' errors on the test set differ by more than chance.
    pub fn compare(&self, first: &str, second: &str) -> Result<Comparison> {
        let said_and_heard = |system| -> Result<(Vec<String>, Vec<String>)> {
            Ok(self.hypotheses(system)?.into_iter().map(|row| (row.reference, row.hypothesis)).unzip())
        };
        let ((references, by_first), (again, by_second)) = (said_and_heard(first)?, said_and_heard(second)?);
        if references != again {
            return Err(Error::file(
                &self.folder,
                "has hypotheses for different test items; run the experiment again",
            ));
        }
        let is_of_sentences = self.results.systems.iter().any(|system| system.test.wer().is_some());
        // A run of the first release names no speakers, and a report may have been removed to save room.
        let speakers = self.report().map(|report| report.speakers).unwrap_or_default();
        let (mut found, difference) = match is_of_sentences {
            true => (
                earwright_report::compare_sentences(&references, &by_first, &by_second),
                Difference::of_sentences(&references, &speakers, [&by_first, &by_second]),
            ),
            false => (
                earwright_report::compare(&references, &by_first, &by_second),
                Difference::of_words(&references, &speakers, [&by_first, &by_second]),
            ),
        };
        found.difference = Some(difference);
        Ok(found)
    }

    /// Writes the run as a Jupyter notebook with its arrays into the folder `out`, and returns the notebook's path.
    pub fn export(&self, out: &Path) -> Result<PathBuf> {
        write_notebook(out, self.report()?.notebook())
    }

    pub(super) fn report(&self) -> Result<RunReport> {
        read_report(&self.folder)
    }
}

pub(super) fn read_report(folder: &Path) -> Result<RunReport> {
    read_json(&folder.join(REPORT_DATA), RunReport::FORMAT, REMEDY)
}
