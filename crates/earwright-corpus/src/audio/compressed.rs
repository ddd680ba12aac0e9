//! FLAC, MP3 and Ogg, decoded by Symphonia up to the first damage, so that no time is shifted.

use std::io::Cursor;
use std::num::NonZeroUsize;
use std::panic::catch_unwind;

use symphonia::core::codecs::audio::well_known::CODEC_ID_VORBIS;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as DecoderError;
use symphonia::core::formats::{FormatOptions, FormatReader, Track, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::units::Duration;
use symphonia::default::formats::{FlacReader, MpaReader, OggReader};

use super::container::{Decoded, Refusal};
use super::mixer::Mixer;
use super::payload::how_much_was_read;
use super::{Audio, mp3, ogg, tags};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Flac,
    Mp3,
    Ogg,
}

/// The part of a file that goes to the decoder.
struct Stream<'a> {
    format: Format,
    bytes: &'a [u8],
    is_whole_file: bool,
}

/// What the packets show without being decoded.
struct Survey {
    /// Those before the first gap.
    packets: usize,
    /// At least as many as they decode to.
    frames: u64,
    reaches_end: bool,
    /// MP3 files were joined, so the first one's header does not tell where the audio ends.
    outlasts_header: bool,
}

pub(super) fn decode(format: Format, file: &[u8], channel: Option<NonZeroUsize>) -> Decoded {
    without_panics(|| {
        let frames;
        let (bytes, is_whole_file) = match format {
            Format::Flac => (tags::before_id3v1(file), true),
            Format::Mp3 => {
                frames = mp3::intact_frames(file);
                (&frames.0[..], frames.1)
            }
            Format::Ogg => {
                let (pages, rest) = ogg::split_at_damage(file);
                if ogg::starts_stream(rest) {
                    return Err(chained_streams());
                }
                (pages, tags::is_tag_or_padding(rest))
            }
        };
        Stream { format, bytes, is_whole_file }.decode(channel)
    })
}

pub(super) fn without_panics(decode: impl FnOnce() -> Decoded + std::panic::UnwindSafe) -> Decoded {
    catch_unwind(decode).unwrap_or_else(|_| Err(Refusal::damaged("the decoder failed on it")))
}

pub(super) fn damage_warning(audio: &Audio, promised_frames: Option<u64>) -> String {
    let promised_seconds = promised_frames.map(|frames| frames as f64 / f64::from(audio.sample_rate_hz));
    format!(
        "is truncated or damaged: {}; copy or export it again",
        how_much_was_read(audio, promised_seconds)
    )
}

