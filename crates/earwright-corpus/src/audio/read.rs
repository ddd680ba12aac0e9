//! Checked audio from a file, or from a program's samples.

use std::num::NonZeroUsize;
use std::path::Path;

use super::container;
use super::limits::{MAX_FILE_BYTES, check_sample_rate};
use super::mixer::Mixer;
use super::refusal::Decoded;
use super::waveform::Audio;
use crate::Error;
use crate::files::read_bytes;

impl Audio {
    /// Reads a WAV, AIFF, NIST SPHERE, FLAC, MP3, M4A, Ogg or WebM file and averages its channels.
    /// The content decides the format. Opus, WebM, HE-AAC and shorten are read by running `ffmpeg`.
    ///
    /// The audio has at least one sample, and all are finite. Beside it come warnings that each name
    /// the file, such as that it is truncated.
    pub fn read(path: &Path) -> Result<(Audio, Vec<String>), Error> {
        Self::read_channel(path, None)
    }

    /// As [`Audio::read`], but takes only `channel`, counted from 1, if one is given.
    pub fn read_channel(path: &Path, channel: Option<NonZeroUsize>) -> Result<(Audio, Vec<String>), Error> {
        Self::decode(path, &read_bytes(path, MAX_FILE_BYTES)?, channel)
    }

    /// As [`Audio::read_channel`], from the `bytes` of a file that messages call `name`.
    pub(crate) fn decode(
        name: &Path,
        bytes: &[u8],
        channel: Option<NonZeroUsize>,
    ) -> Result<(Audio, Vec<String>), Error> {
        named(name, container::decode(bytes, channel))
    }

    /// Takes interleaved `samples` of one or more `channels` as [`Audio::read_channel`] takes a file's, with the same
    /// checks and warnings. These call them `name`.
    pub fn from_samples(
        name: &str,
        samples: &[f32],
        channels: NonZeroUsize,
        sample_rate_hz: u32,
        channel: Option<NonZeroUsize>,
    ) -> Result<(Audio, Vec<String>), Error> {
        check_sample_rate(sample_rate_hz)?;
        if let Some(index) = samples.iter().position(|sample| !sample.is_finite()) {
            let problem = format!("sample {} is {}; give finite numbers", index / channels, samples[index]);
            return Err(Error::unusable(Path::new(name), problem));
        }
        let mixer = Mixer::new((samples.len() / channels) as u64, channels.get(), sample_rate_hz, channel);
        let mixed = mixer.and_then(|mut mixer| {
            mixer.extend(samples, |&sample| sample);
            mixer.finish()
        });
        named(Path::new(name), mixed)
    }
}

/// Puts `path` before the refusal, or before each warning.
fn named(path: &Path, decoded: Decoded) -> Result<(Audio, Vec<String>), Error> {
    let (audio, warnings) = decoded.map_err(|refusal| refusal.into_error(path))?;
    Ok((audio, warnings.iter().map(|warning| format!("{}: {warning}", path.display())).collect()))
}
