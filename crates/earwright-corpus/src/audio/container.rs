//! Tells a file's format from its first bytes, and words the refusal of one that is not read.

use std::path::Path;

use super::{Audio, sphere, wav};
use crate::Error;

/// Why some bytes give no audio.
#[derive(Debug)]
pub(super) enum Refusal {
    /// They are in this format, which another program can convert.
    Unsupported(String),
    /// They are NIST SPHERE, compressed by this method.
    CompressedSphere(&'static str),
    /// They are damaged or past a limit. The text continues a sentence that starts with the file's name.
    Invalid(String),
}

impl Refusal {
    pub(super) fn damaged(cause: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("is damaged: {cause}; copy or export it again"))
    }

    pub(super) fn into_error(self, path: &Path) -> Error {
        let quoted = path.display().to_string().replace('\'', r"'\''");
        let (format, command) = match self {
            Self::Invalid(problem) => return Error::unusable(path, problem),
            Self::Unsupported(format) => (format, format!("ffmpeg -i '{quoted}' converted.wav")),
            Self::CompressedSphere(method) => (
                format!("NIST SPHERE with {method} compression"),
                format!("sph2pipe -f wav -p '{quoted}' converted.wav"),
            ),
        };
        Error::unusable(
            path,
            format!("is {format}, which earwright does not read; convert it with `{command}`"),
        )
    }
}

/// The audio in a file's bytes, and any warnings about it.
pub(super) fn decode(bytes: &[u8]) -> Result<(Audio, Vec<String>), Refusal> {
    let has = |offset: usize, mark: &[u8]| bytes.get(offset..).is_some_and(|rest| rest.starts_with(mark));
    let invalid = |problem: &str| Err(Refusal::Invalid(problem.to_owned()));
    let format = match bytes {
        [] => return invalid("is empty; copy or record it again"),
        _ if has(8, b"WAVE") => return wav::decode(bytes),
        _ if has(0, sphere::MARK) => return sphere::decode(bytes),
        _ if has(0, b"RIFF") && bytes.len() < 12 => {
            return Err(Refusal::damaged("it ends inside its header"));
        }
        _ if has(0, b"version https://git-lfs") => {
            return invalid("is a Git LFS pointer; run `git lfs pull`");
        }
        _ if has(0, b"fLaC") => "FLAC",
        _ if has(0, b"OggS") => "Ogg",
        _ if has(0, b"FORM") => "AIFF",
        _ if has(0, b".snd") => "Sun AU",
        _ if has(0, b"caff") => "Core Audio (CAF)",
        _ if has(0, b"riff") => "Wave64",
        _ if has(0, b"#!AMR") => "AMR",
        _ if has(4, b"ftyp") => "MP4 or M4A",
        [0x1A, 0x45, 0xDF, 0xA3, ..] => "WebM or Matroska",
        [b'I', b'D', b'3', ..] | [0xFF, 0xE2 | 0xE3 | 0xF2 | 0xF3 | 0xFA | 0xFB, ..] => "MP3",
        _ => {
            return invalid(
                "is not a WAV file or any known audio format; if it holds raw samples, give it a header, \
                 as in `sox -t raw -r 16000 -e signed -b 16 -c 1 INPUT converted.wav`",
            );
        }
    };
    Err(Refusal::Unsupported(format.to_owned()))
}
