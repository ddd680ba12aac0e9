//! Mono audio in memory, and its way to and from files.

mod aac;
mod adpcm;
mod aiff;
mod compressed;
#[cfg(test)]
mod compressed_tests;
mod container;
mod encoding;
mod ffmpeg;
#[cfg(test)]
mod ffmpeg_tests;
mod mixer;
mod mp3;
mod mp4;
mod ogg;
mod payload;
mod resample;
mod span;
mod sphere;
mod tags;
#[cfg(test)]
mod tests;
mod timeline;
mod wav;

use std::io::{self, Cursor};
use std::num::NonZeroUsize;
use std::path::Path;

use self::container::Decoded;
pub(crate) use self::ffmpeg::merge_missing_ffmpeg;
use self::mixer::Mixer;
use crate::files::read_bytes;
use crate::sample_rates::SAMPLE_RATES_HZ;
use crate::{Error, write_atomically};

/// Files are decoded in memory.
const MAX_FILE_BYTES: u64 = 1 << 30;
/// 1 GiB of `f32`: room for an interview of an hour and a half at 48 kHz.
const MAX_SAMPLES: usize = 1 << 28;
const FULL_SCALE_16_BIT: f32 = 32_768.0;

/// One channel of sound.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Audio {
    /// The waveform; full scale is 1.
    pub samples: Vec<f32>,
    /// Samples in a second.
    pub sample_rate_hz: u32,
}

impl Audio {
    /// Wraps mono samples whose full scale is 1.
    pub fn new(samples: Vec<f32>, sample_rate_hz: u32) -> Self {
        Self { samples, sample_rate_hz }
    }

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

    /// The duration.
    pub fn seconds(&self) -> f64 {
        self.samples.len() as f64 / f64::from(self.sample_rate_hz)
    }

    /// The same sound at another rate: `round(length * ratio)` samples, with no delay.
    ///
    /// The response is flat up to 96 % of the lower Nyquist frequency, and at least 90 dB down above
    /// that Nyquist frequency. Audio already at the rate is returned untouched.
    pub fn resampled(self, sample_rate_hz: u32) -> Result<Audio, Error> {
        check_sample_rate(self.sample_rate_hz)?;
        check_sample_rate(sample_rate_hz)?;
        if sample_rate_hz == self.sample_rate_hz {
            return Ok(self);
        }
        Ok(Self::new(resample::resample(&self.samples, self.sample_rate_hz, sample_rate_hz)?, sample_rate_hz))
    }

    /// Writes a 16-bit PCM WAV file, atomically. Samples beyond full scale are clipped.
    pub fn write_wav(&self, path: &Path) -> Result<(), Error> {
        check_sample_rate(self.sample_rate_hz)?;
        self.wav_bytes().and_then(|bytes| write_atomically(path, &bytes)).map_err(Error::writing(path))
    }

    pub(crate) fn wav_bytes(&self) -> io::Result<Vec<u8>> {
        if self.samples.len() > MAX_SAMPLES {
            return Err(io::Error::other(format!(
                "the audio is longer than the limit of {MAX_SAMPLES} samples"
            )));
        }
        if self.samples.iter().any(|sample| sample.is_nan()) {
            return Err(io::Error::other("the audio has NaN samples"));
        }
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: self.sample_rate_hz,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = hound::WavWriter::new(&mut bytes, spec).map_err(io::Error::other)?;
        let mut block = writer.get_i16_writer(self.samples.len() as u32);
        self.samples.iter().for_each(|&sample| block.write_sample(to_16_bit(sample)));
        block.flush().and_then(|()| writer.finalize()).map_err(io::Error::other)?;
        Ok(bytes.into_inner())
    }

    /// The samples that writing a WAV file and reading it back would give.
    pub(crate) fn quantised(mut self) -> Self {
        for sample in &mut self.samples {
            *sample = f32::from(to_16_bit(*sample)) / FULL_SCALE_16_BIT;
        }
        self
    }
}

/// Puts `path` before the refusal, or before each warning.
fn named(path: &Path, decoded: Decoded) -> Result<(Audio, Vec<String>), Error> {
    let (audio, warnings) = decoded.map_err(|refusal| refusal.into_error(path))?;
    Ok((audio, warnings.iter().map(|warning| format!("{}: {warning}", path.display())).collect()))
}

pub(crate) fn check_sample_rate(rate_hz: u32) -> Result<(), Error> {
    if SAMPLE_RATES_HZ.contains(&rate_hz) { Ok(()) } else { Err(Error::SampleRate(rate_hz)) }
}

fn to_16_bit(sample: f32) -> i16 {
    (sample * FULL_SCALE_16_BIT).round() as i16
}
