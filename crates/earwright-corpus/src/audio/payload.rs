//! The samples of a file in any container, checked against its header.

use std::num::NonZeroUsize;

use super::encoding::Layout;
use super::mixer::Mixer;
use super::refusal::Decoded;
use super::waveform::Audio;

/// The stored samples, and how they disagree with the header.
pub(super) struct Payload<'a> {
    pub bytes: &'a [u8],
    pub missing_bytes: u64,
    pub stray_bytes: usize,
}

impl<'a> Payload<'a> {
    /// The first `promised_bytes` of `body`, or as many as it has.
    pub(super) fn within(body: &'a [u8], promised_bytes: u64) -> Self {
        let bytes = &body[..promised_bytes.min(body.len() as u64) as usize];
        Self { bytes, missing_bytes: promised_bytes - bytes.len() as u64, stray_bytes: 0 }
    }

    /// Counts the rest of `body` as stray, unless it is padding.
    pub(super) fn with_stray_bytes_of(self, body: &[u8]) -> Self {
        let rest = &body[self.bytes.len()..];
        Self { stray_bytes: if rest.iter().all(|&byte| byte == 0) { 0 } else { rest.len() }, ..self }
    }

    pub(super) fn decode(
        &self,
        layout: &Layout,
        sample_rate_hz: u32,
        channel: Option<NonZeroUsize>,
    ) -> Decoded {
        let frames = self.bytes.len() / layout.frame_bytes();
        let mut mixer = Mixer::new(frames as u64, layout.channels, sample_rate_hz, channel)?;
        layout.decode(self.bytes, &mut mixer);
        mixer.finish().map(|read| self.with_warnings(read))
    }

    /// Adds how the header disagrees with the audio that these bytes gave.
    pub(super) fn with_warnings(&self, (audio, mut warnings): (Audio, Vec<String>)) -> (Audio, Vec<String>) {
        let seconds = audio.seconds();
        if self.missing_bytes > 0 {
            let promised_seconds = seconds * (1.0 + self.missing_bytes as f64 / self.bytes.len() as f64);
            warnings.push(format!("is truncated: {}", how_much_was_read(&audio, Some(promised_seconds))));
        }
        if self.stray_bytes > 0 {
            warnings.push(format!(
                "read the {seconds:.3} s that its header promises, but not the {} bytes after them, which may be audio",
                self.stray_bytes
            ));
        }
        (audio, warnings)
    }
}

pub(super) fn how_much_was_read(audio: &Audio, promised_seconds: Option<f64>) -> String {
    let promise = promised_seconds.map(|seconds| format!(" of the {seconds:.3} s that its header promises"));
    format!("read {} samples, {:.3} s{}", audio.samples.len(), audio.seconds(), promise.unwrap_or_default())
}

pub(super) fn damage_warning(audio: &Audio, promised_frames: Option<u64>) -> String {
    let promised_seconds = promised_frames.map(|frames| frames as f64 / f64::from(audio.sample_rate_hz));
    format!(
        "is truncated or damaged: {}; copy or export it again",
        how_much_was_read(audio, promised_seconds)
    )
}
