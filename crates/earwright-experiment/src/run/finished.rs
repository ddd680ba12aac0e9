//! Questions put to a run's folder afterwards.

use std::path::{Path, PathBuf};

use earwright_report::{Comparison, RunReport, SystemReport};

use super::folder::{Folder, REMEDY, RESULTS};
use super::hypotheses::{self, HypothesisRow};
use super::json::read_json;
use super::results::{self, Results};
use crate::outputs::write_notebook;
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
        Ok(Self {
            folder: folder.into(),
            results: read_json(&folder.join(RESULTS), results::FORMAT, REMEDY)?,
        })
    }

    /// What the run found.
    pub fn results(&self) -> &Results {
        &self.results
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// The run of each of its seeds; with one seed, itself.
    pub fn seeds(&self) -> Result<Vec<Self>> {
        Folder(&self.folder).of_seeds(&self.results).iter().map(|folder| Self::open(folder)).collect()
    }

    /// The runs that trained its models, each with its fold's number.
    pub(super) fn leaves(&self) -> Result<Vec<(Self, Option<usize>)>> {
        let open = |(folder, fold): (PathBuf, _)| Ok((Self::open(&folder)?, fold));
        Folder(&self.folder).of_leaves(&self.results).into_iter().map(open).collect()
    }

    /// What `system` heard in each test item, in the manifest's order. Of several [seeds](Self::seeds), each has its own.
    pub fn hypotheses(&self, system: &str) -> Result<Vec<HypothesisRow>> {
        self.require_system(system)?;
        if let Some(&seed) = self.results.seeds.first() {
            let first = Folder(&self.folder).seed(seed);
            let problem =
                format!("has hypotheses for each of its seeds; open one, such as {}", first.display());
            return Err(Error::file(&self.folder, problem));
        }
        hypotheses::read(&Folder(&self.folder).hypotheses(system), self.results.formulas_escaped)
    }

    pub(crate) fn require_system(&self, system: &str) -> Result<()> {
        let names: Vec<&str> = self.results.systems.iter().map(|system| system.name.as_str()).collect();
        if names.contains(&system) {
            return Ok(());
        }
        Err(Error::file(&self.folder, format!("has no system `{system}`; choose from {}", names.join(", "))))
    }

    /// Whether two systems' errors on the test set differ by more than chance, over all its seeds.
    pub fn compare(&self, first: &str, second: &str) -> Result<Comparison> {
        compare_within(&self.seeds()?, [first, second])
    }

    pub(crate) fn is_of_sentences(&self) -> bool {
        self.results.systems.iter().any(|system| system.test.wer().is_some())
    }

    /// Who said each test item. A run of the first release names none, and a report may have been removed to save room.
    pub(crate) fn speakers(&self) -> Vec<String> {
        self.report().map(|report| report.speakers).unwrap_or_default()
    }

    /// Writes the run as a Jupyter notebook with its arrays into the folder `out`, and returns the notebook's path.
    pub fn export(&self, out: &Path) -> Result<PathBuf> {
        write_notebook(out, self.report()?.notebook())
    }

    pub(super) fn report(&self) -> Result<RunReport> {
        Folder(&self.folder).report()
    }
}

/// Two systems of one experiment, over the runs of its `seeds`. They are judged as its report judges them, but on the
/// tables of hypotheses as those are now.
pub(crate) fn compare_within(seeds: &[FinishedRun], pair: [&str; 2]) -> Result<Comparison> {
    let (first, mut report) = (&seeds[0], RunReport::default());
    pair.iter().try_for_each(|system| first.require_system(system))?;
    let unequal =
        || Error::file(&first.folder, "has hypotheses for different test items; run the experiment again");
    report.references = first.hypotheses(pair[0])?.into_iter().map(|row| row.reference).collect();
    (report.speakers, report.seeds) = (first.speakers(), seeds.iter().map(|run| run.results.seed).collect());
    report.tests = first.results.settings.get("tests").and_then(|tests| tests.clone().try_into().ok());
    for system in &first.results.systems {
        let of_seed = |run: &FinishedRun| {
            let rows = run.hypotheses(&system.name)?.into_iter();
            let (said, heard): (Vec<String>, Vec<String>) =
                rows.map(|row| (row.reference, row.hypothesis)).unzip();
            if said == report.references { Ok(heard) } else { Err(unequal()) }
        };
        let mut heard = match seeds.iter().map(of_seed).collect::<Result<Vec<_>>>() {
            // The others count only in the correction for several tests.
            Err(_) if !pair.contains(&system.name.as_str()) => continue,
            outcome => outcome?,
        };
        let mut row = SystemReport::default();
        (row.name, row.test, row.hypotheses) = (system.name.clone(), system.test.clone(), heard.remove(0));
        row.later_hypotheses = heard;
        report.systems.push(row);
    }
    report.compare(pair[0], pair[1]).ok_or_else(unequal)
}
