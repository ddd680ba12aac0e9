//! Tells a file's format from its first bytes.

use std::num::NonZeroUsize;

use super::compressed::{self, Format};
use super::ffmpeg::Input;
use super::refusal::{Decoded, Refusal};
use super::{aiff, mp3, ogg, sphere, tags, wav};

pub(super) fn decode(file: &[u8], channel: Option<NonZeroUsize>) -> Decoded {
    let bytes = tags::after_id3v2(file);
    let has = |offset: usize, mark: &[u8]| bytes.get(offset..).is_some_and(|rest| rest.starts_with(mark));
    let invalid = |problem: &str| Err(Refusal::Invalid(problem.to_owned()));
    let format = match bytes {
        [] if !file.is_empty() => return Err(Refusal::damaged("it has an ID3 tag but no audio")),
        [] => return invalid("is empty; copy or record it again"),
        _ if has(8, b"WAVE") => return wav::decode(bytes, channel),
        _ if has(0, sphere::MARK) => return sphere::decode(bytes, channel),
        _ if has(0, b"RIFF") && bytes.len() < 12 => {
            return Err(Refusal::damaged("it ends inside its header"));
        }
        _ if has(0, b"version https://git-lfs") => {
            return invalid("is a Git LFS pointer; run `git lfs pull`");
        }
        _ if has(0, b"\x93NUMPY") => return invalid("is a NumPy array, and not audio; name a recording"),
        _ if has(0, b"FORM") && (has(8, b"AIFF") || has(8, b"AIFC")) => return aiff::decode(bytes, channel),
        _ if has(0, b"fLaC") => return compressed::decode(Format::Flac, bytes, channel),
        _ if has(0, b"OggS") && has(28, b"OpusHead") => {
            let (pages, is_whole_file) = ogg::intact_pages(bytes)?;
            return Input { is_whole_file, ..Input::new("Opus", "ogg", pages) }.decode(channel);
        }
        _ if has(0, b"OggS") && has(28, b"Speex") => "Speex",
        _ if has(0, b"OggS") => return compressed::decode(Format::Ogg, bytes, channel),
        _ if has(0, b"ajkg") => "Shorten",
        _ if has(0, b"wvpk") => "WavPack",
        _ if has(0, b"MAC ") => "Monkey's Audio",
        [0x30, 0x26, 0xB2, 0x75, ..] => "Windows Media",
        _ if has(0, b".snd") => "Sun AU",
        _ if has(0, b"caff") => "Core Audio (CAF)",
        _ if has(0, b"riff") => "Wave64",
        _ if has(0, b"#!AMR") => "AMR",
        _ if has(4, b"ftyp") => {
            return match compressed::decode(Format::Mp4, bytes, channel) {
                Err(Refusal::Unsupported(format)) => Input::new(&format, "mov", bytes).decode(channel),
                decoded => decoded,
            };
        }
        [0x1A, 0x45, 0xDF, 0xA3, ..] => {
            return Input::new("WebM or Matroska", "matroska", bytes).decode(channel);
        }
        _ if let Some(stream) = mp3::find_start(bytes) => {
            return compressed::decode(Format::Mp3, stream, channel);
        }
        [0xFF, 0xF0 | 0xF1 | 0xF8 | 0xF9, ..] => "AAC outside an M4A file",
        [0xFF, 0xF4 | 0xF5 | 0xFC | 0xFD, ..] => "MP2",
        [0xFF, 0xE2 | 0xE3 | 0xF2 | 0xF3 | 0xFA | 0xFB, ..] => "damaged or free-format MP3",
        _ => {
            return invalid(
                "is not a WAV file or any known audio format; if it holds raw samples, give it a header, \
                 as in `sox -t raw -r 16000 -e signed -b 16 -c 1 INPUT converted.wav`",
            );
        }
    };
    Err(Refusal::Unsupported(format.to_owned()))
}
