//! What a decoder gives: audio, or the reason why there is none.

use std::path::Path;

use super::waveform::Audio;
use crate::Error;

/// Audio and any warnings about it.
pub(super) type Decoded = Result<(Audio, Vec<String>), Refusal>;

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
