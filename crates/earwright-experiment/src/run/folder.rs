//! A run's folder and the files in it.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use earwright::Checksum;
use earwright_report::RunReport;

use super::json::read_json;
use super::results::Results;
use crate::model::read_model_bytes;
use crate::outputs::{is_unedited, remove, write_file};
use crate::{Error, Notice, Outputs, Result};

pub(super) const RESULTS: &str = "results.json";
pub(super) const SETTINGS: &str = "resolved.toml";
pub(super) const REPORT_DATA: &str = "report.json";
pub(super) const REPORT: &str = "report.html";
pub(super) const MODELS: &str = "models";
pub(super) const HYPOTHESES: &str = "hypotheses";
pub(super) const UNLISTED: &str = "unlisted";
pub(super) const ITEMS: &str = "items";
pub(super) const SEEDS: &str = "seeds";
pub(super) const FIGURES: &str = "figures";
pub(super) const FOLDS: &str = "folds";
/// It is empty, and stays: removing it would let two runs lock different files.
pub(super) const LOCK: &str = ".lock";
/// For a folder that lacks a run's files.
pub(super) const REMEDY: &str = "give the folder of a finished run";

pub(super) struct Folder<'a>(pub &'a Path);

/// A folder's open lock file.
pub(super) struct Lock(File);

impl Drop for Lock {
    /// Closing would not do: a child process that another thread has just forked shares the lock.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl Folder<'_> {
    /// Keeps other runs out until what it returns is dropped, or this process ends in any way.
    pub fn lock(&self) -> Result<Lock> {
        let path = self.0.join(LOCK);
        let open = || File::options().create(true).truncate(false).write(true).open(&path);
        let file =
            fs::create_dir_all(self.0).and_then(|()| open()).map_err(|error| unwritable(self.0, &error))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Error::system(
                self.0,
                ErrorKind::ResourceBusy,
                "is in use by another run; wait for it, or give `--out` another folder",
            )),
            // Some file systems have no locks, which is no reason to refuse all runs on them.
            _ => Ok(Lock(file)),
        }
    }

    /// The run's folder of the fold numbered `number`, from 1.
    pub fn fold(&self, number: usize) -> PathBuf {
        self.0.join(FOLDS).join(number.to_string())
    }

    pub fn model(&self, system: &str) -> PathBuf {
        self.0.join(MODELS).join(format!("{system}.safetensors"))
    }

    /// The run's folder of one of its seeds.
    pub fn seed(&self, seed: u64) -> PathBuf {
        self.0.join(SEEDS).join(seed.to_string())
    }

    /// Those of the runs of one seed that make up the one with these `results`.
    pub fn of_seeds(&self, results: &Results) -> Vec<PathBuf> {
        match results.seeds.is_empty() {
            true => vec![self.0.to_owned()],
            false => results.seeds.iter().map(|&seed| self.seed(seed)).collect(),
        }
    }

    /// The same for those that trained its models, each with its fold's number.
    pub fn of_leaves(&self, results: &Results) -> Vec<(PathBuf, Option<usize>)> {
        let of_seed = |run: PathBuf| match results.folds.len() {
            0 => vec![(run, None)],
            count => (1..=count).map(|number| (Folder(&run).fold(number), Some(number))).collect(),
        };
        self.of_seeds(results).into_iter().flat_map(of_seed).collect()
    }

    pub fn unlisted_model(&self, system: &str) -> PathBuf {
        self.0.join(UNLISTED).join(format!("{system}.safetensors"))
    }

    pub fn items(&self, system: &str) -> PathBuf {
        self.0.join(ITEMS).join(format!("{system}.tsv"))
    }

    pub fn hypotheses(&self, system: &str) -> PathBuf {
        self.0.join(HYPOTHESES).join(format!("{system}.tsv"))
    }

    pub fn report(&self) -> Result<RunReport> {
        read_json(&self.0.join(REPORT_DATA), RunReport::FORMAT, REMEDY)
    }

    /// Adds the verdicts to `results`. Writes the report and then the results, which mark the run as finished.
    ///
    /// The figures' names were not known when the folder was claimed, so `outputs` decides on those.
    pub fn finish(
        &self,
        mut results: Results,
        report: &RunReport,
        outputs: &Outputs,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Results> {
        (results.tests, results.against_parents) = (report.planned_tests(), report.against_parents());
        let files = report.files();
        for earlier in self.report().map(|report| report.files()).unwrap_or_default() {
            let path = self.0.join(&earlier.path);
            if files.iter().all(|file| file.path != earlier.path) && is_unedited(&path) {
                remove(&path)?;
            }
        }
        let data = serde_json::to_vec(report).expect("a report has string keys only");
        write_file(&self.0.join(REPORT_DATA), &data)?;
        for file in files {
            let path = self.0.join(&file.path);
            match file.path.starts_with(FIGURES) && outputs.check(&path, &file.bytes).is_err() {
                true => notify(Notice::Warning(format!(
                    "{}: may hold someone's work, and stays as it is; this run's figure is in {REPORT}",
                    path.display()
                ))),
                false => write_file(&path, &file.bytes)?,
            }
        }
        let json = serde_json::to_string_pretty(&results).expect("results have string keys only") + "\n";
        write_file(&self.0.join(RESULTS), json.as_bytes()).map(|()| results)
    }

    /// Refuses a finished run that has lost a model or its hypotheses, or whose model is damaged.
    pub fn require_whole(&self, results: &Results) -> Result<()> {
        let refuse = |path: &Path, fault: &str| {
            let remedy = "restore it, or train again with `--overwrite` in place of `--resume`";
            Err(Error::file(path, format!("is {fault}, though the run had finished; {remedy}")))
        };
        let (tested_in, trained_in) = (self.of_seeds(results), self.of_leaves(results));
        for system in &results.systems {
            let models: Vec<PathBuf> =
                trained_in.iter().map(|(run, _)| Folder(run).model(&system.name)).collect();
            let hypotheses = tested_in.iter().map(|run| Folder(run).hypotheses(&system.name));
            if let Some(gone) = models.iter().cloned().chain(hypotheses).find(|path| !path.exists()) {
                return refuse(&gone, "missing");
            }
            for model in &models {
                let bytes = read_model_bytes(model)?;
                if Checksum::verify(&bytes).is_err()
                    || safetensors::SafeTensors::read_metadata(&bytes).is_err()
                {
                    return refuse(model, "damaged");
                }
            }
        }
        Ok(())
    }
}

pub(super) fn unwritable(folder: &Path, error: &std::io::Error) -> Error {
    Error::system(folder, error.kind(), format!("cannot be written ({error}); choose another place"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_ends_with_its_run_though_a_child_has_its_file() {
        let place = tempfile::tempdir().unwrap();
        let folder = Folder(place.path());
        let lock = folder.lock().unwrap();
        let _inherited = lock.0.try_clone().unwrap();
        assert!(folder.lock().is_err());
        drop(lock);
        assert!(folder.lock().is_ok());
    }
}
