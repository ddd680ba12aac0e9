//! What can go wrong in an experiment.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

/// A result whose error is this crate's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A problem with the user's input. Its message names the file or key, and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An experiment's text or settings are wrong.
    #[error("{experiment}: {problem}")]
    #[non_exhaustive]
    Experiment {
        /// The file's path, or the built-in name.
        experiment: String,
        /// What is wrong.
        problem: String,
    },
    /// A file or folder cannot be read or written.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    File {
        /// Which one.
        path: PathBuf,
        /// What is wrong.
        problem: String,
        /// What the system reported, if the trouble is not in the file's contents.
        kind: Option<ErrorKind>,
    },
    /// A manifest or recording is wrong.
    #[error(transparent)]
    Corpus(#[from] earwright_corpus::Error),
    /// The recogniser refused its settings or its data.
    #[error(transparent)]
    Recogniser(#[from] earwright::Error),
}

impl Error {
    pub(crate) fn file(path: &Path, problem: impl ToString) -> Self {
        Self::File { path: path.into(), problem: problem.to_string(), kind: None }
    }

    pub(crate) fn system(path: &Path, kind: ErrorKind, problem: impl ToString) -> Self {
        Self::File { path: path.into(), problem: problem.to_string(), kind: Some(kind) }
    }

    pub(crate) fn experiment(experiment: &str, problem: impl ToString) -> Self {
        Self::Experiment { experiment: experiment.into(), problem: problem.to_string() }
    }
}

/// Writes `files` under `folder`, and returns their paths.
pub(crate) fn write_files(folder: &Path, files: Vec<earwright_report::File>) -> Result<Vec<PathBuf>> {
    let write = |file: earwright_report::File| {
        let path = folder.join(file.path);
        write_file(&path, &file.bytes).map(|()| path)
    };
    files.into_iter().map(write).collect()
}

/// Writes a notebook and its arrays, unless that would replace one, which a user may have worked in.
pub(crate) fn write_notebook(folder: &Path, files: Vec<earwright_report::File>) -> Result<PathBuf> {
    if let Some(taken) = files.iter().map(|file| folder.join(&file.path)).find(|path| path.exists()) {
        return Err(Error::system(
            &taken,
            ErrorKind::AlreadyExists,
            "exists already; remove it, or choose another folder",
        ));
    }
    let is_notebook = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "ipynb");
    Ok(write_files(folder, files)?.into_iter().find(is_notebook).unwrap_or_else(|| folder.into()))
}

/// Writes a whole file or none of it, making its folder if need be.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        std::fs::create_dir_all(path.parent().unwrap_or(path))?;
        earwright_corpus::write_atomically(path, bytes)
    };
    write().map_err(|error| {
        let is_full = matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded);
        let remedy =
            if is_full { "make room, and a run can go on with `--resume`" } else { "choose another place" };
        Error::system(path, error.kind(), format!("cannot be written ({error}); {remedy}"))
    })
}
