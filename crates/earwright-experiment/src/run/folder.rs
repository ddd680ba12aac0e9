//! A run's folder and the files in it.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use earwright::Checksum;
use earwright_report::RunReport;

use super::results::Results;
use crate::model::read_model_bytes;
use crate::outputs::write_file;
use crate::{Error, Notice, Outputs, Result};

pub(super) const RESULTS: &str = "results.json";
pub(super) const SETTINGS: &str = "resolved.toml";
pub(super) const REPORT_DATA: &str = "report.json";
pub(super) const REPORT: &str = "report.html";
pub(super) const MODELS: &str = "models";
pub(super) const HYPOTHESES: &str = "hypotheses";
pub(super) const FIGURES: &str = "figures";
pub(super) const FOLDS: &str = "folds";
/// It is empty, and stays: removing it would let two runs lock different files.
pub(super) const LOCK: &str = ".lock";

pub(super) struct Folder<'a>(pub &'a Path);

impl Folder<'_> {
    /// Keeps other runs out until the file that it returns is dropped, or this process ends in any way.
    pub fn lock(&self) -> Result<File> {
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
            _ => Ok(file),
        }
    }

    /// The run's folder of the fold numbered `number`, from 1.
    pub fn fold(&self, number: usize) -> PathBuf {
        self.0.join(FOLDS).join(number.to_string())
    }

    pub fn model(&self, system: &str) -> PathBuf {
        self.0.join(MODELS).join(format!("{system}.safetensors"))
    }

    pub fn hypotheses(&self, system: &str) -> PathBuf {
        self.0.join(HYPOTHESES).join(format!("{system}.tsv"))
    }

    /// Writes the report and then the results, which mark the run as finished.
    ///
    /// The figures' names were not known when the folder was claimed, so `outputs` decides on those.
    pub fn finish(
        &self,
        results: &Results,
        report: &RunReport,
        outputs: &Outputs,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<()> {
        let data = serde_json::to_vec(report).expect("a report has string keys only");
        write_file(&self.0.join(REPORT_DATA), &data)?;
        for file in report.files() {
            let path = self.0.join(&file.path);
            match file.path.starts_with(FIGURES) && outputs.check(&path, &file.bytes).is_err() {
                true => notify(Notice::Warning(format!(
                    "{}: may hold someone's work, and stays as it is; this run's figure is in {REPORT}",
                    path.display()
                ))),
                false => write_file(&path, &file.bytes)?,
            }
        }
        let json = serde_json::to_string_pretty(results).expect("results have string keys only") + "\n";
        write_file(&self.0.join(RESULTS), json.as_bytes())
    }

    /// Refuses a finished run that has lost a model or its hypotheses, or whose model is damaged.
    pub fn require_whole(&self, results: &Results) -> Result<()> {
        let refuse = |path: &Path, fault: &str| {
            let remedy = "restore it, or train again with `--overwrite` in place of `--resume`";
            Err(Error::file(path, format!("is {fault}, though the run had finished; {remedy}")))
        };
        let trained_in = match results.folds.len() {
            0 => vec![self.0.to_owned()],
            count => (1..=count).map(|number| self.fold(number)).collect(),
        };
        for system in &results.systems {
            let models: Vec<PathBuf> = trained_in.iter().map(|run| Folder(run).model(&system.name)).collect();
            if let Some(gone) =
                models.iter().chain([&self.hypotheses(&system.name)]).find(|path| !path.exists())
            {
                return refuse(gone, "missing");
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
