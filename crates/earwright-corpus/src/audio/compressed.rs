//! FLAC, MP3, MP4 and Ogg, decoded by Symphonia up to the first damage, so that no time is shifted.

use std::borrow::Cow;
use std::io::Cursor;
use std::num::NonZeroUsize;
use std::panic::catch_unwind;

use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_VORBIS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as DecoderError;
use symphonia::core::formats::{FormatOptions, FormatReader, Track, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;
use symphonia::default::formats::{FlacReader, IsoMp4Reader, MpaReader, OggReader};

use super::mixer::Mixer;
use super::payload::damage_warning;
use super::refusal::{Decoded, Refusal};
use super::timeline::lag_warning;
use super::{aac, mp3, mp4, ogg, tags};

const AAC_PACKET_FRAMES: u64 = 1024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Flac,
    Mp3,
    Mp4,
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
        let (bytes, is_whole_file): (Cow<[u8]>, _) = match format {
            Format::Flac => (tags::before_id3v1(file).into(), true),
            Format::Mp3 => {
                let (frames, is_whole_file) = mp3::intact_frames(file);
                (frames.into(), is_whole_file)
            }
            Format::Mp4 => mp4::intact_boxes(file)?,
            Format::Ogg => ogg::intact_pages(file).map(|(pages, is_whole)| (pages.into(), is_whole))?,
        };
        Stream { format, bytes: &bytes, is_whole_file }.decode(channel)
    })
}

pub(super) fn without_panics(decode: impl FnOnce() -> Decoded + std::panic::UnwindSafe) -> Decoded {
    catch_unwind(decode).unwrap_or_else(|_| Err(Refusal::damaged("the decoder failed on it")))
}

