//! Manifests for corpora that come in a known arrangement of files.

pub(crate) mod an4;
mod annotated;
mod audacity;
mod folders;
pub(crate) mod fsdd;
mod isolet;
mod kaldi;
mod librispeech;
mod recordings;
mod speech_commands;
mod task;
#[cfg(test)]
mod tests;
mod textgrid;
mod tidigits;
mod transcripts;
mod wav_scp;

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

pub(crate) use self::task::refuse_existing;
use crate::Error;

/// How a corpus arranges its files. `docs/corpora.md` describes each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// ISOLET's spoken letters.
    Isolet,
    /// TIDIGITS: isolated digits, and the further task `connected`.
    Tidigits,
    /// Speech Commands, with its lists of validation and test files.
    SpeechCommands,
    /// A Kaldi data directory, or a folder of one for each split.
    Kaldi,
    /// A folder for each label, optionally under a folder for each split.
    Folders,
    /// The Free Spoken Digit Dataset: its official split, and the further task `unseen-speakers`.
    Fsdd,
    /// AN4: letters, and the further tasks `digits` and `sentences`.
    An4,
    /// Recordings, each beside the labels that Audacity exports.
    Audacity,
    /// Recordings, each beside a Praat TextGrid.
    TextGrid,
    /// Recordings, each beside a text file of its words.
    Transcripts,
    /// LibriSpeech, or one of its subsets.
    LibriSpeech,
}

impl Layout {
    const ALL: [Self; 11] = [
        Self::Isolet,
        Self::Tidigits,
        Self::SpeechCommands,
        Self::Kaldi,
        Self::Folders,
        Self::Fsdd,
        Self::An4,
        Self::Audacity,
        Self::TextGrid,
        Self::Transcripts,
        Self::LibriSpeech,
    ];
}

impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Isolet => "isolet",
            Self::Tidigits => "tidigits",
            Self::SpeechCommands => "speech-commands",
            Self::Kaldi => "kaldi",
            Self::Folders => "folders",
            Self::Fsdd => "fsdd",
            Self::An4 => "an4",
            Self::Audacity => "audacity",
            Self::TextGrid => "textgrid",
            Self::Transcripts => "transcripts",
            Self::LibriSpeech => "librispeech",
        })
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        choose_by_name(name, "layout", &Self::ALL)
    }
}

pub(crate) fn choose_by_name<T: Copy + fmt::Display>(
    name: &str,
    kind: &'static str,
    all: &[T],
) -> Result<T, Error> {
    let known: Vec<String> = all.iter().map(T::to_string).collect();
    match known.iter().position(|known| known.eq_ignore_ascii_case(&name.trim().replace('_', "-"))) {
        Some(index) => Ok(all[index]),
        None => Err(Error::UnknownName { name: name.to_owned(), kind, known }),
    }
}

/// What [`import()`] or [`fetch`](crate::fetch()) made.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Written {
    /// A manifest for each task, the main one first.
    pub manifests: Vec<PathBuf>,
    /// What to tell the user: counts, skipped files and how the splits were made.
    pub notes: Vec<String>,
}

/// Writes the manifests of the corpus in the folder `source`, which is only read.
///
/// If `out` ends in `.csv`, it is the main task's manifest, and a further task goes beside it as
/// `STEM-TASK.csv`. Any other `out` is a folder that receives `TASK.csv`, or `manifest.csv` from a
/// layout with one task. If one of these exists, nothing is written. Paths are relative to the manifest,
/// unless it shares no folder with the audio.
pub fn import(layout: Layout, source: &Path, out: &Path) -> Result<Written, Error> {
    if !source.is_dir() {
        return Err(Error::unusable(source, "is not a folder; name the one that holds the unpacked corpus"));
    }
    let source = fs::canonicalize(source).map_err(Error::reading(source))?;
    let read: fn(&Path, &mut Vec<String>) -> _ = match layout {
        Layout::Isolet => isolet::read,
        Layout::Tidigits => tidigits::read,
        Layout::SpeechCommands => speech_commands::read,
        Layout::Kaldi => kaldi::read,
        Layout::Folders => folders::read,
        Layout::Fsdd => fsdd::read,
        Layout::An4 => an4::read,
        Layout::Audacity => |source, notes| audacity::FORMAT.read(source, notes),
        Layout::TextGrid => |source, notes| textgrid::FORMAT.read(source, notes),
        Layout::Transcripts => |source, notes| transcripts::FORMAT.read(source, notes),
        Layout::LibriSpeech => librispeech::read,
    };
    let mut notes = Vec::new();
    let tasks = read(&source, &mut notes)?;
    task::write_all(tasks, out, notes)
}
