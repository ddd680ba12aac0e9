//! The audio file that an entry of Kaldi's `wav.scp` stands for. A command in it is never run.

use std::collections::BTreeSet;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

const SHELL_SYNTAX: [char; 12] = ['|', ';', '&', '<', '>', '$', '`', '\'', '"', '*', '?', '('];

/// What an entry makes of its file's channels.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Channels {
    All,
    Mixed,
    One(NonZeroUsize),
}

/// A file, and what an entry does to it.
#[derive(Clone)]
pub(super) struct Source {
    pub audio: PathBuf,
    pub channels: Channels,
    pub is_resampled: bool,
}

pub(super) fn locate(entry: &str, directory: &Path) -> Result<Source, String> {
    let (file, channels, is_resampled) = match entry.strip_suffix('|') {
        None => (entry, Channels::All, false),
        Some(command) => plain_conversion(command).ok_or_else(|| {
            format!(
                "`{}` is not a plain conversion of one file, and commands are never run; save its \
                 output as a WAV file and name that here",
                command.trim()
            )
        })?,
    };
    Ok(Source { audio: resolve(file, directory)?, channels, is_resampled })
}

/// The input of a command that changes only format, channels and rate; its channels; and whether
/// it sets a rate.
fn plain_conversion(command: &str) -> Option<(&str, Channels, bool)> {
    if command.contains(SHELL_SYNTAX) {
        return None;
    }
    let words: Vec<&str> = command.split_whitespace().collect();
    let (program, mut arguments) = words.split_first()?;
    let program = program.rsplit('/').next()?;
    let (mut file, mut picked, mut is_mixed, mut is_resampled) = (None, None, false, false);
    while !arguments.is_empty() {
        // Before the input, a rate or an encoding would overrule its header.
        let is_for_output = file.is_some();
        arguments = match (program, arguments) {
            ("sph2pipe", ["-c", number, rest @ ..]) => {
                picked = Some(number.parse().ok()?);
                rest
            }
            ("sox", ["remix", number, rest @ ..]) if is_for_output && picked.is_none() && *number != "-" => {
                picked = Some(number.parse().ok()?);
                rest
            }
            ("sox", ["-c" | "channels", "1", rest @ ..] | ["remix", "-", rest @ ..])
            | ("ffmpeg", ["-ac", "1", rest @ ..]) => {
                is_mixed |= is_for_output;
                rest
            }
            ("sox", ["-r" | "rate", rate, rest @ ..]) | ("ffmpeg", ["-ar", rate, rest @ ..])
                if is_for_output =>
            {
                rate.trim_end_matches('k').parse::<f64>().ok()?;
                is_resampled = true;
                rest
            }
            (
                "sox",
                ["-b", "16" | "24" | "32", rest @ ..] | ["-e", "signed" | "signed-integer", rest @ ..],
            )
            | (
                "ffmpeg",
                ["-f", "wav", rest @ ..]
                | ["-acodec" | "-c:a", "pcm_s16le", rest @ ..]
                | ["-ab", _, rest @ ..],
            ) if is_for_output => rest,
            ("sph2pipe", ["-f", "wav" | "rif", rest @ ..] | ["-p", rest @ ..])
            | ("sox", ["-t", "wav" | "sph" | "flac" | "mp3", rest @ ..] | ["-", rest @ ..])
            | (
                "ffmpeg",
                ["-v" | "-loglevel", _, rest @ ..] | ["-" | "pipe:1" | "-nostdin" | "-y", rest @ ..],
            )
            | ("flac", ["--stdout" | "--decode" | "--silent", rest @ ..]) => rest,
            ("flac", [flags, rest @ ..])
                if flags.starts_with('-') && flags.chars().all(|flag| "-cds".contains(flag)) =>
            {
                rest
            }
            ("sph2pipe" | "sox" | "flac" | "cat", [name, rest @ ..])
            | ("ffmpeg", ["-i", name, rest @ ..])
                if file.is_none() && !name.starts_with('-') =>
            {
                file = Some(*name);
                rest
            }
            _ => return None,
        };
    }
    let channels = picked.map_or(if is_mixed { Channels::Mixed } else { Channels::All }, Channels::One);
    Some((file?, channels, is_resampled))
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
