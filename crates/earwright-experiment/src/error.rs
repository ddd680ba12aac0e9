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
