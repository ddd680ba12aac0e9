//! What can go wrong, worded for the person who has to mend it.

use std::io;
use std::path::{Path, PathBuf};

use crate::sample_rates::SAMPLE_RATES_HZ;
use crate::split_names::split_advice;

/// One mistake often spoils every row, and a screenful is enough to show which.
const MAX_LISTED_ROWS: usize = 20;

/// A failure to read or write audio, text or a corpus. Its message is complete as it stands.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read a file.
    #[error("{}: {}", .path.display(), explain_read_failure(.cause))]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// The system could not write a file or make a folder.
    #[error("{}: cannot be written: {cause}", .path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// A file or folder cannot be used as it is.
    #[error("{}: {problem}", .path.display())]
    Unusable {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong, and how to mend it.
        problem: String,
    },
    /// Rows of a manifest, a lexicon, a language model or another list are malformed, or name audio that cannot be read.
    #[error("{}: {}", .manifest.display(), list_rows("line", .problems))]
    Rows {
        /// The manifest or list.
        manifest: PathBuf,
        /// Every problem with its line number, in order. The message lists only the first few.
        problems: Vec<(usize, String)>,
    },
    /// A sample rate is outside the supported range.
    #[error("a sample rate of {0} Hz is outside the supported {low} to {high} Hz", low = SAMPLE_RATES_HZ.start(), high = SAMPLE_RATES_HZ.end())]
    SampleRate(u32),
    /// Audio could not be brought to another rate.
    #[error("cannot resample: {0}")]
    Resample(String),
    /// Noise cannot be made of a recording, or cannot be mixed as asked.
    #[error("cannot add noise: {0}")]
    Noise(String),
    /// A word names none of the splits.
    #[error("{0:?} is not a split; {advice}", advice = split_advice(.0))]
    UnknownSplit(String),
    /// A word names no layout, or no free corpus.
    #[error("{name:?} is not a {kind}; write one of {}", .known.join(", "))]
    UnknownName {
        /// The word.
        name: String,
        /// What it should name.
        kind: &'static str,
        /// The names that there are.
        known: Vec<String>,
    },
    /// A download failed, or does not hold the expected corpus.
    #[error("{url}: {problem}")]
    Download {
        /// The address.
        url: String,
        /// What is wrong, and what to do instead.
        problem: String,
    },
}

impl Error {
    pub(crate) fn unusable(path: &Path, problem: impl Into<String>) -> Self {
        Self::Unusable { path: path.to_owned(), problem: problem.into() }
    }

    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        |cause| Self::Read { path: path.to_owned(), cause }
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        |cause| Self::Write { path: path.to_owned(), cause }
    }
}

fn explain_read_failure(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::NotFound => "no such file; check the path".to_owned(),
        io::ErrorKind::IsADirectory => "is a directory; name a file inside it".to_owned(),
        _ => format!("cannot be read: {cause}"),
    }
}

/// `unit` is what the numbers count.
pub(crate) fn list_rows(unit: &str, problems: &[(usize, String)]) -> String {
    let mut lines: Vec<String> = problems
        .iter()
        .take(MAX_LISTED_ROWS)
        .map(|(line, problem)| format!("{unit} {line}: {problem}"))
        .collect();
    if problems.len() > MAX_LISTED_ROWS {
        lines.push(format!("and {} more", problems.len() - MAX_LISTED_ROWS));
    }
    match problems.len() {
        1 => lines.concat(),
        count => format!("{count} problems\n  {}", lines.join("\n  ")),
    }
}
