//! Audio as a 16-bit WAV file.

use std::io::{self, Cursor};
use std::path::Path;

use super::limits::{FULL_SCALE_16_BIT, MAX_SAMPLES, check_sample_rate};
use super::waveform::Audio;
use crate::{Error, write_atomically};

impl Audio {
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

fn to_16_bit(sample: f32) -> i16 {
    (sample * FULL_SCALE_16_BIT).round() as i16
}
