//! The audio file that an entry of Kaldi's `wav.scp` stands for. A command in it is never run.

use std::collections::BTreeSet;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

const SHELL_SYNTAX: [char; 12] = ['|', ';', '&', '<', '>', '$', '`', '\'', '"', '*', '?', '('];

/// The file, and the channel that the entry takes from it.
pub(super) fn locate(entry: &str, directory: &Path) -> Result<(PathBuf, Option<NonZeroUsize>), String> {
    let Some(command) = entry.strip_suffix('|') else { return Ok((resolve(entry, directory)?, None)) };
    let refusal = |reason: &str| {
        format!(
            "`{}` {reason}, and commands are never run; save its output as a WAV file and name that here",
            command.trim()
        )
    };
    let (file, channel) =
        plain_conversion(command).ok_or_else(|| refusal("is not a plain conversion of one file"))?;
    Ok((resolve(file, directory)?, channel))
}

/// The input of a command that changes no sample, and the channel that it picks.
fn plain_conversion(command: &str) -> Option<(&str, Option<NonZeroUsize>)> {
    if command.contains(SHELL_SYNTAX) {
        return None;
    }
    let words: Vec<&str> = command.split_whitespace().collect();
    let (program, mut arguments) = words.split_first()?;
    let program = program.rsplit('/').next()?;
    let (mut file, mut channel) = (None, None);
    while !arguments.is_empty() {
        arguments = match (program, arguments) {
            ("sph2pipe", ["-c", number, rest @ ..]) => {
                channel = Some(number.parse().ok()?);
                rest
            }
            ("sph2pipe", ["-f", "wav" | "rif", rest @ ..] | ["-p", rest @ ..])
            | ("sox", ["-t", "wav" | "sph" | "flac", rest @ ..] | ["-", rest @ ..])
            | ("flac", ["--stdout" | "--decode" | "--silent", rest @ ..]) => rest,
            ("flac", [flags, rest @ ..])
                if flags.starts_with('-') && flags.chars().all(|flag| "-cds".contains(flag)) =>
            {
                rest
            }
            ("sph2pipe" | "sox" | "flac", [name, rest @ ..]) if file.is_none() && !name.starts_with('-') => {
                file = Some(*name);
                rest
            }
            _ => return None,
        };
    }
    Some((file?, channel))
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
