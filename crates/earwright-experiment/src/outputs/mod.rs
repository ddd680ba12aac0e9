//! Writes files, and decides which of those that are there may be replaced.

mod stamp;

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use earwright::{Checksum, Interruption};

use crate::{Error, Result};

/// No model or checkpoint is larger, and nothing else that earwright writes comes near.
pub(crate) const MAX_FILE_BYTES: u64 = 4 << 30;

/// Writes a command's files, each whole or not at all.
///
/// It replaces what earwright wrote and nobody has changed since. Any other file needs `overwrite`, and an input is
/// never replaced.
#[derive(Clone, Debug, Default)]
pub struct Outputs {
    overwrite: bool,
    /// Without symbolic links.
    inputs: BTreeSet<PathBuf>,
}

impl Outputs {
    /// With `overwrite`, it also replaces files that may hold a person's work.
    pub fn new(overwrite: bool) -> Self {
        Self { overwrite, inputs: BTreeSet::new() }
    }

    /// The same, for a command that reads `inputs`.
    #[must_use]
    pub fn sparing(mut self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        for input in inputs {
            Interruption::heed();
            self.inputs.extend(input.as_ref().canonicalize());
        }
        self
    }

    /// Refuses a `path` that is an input. Writing does so too, but only once the work is done.
    pub fn refuse_input(&self, path: &Path) -> Result<()> {
        if path.is_file() && path.canonicalize().is_ok_and(|real| self.inputs.contains(&real)) {
            return Err(Error::system(path, ErrorKind::AlreadyExists, "is an input; write to another place"));
        }
        Ok(())
    }

    /// Writes one file, making its folder if need be.
    pub fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.check(path, bytes)?;
        write_file(path, bytes)
    }

    /// Writes each (path, contents) of `files`, or none if one is refused.
    pub fn write_all(&self, files: &[(PathBuf, Vec<u8>)]) -> Result<()> {
        files.iter().try_for_each(|(path, bytes)| self.check(path, bytes))?;
        files.iter().try_for_each(|(path, bytes)| write_file(path, bytes))
    }

    /// Refuses unless `bytes` may be written at `path`.
    pub(crate) fn check(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.refuse_input(path)?;
        let loses_nothing = |there: Vec<u8>| there.is_empty() || there == bytes || is_own(path, &there);
        if self.overwrite || !path.is_file() || contents(path).is_some_and(loses_nothing) {
            return Ok(());
        }
        Err(may_be_someones_work(path))
    }
}

pub(crate) fn may_be_someones_work(path: &Path) -> Error {
    let problem = "is not known to be earwright's own, unedited output, so it may hold someone's work; \
                   move it, write to another place, or replace it with `--overwrite` (`overwrite=True` in Python)";
    Error::system(path, ErrorKind::AlreadyExists, problem)
}

/// Whether earwright is known to have written the file at `path` as it is now.
pub(crate) fn is_unedited(path: &Path) -> bool {
    contents(path).is_some_and(|bytes| is_own(path, &bytes))
}

fn contents(path: &Path) -> Option<Vec<u8>> {
    fs::metadata(path).ok().filter(|found| found.is_file() && found.len() <= MAX_FILE_BYTES)?;
    fs::read(path).ok()
}

fn is_own(path: &Path, bytes: &[u8]) -> bool {
    match Checksum::of(bytes) {
        Checksum::Absent => stamp::vouches_for(path, bytes) || is_model_before_checksums(bytes),
        checksum => checksum == Checksum::Matches,
    }
}

/// earwright sorts every key of a model's header, which the `safetensors` package does not.
fn is_model_before_checksums(bytes: &[u8]) -> bool {
    let is_sorted = || {
        let (length, rest) = bytes.split_first_chunk()?;
        let header = rest.get(..usize::try_from(u64::from_le_bytes(*length)).ok()?)?.trim_ascii_end();
        let mut json: serde_json::Value = serde_json::from_slice(header).ok()?;
        json.get("__metadata__")?.get("labels")?;
        json.sort_all_objects();
        Some(json.to_string().as_bytes() == header)
    };
    is_sorted() == Some(true)
}

/// Writes a notebook and its arrays, unless that would replace one, which a user may have worked in.
pub(crate) fn write_notebook(folder: &Path, files: Vec<earwright_report::File>) -> Result<PathBuf> {
    let files: Vec<_> = files.into_iter().map(|file| (folder.join(file.path), file.bytes)).collect();
    let mut paths = files.iter().map(|(path, _)| path);
    if let Some(taken) = paths.clone().find(|path| path.exists()) {
        let problem = "exists already; remove it, or choose another folder";
        return Err(Error::system(taken, ErrorKind::AlreadyExists, problem));
    }
    Outputs::default().write_all(&files)?;
    let notebook = paths.find(|path| path.extension().is_some_and(|extension| extension == "ipynb"));
    Ok(notebook.map_or(folder, PathBuf::as_path).into())
}

/// The caller has made sure that it may.
pub(crate) fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path)
        .map_err(|error| Error::system(path, error.kind(), format!("cannot be replaced ({error})")))
}

/// [`write_file`], unless the file holds these `bytes` already.
pub(crate) fn write_if_changed(path: &Path, bytes: &[u8]) -> Result<()> {
    if contents(path).is_some_and(|there| there == bytes) { Ok(()) } else { write_file(path, bytes) }
}

/// Writes a whole file or none of it, in place of whatever is there: the caller has made sure that it may.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let written = fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| stamp::write(path, bytes));
    written.map_err(|error| {
        let is_full = matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded);
        let remedy =
            if is_full { "make room, and a run can go on with `--resume`" } else { "choose another place" };
        Error::system(path, error.kind(), format!("cannot be written ({error}); {remedy}"))
    })
}
