//! The audio file that an entry of Kaldi's `wav.scp` stands for. A command in it is never run.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::conversion::{Channels, Conversion};

/// A file, and what an entry does to it.
#[derive(Clone)]
pub(super) struct Source {
    pub audio: PathBuf,
    pub channels: Channels,
    pub is_resampled: bool,
}

pub(super) fn locate(entry: &str, directory: &Path) -> Result<Source, String> {
    let Conversion { file, channels, is_resampled } = match entry.strip_suffix('|') {
        None => Conversion { file: entry.to_owned(), channels: Channels::All, is_resampled: false },
        Some(command) => Conversion::parse(command)?,
    };
    Ok(Source { audio: resolve(&file, directory)?, channels, is_resampled })
}

/// Kaldi reads a relative path from the recipe's folder, which is the current one or lies above the data.
fn resolve(written: &str, directory: &Path) -> Result<PathBuf, String> {
    if written.is_empty() {
        return Err("write a recording and its audio file, with a space between".to_owned());
    }
    let bases = directory.ancestors().chain([Path::new(".")]);
    let bases = bases.take(if Path::new(written).is_absolute() { 1 } else { usize::MAX });
    let existing = |path: PathBuf| {
        let real = fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?);
        real.is_file().then_some(real)
    };
    let mut found: BTreeSet<PathBuf> = bases
        .filter_map(|base| {
            existing(base.join(written)).or_else(|| existing(base.join(written.replace('\\', "/"))))
        })
        .collect();
    match (found.pop_first(), found.pop_first()) {
        (Some(path), None) => Ok(path),
        (Some(one), Some(other)) => {
            Err(format!("{written:?} may be {} or {}; write the full path", one.display(), other.display()))
        }
        (None, _) => Err(format!("there is no file {written:?}; write its full path")),
    }
}
