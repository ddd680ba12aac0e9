//! The audio file that an entry of Kaldi's `wav.scp` stands for. A command in it is never run.

use std::path::{Path, PathBuf};

use crate::audio_path::resolve_in_kaldi;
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
    if file.is_empty() {
        return Err("write a recording and its audio file, with a space between".to_owned());
    }
    Ok(Source { audio: resolve_in_kaldi(&file, directory)?, channels, is_resampled })
}
