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
mod limits;
mod mixer;
mod mp3;
mod mp4;
mod ogg;
mod payload;
mod read;
mod refusal;
mod resample;
mod span;
mod sphere;
mod tags;
#[cfg(test)]
mod tests;
mod timeline;
mod wav;
mod waveform;
mod write;

pub(crate) use self::ffmpeg::merge_missing_ffmpeg;
pub(crate) use self::limits::check_sample_rate;
pub use self::waveform::Audio;