impl Stream<'_> {
    fn decode(&self, channel: Option<NonZeroUsize>) -> Decoded {
        let mut reader = self.open()?;
        let unknown_codec = || Refusal::Unsupported("Ogg without Vorbis or FLAC audio".to_owned());
        let track = reader.first_track_known_codec(TrackType::Audio).ok_or_else(unknown_codec)?.clone();
        let codec = track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(unknown_codec)?;
        let channels = codec.channels.as_ref().map_or(0, |channels| channels.count());
        if channels == 0 {
            return Err(Refusal::damaged("it has 0 channels"));
        }
        let survey = self.survey(&track, channels)?;
        let sample_rate_hz = codec.sample_rate.unwrap_or(0);
        let mut mixer = Mixer::new(survey.frames, channels, sample_rate_hz, channel)?;
        let mut decoder = make_decoder(codec)?;

        let packets = std::iter::from_fn(|| reader.next_packet().ok()?);
        let (mut interleaved, mut decoded_packets) = (Vec::<f32>::new(), 0);
        for mut packet in packets.filter(|packet| packet.track_id == track.id).take(survey.packets) {
            if survey.outlasts_header {
                packet.trim_end = Duration::ZERO;
            }
            let Ok(block) = decoder.decode(&packet) else { break };
            if block.num_planes() != channels || block.spec().rate() != sample_rate_hz {
                break;
            }
            Mixer::check_length((mixer.frames() + block.frames()) as u64, channels)?;
            block.copy_to_vec_interleaved(&mut interleaved);
            mixer.extend(&interleaved, |&sample| sample);
            decoded_packets += 1;
        }
        let (audio, mut warnings) = mixer.finish()?;
        // Ogg states no length; Symphonia takes it from the last page.
        let promised_frames = track.num_frames.filter(|_| self.format != Format::Ogg);
        let missed_promise = promised_frames.filter(|&frames| frames > audio.samples.len() as u64);
        let is_whole = self.is_whole_file && survey.reaches_end && decoded_packets == survey.packets;
        if missed_promise.is_some() || !is_whole {
            warnings.push(damage_warning(&audio, missed_promise));
        }
        Ok((audio, warnings))
    }

    fn open(&self) -> Result<Box<dyn FormatReader + '_>, Refusal> {
        let source: Box<dyn MediaSource> = match self.format {
            // Given a way to seek, the reader would guess a length from the bit rate and cut the audio to it.
            Format::Mp3 => Box::new(ReadOnlySource::new(self.bytes)),
            Format::Flac | Format::Ogg => Box::new(Cursor::new(self.bytes)),
        };
        let (stream, options) =
            (MediaSourceStream::new(source, Default::default()), FormatOptions::default());
        Ok(match self.format {
            Format::Flac => Box::new(FlacReader::try_new(stream, options).map_err(refusal)?),
            Format::Mp3 => Box::new(MpaReader::try_new(stream, options).map_err(refusal)?),
            Format::Ogg => Box::new(OggReader::try_new(stream, options).map_err(refusal)?),
        })
    }

    /// Refuses a small file of endless silence before any of it is decoded.
    fn survey(&self, track: &Track, channels: usize) -> Result<Survey, Refusal> {
        let mut reader = self.open()?;
        let mut survey = Survey { packets: 0, frames: 0, reaches_end: false, outlasts_header: false };
        let padded_end = track.num_frames.map(|frames| frames + u64::from(track.padding.unwrap_or(0)));
        let (is_flac, mut last_bytes) = (self.format == Format::Flac, Box::default());
        let ended_cleanly = loop {
            let packet = match reader.next_packet() {
                Ok(Some(packet)) if packet.track_id != track.id => continue,
                Ok(Some(packet)) => packet,
                Err(DecoderError::ResetRequired) => return Err(chained_streams()),
                end => break end.is_ok(),
            };
            let start = u64::try_from(packet.pts.get()).unwrap_or(0);
            if is_flac && start != survey.frames {
                return Ok(survey);
            }
            survey.outlasts_header |=
                self.format == Format::Mp3 && padded_end.is_some_and(|end| start >= end);
            survey.packets += 1;
            survey.frames += packet.block_dur().get();
            Mixer::check_length(survey.frames, channels)?;
            last_bytes = packet.data;
        };
        survey.reaches_end = match track.num_frames {
            Some(frames) if is_flac => survey.frames >= frames,
            // The reader drops half a frame without a word.
            None if is_flac => self.bytes.ends_with(&last_bytes),
            _ => ended_cleanly,
        };
        Ok(survey)
    }
}

fn make_decoder(codec: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>, Refusal> {
    if codec.codec == CODEC_ID_VORBIS && codec.extra_data.as_deref().is_some_and(ogg::has_oversized_codebooks)
    {
        return Err(Refusal::damaged("its header claims huge codebooks"));
    }
    symphonia::default::get_codecs()
        .make_audio_decoder(codec, &AudioDecoderOptions::default())
        .map_err(refusal)
}

fn chained_streams() -> Refusal {
    Refusal::Unsupported("a chain of several Ogg streams".to_owned())
}

fn refusal(error: DecoderError) -> Refusal {
    match error {
        DecoderError::Unsupported(what) => Refusal::Unsupported(format!("of an unusual kind ({what})")),
        DecoderError::IoError(_) => Refusal::damaged("it breaks off before its first samples"),
        other => Refusal::damaged(other),
    }
}