impl Stream<'_> {
    fn decode(&self, channel: Option<NonZeroUsize>) -> Decoded {
        let mut reader = self.open()?;
        let unknown_codec = || self.unknown_codec();
        let track = reader.first_track_known_codec(TrackType::Audio).ok_or_else(unknown_codec)?.clone();
        let codec = track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(unknown_codec)?;
        if codec.codec == CODEC_ID_AAC {
            let mut reader = self.open()?;
            if aac::is_high_efficiency(self.packets(&mut *reader, &track).map(|packet| packet.data)) {
                return Err(Refusal::Unsupported("HE-AAC".to_owned()));
            }
        }
        let mut decoder = self.make_decoder(codec)?;
        // A container may misstate what the codec's own header says.
        let codec = decoder.codec_params();
        let channels = codec.channels.as_ref().map_or(0, |channels| channels.count());
        if channels == 0 {
            // MP4 leaves them to the packets of some codecs.
            let is_mp4 = self.format == Format::Mp4;
            return Err(if is_mp4 { unknown_codec() } else { Refusal::damaged("it has 0 channels") });
        }
        let survey = self.survey(&track, channels)?;
        let sample_rate_hz = codec.sample_rate.unwrap_or(0);
        let mut mixer = Mixer::new(survey.frames, channels, sample_rate_hz, channel)?;
        let kept = match self.format {
            Format::Mp4 => mp4::recorded_frames(self.bytes, &track, sample_rate_hz)?,
            _ => mp4::ALL_FRAMES,
        };

        let (mut interleaved, mut decoded_packets, mut decoded_frames) = (Vec::<f32>::new(), 0, 0);
        let clock = (self.format == Format::Mp4).then(|| mp4::Clock::of(self.bytes, &track)).flatten();
        let mut packet_times = Vec::new();
        for mut packet in self.packets(&mut *reader, &track).take(survey.packets) {
            if survey.outlasts_header {
                packet.trim_end = Duration::ZERO;
            }
            let block = match decoder.decode(&packet) {
                Ok(block) if block.num_planes() == channels && block.spec().rate() == sample_rate_hz => block,
                Err(error @ DecoderError::Unsupported(_)) if decoded_packets == 0 => {
                    return Err(refusal(error));
                }
                _ => break,
            };
            let start = decoded_frames;
            if clock.is_some() {
                let tick = u64::try_from(packet.pts.get()).unwrap_or(0);
                packet_times.push((tick, start as f64 / f64::from(sample_rate_hz)));
            }
            decoded_frames += block.frames() as u64;
            Mixer::check_length(decoded_frames, channels)?;
            block.copy_to_vec_interleaved(&mut interleaved);
            let index = |frame: u64| (frame.clamp(start, decoded_frames) - start) as usize * channels;
            mixer
                .extend(interleaved.get(index(kept.start)..index(kept.end)).unwrap_or_default(), |&sample| {
                    sample
                });
            decoded_packets += 1;
        }
        let (audio, mut warnings) = mixer.finish()?;
        // Ogg states no length; Symphonia takes it from the last page. That of MP4 may be by a phone's clock.
        let promised_frames = track.num_frames.filter(|_| matches!(self.format, Format::Flac | Format::Mp3));
        let missed_promise = promised_frames.filter(|&frames| frames > audio.samples.len() as u64);
        let is_whole = self.is_whole_file && survey.reaches_end && decoded_packets == survey.packets;
        if missed_promise.is_some() || !is_whole {
            warnings.push(damage_warning(&audio, missed_promise));
        } else if let Some(clock) = clock {
            warnings.extend(lag_warning(clock.lag_seconds(&packet_times)));
        }
        Ok((audio, warnings))
    }

    fn open(&self) -> Result<Box<dyn FormatReader + '_>, Refusal> {
        let source: Box<dyn MediaSource> = match self.format {
            // Given a way to seek, the reader would guess a length from the bit rate and cut the audio to it.
            Format::Mp3 => Box::new(ReadOnlySource::new(self.bytes)),
            Format::Flac | Format::Mp4 | Format::Ogg => Box::new(Cursor::new(self.bytes)),
        };
        let (stream, options) =
            (MediaSourceStream::new(source, Default::default()), FormatOptions::default());
        Ok(match self.format {
            Format::Flac => Box::new(FlacReader::try_new(stream, options).map_err(refusal)?),
            Format::Mp3 => Box::new(MpaReader::try_new(stream, options).map_err(refusal)?),
            Format::Mp4 => Box::new(IsoMp4Reader::try_new(stream, options).map_err(refusal)?),
            Format::Ogg => Box::new(OggReader::try_new(stream, options).map_err(refusal)?),
        })
    }

    /// Those of `track`, up to the first that cannot be read.
    fn packets(&self, reader: &mut dyn FormatReader, track: &Track) -> impl Iterator<Item = Packet> {
        let mut unread_bytes = self.bytes.len();
        std::iter::from_fn(move || next_packet(reader, track, &mut unread_bytes).ok()?)
    }

    /// Refuses a small file of endless silence before any of it is decoded.
    fn survey(&self, track: &Track, channels: usize) -> Result<Survey, Refusal> {
        let mut reader = self.open()?;
        let mut survey = Survey { packets: 0, frames: 0, reaches_end: false, outlasts_header: false };
        let padded_end = track.num_frames.map(|frames| frames + u64::from(track.padding.unwrap_or(0)));
        let (is_flac, mut last_bytes) = (self.format == Format::Flac, Box::default());
        let mut unread_bytes = self.bytes.len();
        // An MP4 packet decodes to its full length, however short the index calls it.
        let least_frames = if self.format == Format::Mp4 { AAC_PACKET_FRAMES } else { 0 };
        let ended_cleanly = loop {
            let packet = match next_packet(&mut *reader, track, &mut unread_bytes) {
                Ok(Some(packet)) => packet,
                Err(DecoderError::ResetRequired) => return Err(ogg::chained_streams()),
                end => break end.is_ok(),
            };
            let start = u64::try_from(packet.pts.get()).unwrap_or(0);
            if is_flac && start != survey.frames {
                return Ok(survey);
            }
            survey.outlasts_header |=
                self.format == Format::Mp3 && padded_end.is_some_and(|end| start >= end);
            survey.packets += 1;
            survey.frames += packet.block_dur().get().max(least_frames);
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

    fn make_decoder(&self, codec: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>, Refusal> {
        if codec.codec == CODEC_ID_VORBIS
            && codec.extra_data.as_deref().is_some_and(ogg::has_oversized_codebooks)
        {
            return Err(Refusal::damaged("its header claims huge codebooks"));
        }
        match symphonia::default::get_codecs().make_audio_decoder(codec, &AudioDecoderOptions::default()) {
            Err(DecoderError::Unsupported(_)) if self.format == Format::Mp4 => Err(self.unknown_codec()),
            decoder => decoder.map_err(refusal),
        }
    }

    fn unknown_codec(&self) -> Refusal {
        Refusal::Unsupported(match self.format {
            Format::Mp4 => "MP4 without ALAC or plain AAC in one or two channels".to_owned(),
            _ => "Ogg without Vorbis or FLAC audio".to_owned(),
        })
    }
}

/// An MP4 index can name the same bytes, or none, billions of times, so packets may not outgrow their file.
fn next_packet(
    reader: &mut dyn FormatReader,
    track: &Track,
    unread_bytes: &mut usize,
) -> Result<Option<Packet>, DecoderError> {
    while let Some(packet) = reader.next_packet()? {
        *unread_bytes = unread_bytes
            .checked_sub(packet.data.len().max(1))
            .ok_or(DecoderError::DecodeError("its packets overlap"))?;
        if packet.track_id == track.id {
            return Ok(Some(packet));
        }
    }
    Ok(None)
}

fn refusal(error: DecoderError) -> Refusal {
    match error {
        DecoderError::Unsupported(what) => Refusal::Unsupported(format!("of an unusual kind ({what})")),
        DecoderError::IoError(_) => Refusal::damaged("it breaks off before its first samples"),
        other => Refusal::damaged(other),
    }
}
