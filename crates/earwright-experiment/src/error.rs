//! What can go wrong in an experiment.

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
        Self::File { path: path.into(), problem: problem.to_string() }
    }

    pub(crate) fn experiment(experiment: &str, problem: impl ToString) -> Self {
        Self::Experiment { experiment: experiment.into(), problem: problem.to_string() }
    }
}

/// Writes a whole file or none of it, making its folder if need be.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        std::fs::create_dir_all(path.parent().unwrap_or(path))?;
        earwright_corpus::write_atomically(path, bytes)
    };
    write().map_err(|error| Error::file(path, format!("cannot be written ({error}); choose another place")))
}
