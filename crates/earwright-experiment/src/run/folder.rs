//! A run's folder and the files in it.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use earwright_corpus::Item;
use earwright_report::RunReport;

use super::{Results, checkpoint};
use crate::error::{write_file, write_files};
use crate::{Error, Result};

pub(super) const RESULTS: &str = "results.json";
pub(super) const SETTINGS: &str = "resolved.toml";
pub(super) const REPORT_DATA: &str = "report.json";
const REPORT: &str = "report.html";
/// Folders of files of one kind, and the extension of those files.
const MODELS: (&str, &str) = ("models", "safetensors");
const HYPOTHESES: (&str, &str) = ("hypotheses", "tsv");
const FIGURES: (&str, &str) = ("figures", "svg");
const CHECKPOINTS: [(&str, &str); 2] = [(checkpoint::FOLDER, "json"), (checkpoint::FOLDER, "safetensors")];
const FOLDS: &str = "folds";
/// It is empty, and stays: removing it would let two runs lock different files.
const LOCK: &str = ".lock";
const COLUMNS: [&str; 5] = ["path", "start", "end", "reference", "hypothesis"];

pub(super) struct Folder<'a>(pub &'a Path);

impl Folder<'_> {
    /// Refuses a folder with a run's files in it, unless they may be overwritten.
    pub fn check_free(&self, overwrite: bool) -> Result<()> {
        if self.0.exists() && !self.0.is_dir() {
            return Err(Error::system(self.0, ErrorKind::NotADirectory, "is a file; give `--out` a folder"));
        }
        if !overwrite && !self.run_files().is_empty() {
            return Err(Error::system(
                self.0,
                ErrorKind::AlreadyExists,
                "holds an earlier run; give `--out` another folder, or add `--resume` or `--overwrite`",
            ));
        }
        Ok(())
    }

    /// Keeps other runs out until the file that it returns is dropped, or this process ends in any way.
    pub fn lock(&self) -> Result<File> {
        let path = self.0.join(LOCK);
        let open = || File::options().create(true).truncate(false).write(true).open(&path);
        let file = fs::create_dir_all(self.0).and_then(|()| open());
        let file = file.map_err(|error| {
            Error::system(self.0, error.kind(), format!("cannot be written ({error}); choose another place"))
        })?;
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

    /// Removes an earlier run's files, and nothing else. What marks a run as finished or resumable goes first.
    pub fn clear(&self) -> Result<()> {
        self.remove(&self.run_files())?;
        for fold in self.folds() {
            // If the user has put something else there, it stays.
            let _ = fs::remove_file(fold.join(LOCK));
            for inner in [MODELS.0, HYPOTHESES.0, FIGURES.0, checkpoint::FOLDER, ""] {
                let _ = fs::remove_dir(fold.join(inner));
            }
        }
        let _ = fs::remove_dir(self.0.join(FOLDS));
        Ok(())
    }

    pub fn remove_checkpoints(&self) -> Result<()> {
        self.remove(&self.files_of(&CHECKPOINTS))?;
        // If the user has put something else there, it stays.
        let _ = fs::remove_dir(self.0.join(checkpoint::FOLDER));
        Ok(())
    }

    fn remove(&self, files: &[PathBuf]) -> Result<()> {
        let remove = |path: &PathBuf| {
            fs::remove_file(path)
                .map_err(|error| Error::system(path, error.kind(), format!("cannot be replaced ({error})")))
        };
        files.iter().try_for_each(remove)
    }

    /// The run's folder of the fold numbered `number`, from 1.
    pub fn fold(&self, number: usize) -> PathBuf {
        self.0.join(FOLDS).join(number.to_string())
    }

    fn folds(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.0.join(FOLDS)).into_iter().flatten().flatten();
        let is_fold = |entry: &fs::DirEntry| {
            entry.file_type().is_ok_and(|kind| kind.is_dir())
                && entry.file_name().to_string_lossy().parse::<usize>().is_ok()
        };
        entries.filter(is_fold).map(|entry| entry.path()).collect()
    }

    /// Writes the report and then the results, which mark the run as finished.
    pub fn finish(&self, results: &Results, report: &RunReport) -> Result<()> {
        write_files(self.0, report.files())?;
        write_file(
            &self.0.join(REPORT_DATA),
            &serde_json::to_vec(report).expect("a report has string keys only"),
        )?;
        let json = serde_json::to_string_pretty(results).expect("results have string keys only") + "\n";
        write_file(&self.0.join(RESULTS), json.as_bytes())
    }

    pub fn model(&self, system: &str) -> PathBuf {
        self.system_file(MODELS, system)
    }

    pub fn write_hypotheses<'i>(
        &self,
        system: &str,
        rows: impl Iterator<Item = (&'i Item, &'i str)>,
    ) -> Result<()> {
        const IN_MEMORY: &str = "writing to memory cannot fail";
        let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
        table.write_record(COLUMNS).expect(IN_MEMORY);
        for (item, heard) in rows {
            let [start, end] = [item.start_seconds, item.end_seconds]
                .map(|time| time.map_or(String::new(), |time| time.to_string()));
            table.write_record([item.path.as_str(), &start, &end, &item.label, heard]).expect(IN_MEMORY);
        }
        write_file(&self.system_file(HYPOTHESES, system), &table.into_inner().expect(IN_MEMORY))
    }

    /// A system's references and hypotheses.
    pub fn read_hypotheses(&self, system: &str) -> Result<(Vec<String>, Vec<String>)> {
        let path = self.system_file(HYPOTHESES, system);
        let text = earwright_corpus::read_text(&path)?;
        let mut table = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(text.as_bytes());
        let damaged = |cause: String| {
            Error::file(&path, format!("is not as a run wrote it ({cause}); run the experiment again"))
        };
        if !table.headers().is_ok_and(|header| header.iter().eq(COLUMNS)) {
            return Err(damaged(format!("its header is not {}", COLUMNS.join(" "))));
        }
        let pair = |row: csv::StringRecord| (row[3].to_owned(), row[4].to_owned());
        table.records().map(|row| row.map(pair).map_err(|error| damaged(error.to_string()))).collect()
    }

    fn system_file(&self, (folder, extension): (&str, &str), system: &str) -> PathBuf {
        self.0.join(folder).join(format!("{system}.{extension}"))
    }

    fn run_files(&self) -> Vec<PathBuf> {
        let single = |names: &[&str]| {
            names.iter().map(|name| self.0.join(name)).filter(|path| path.exists()).collect()
        };
        let of_systems = self.files_of(&[MODELS, HYPOTHESES, FIGURES]);
        [
            single(&[RESULTS]),
            self.files_of(&CHECKPOINTS),
            single(&[SETTINGS, REPORT, REPORT_DATA]),
            of_systems,
            self.folds().iter().flat_map(|fold| Folder(fold).run_files()).collect(),
        ]
        .concat()
    }

    fn files_of(&self, kinds: &[(&str, &str)]) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for &(folder, extension) in kinds {
            let entries =
                fs::read_dir(self.0.join(folder)).into_iter().flatten().flatten().map(|entry| entry.path());
            files.extend(entries.filter(|path| path.extension().is_some_and(|found| found == extension)));
        }
        files
    }
}
