//! Reading users' files within limits.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::string::FromUtf8Error;

use encoding_rs::Encoding;

use crate::packing::Unpacker;
use crate::{Error, code_page};

/// Room for the longest manifest.
pub(crate) const MAX_TEXT_BYTES: u64 = 512 << 20;

/// Reads a user's text file: UTF-8 or UTF-16, with or without a byte-order mark.
///
/// Every line end becomes `\n`. A legacy code page is refused, since it takes a guess that the user
/// should hear of; [`read_text_with_warning`] reads it.
pub fn read_text(path: &Path) -> Result<String, Error> {
    text_of(path, read_bytes(path, MAX_TEXT_BYTES)?, |_| None).map(|(text, _)| text)
}

/// As [`read_text`], but also reads a legacy code page such as Windows-1252 or Shift-JIS.
///
/// The warning then names the file, the code page that was guessed and a word as it was read. Text that
/// is UTF-8 but for a few bytes is refused with their line.
pub fn read_text_with_warning(path: &Path) -> Result<(String, Option<String>), Error> {
    text_of(path, read_bytes(path, MAX_TEXT_BYTES)?, code_page::decode)
}

/// As [`read_text_with_warning`], but a file that a compressor has packed is unpacked first.
pub(crate) fn read_text_or_packed(path: &Path) -> Result<(String, Option<String>), Error> {
    let bytes = read_bytes(path, MAX_TEXT_BYTES)?;
    if !Unpacker::new(&bytes[..], path)?.is_packed() {
        return text_of(path, bytes, code_page::decode);
    }
    // Measured first, so that a file past the limit takes no memory.
    let size = Unpacker::new(&bytes[..], path)?.copy(MAX_TEXT_BYTES + 1, &mut io::sink(), path)?;
    if size > MAX_TEXT_BYTES {
        let problem =
            format!("unpacks to more than the limit of {} MiB; use a smaller one", MAX_TEXT_BYTES >> 20);
        return Err(Error::unusable(path, problem));
    }
    let mut unpacked = Vec::with_capacity(size as usize);
    Unpacker::new(&bytes[..], path)?.copy(size, &mut unpacked, path)?;
    text_of(path, unpacked, code_page::decode)
}

/// Text, and the code page that it was taken to be in.
type Guess = Option<(String, &'static Encoding)>;

fn text_of(
    path: &Path,
    bytes: Vec<u8>,
    guess: fn(&[u8]) -> Guess,
) -> Result<(String, Option<String>), Error> {
    let (mut text, guessed) = decode(bytes, guess).map_err(|problem| Error::unusable(path, problem))?;
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    let text = with_unix_line_ends(text);
    let warning =
        guessed.map(|encoding| format!("{}: {}", path.display(), code_page::warning(&text, 1, encoding)));
    Ok((text, warning))
}

/// Reads a whole file or pipe, unless it is larger than `max_bytes`.
pub(crate) fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>, Error> {
    let too_large =
        || Error::unusable(path, format!("is larger than the limit of {} MiB; split it", max_bytes >> 20));
    let file = File::open(path).map_err(Error::reading(path))?;
    let size = file.metadata().map_err(Error::reading(path))?.len();
    if size > max_bytes {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(size as usize)
        .map_err(|_| Error::unusable(path, "does not fit in memory; split it"))?;
    file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(Error::reading(path))?;
    if bytes.len() as u64 > max_bytes { Err(too_large()) } else { Ok(bytes) }
}

/// Up to `count` bytes of an ordinary file, to tell its kind by. A pipe gives none, since they would be lost.
pub(crate) fn first_bytes(path: &Path, count: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    if path.is_file() {
        // Whoever goes on to read the file reports what is wrong with it.
        let _ = File::open(path).and_then(|file| file.take(count).read_to_end(&mut bytes));
    }
    bytes
}

/// How often `text` has `byte`. Counting in bytes lets the compiler take many at a time.
pub(crate) fn count_of(byte: u8, text: &str) -> usize {
    text.as_bytes()
        .chunks(128)
        .map(|some| usize::from(some.iter().map(|&own| u8::from(own == byte)).sum::<u8>()))
        .sum()
}

pub(crate) fn with_unix_line_ends(mut text: String) -> String {
    if count_of(b'\r', &text) == 0 {
        return text;
    }
    // Python's csv module writes the first form on Windows, when its file is opened in text mode.
    for line_end in ["\r\r\n", "\r\n", "\r"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n");
        }
    }
    text
}

pub(crate) fn decode(
    bytes: Vec<u8>,
    guess: fn(&[u8]) -> Guess,
) -> Result<(String, Option<&'static Encoding>), String> {
    let text = match bytes[..] {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err("is a workbook or an archive, not text; save it as \"CSV UTF-8\"".to_owned());
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("is UTF-32; save it as UTF-8".to_owned());
        }
        // Without a mark, the zero byte of a first ASCII character shows the byte order.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => decode_utf16(&bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => decode_utf16(&bytes, u16::from_be_bytes)?,
        _ if bytes.contains(&0) => return Err(NOT_TEXT.to_owned()),
        _ => match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) => {
                let (text, encoding) = guess(error.as_bytes()).ok_or_else(|| not_utf8(&error, 1))?;
                return Ok((text, Some(encoding)));
            }
        },
    };
    if text.contains('\0') { Err(NOT_TEXT.to_owned()) } else { Ok((text, None)) }
}

pub(crate) const NOT_TEXT: &str = "is not a text file; check the path, or save it as UTF-8 text";

/// Of bytes that begin with that `first_line`.
pub(crate) fn not_utf8(error: &FromUtf8Error, first_line: usize) -> String {
    let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
    let line =
        with_unix_line_ends(String::from_utf8_lossy(valid).into_owned()).matches('\n').count() + first_line;
    format!(
        "line {line} is not UTF-8 (byte {:#04X}); retype what is wrong there, and save the file as UTF-8",
        rest[0]
    )
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect() {
        Ok(text) if odd_byte.is_empty() => Ok(text),
        _ => Err("starts as UTF-16 but is damaged; save it again as UTF-8".to_owned()),
    }
}

/// What `read` makes of a file that holds `bytes`, or its message.
#[cfg(test)]
pub(crate) fn read_as_file<T>(
    bytes: impl AsRef<[u8]>,
    read: fn(&Path) -> Result<T, Error>,
) -> Result<T, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("text");
    std::fs::write(&path, bytes).unwrap();
    read(&path).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<String, String> {
        read_as_file(bytes, read_text)
    }

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let clean = "path,é\n数,𝄞\n";
        for mark in ["", "\u{feff}"] {
            for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
                let text = format!("{mark}{}", clean.replace('\n', line_end));
                assert_eq!(read(text.as_bytes()).unwrap(), clean);
                for order in [u16::to_le_bytes, u16::to_be_bytes] {
                    assert_eq!(
                        read(&text.encode_utf16().flat_map(order).collect::<Vec<_>>()).unwrap(),
                        clean
                    );
                }
            }
        }
    }

    #[test]
    fn other_contents_are_refused_by_name() {
        for (bytes, cause) in [
            (&b"a\r\nb\r\ncaf\xE9\r\n"[..], "line 3 is not UTF-8 (byte 0xE9)"),
            (b"PK\x03\x04", "workbook"),
            (b"\xFF\xFE\0\0a\0\0\0", "UTF-32"),
            (b"\xFF\xFEa\0b", "damaged"),
            (b"RIFF\x24\0\0\0WAVE", "not a text file"),
        ] {
            let message = read(bytes).unwrap_err();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn a_file_over_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len((1 << 20) + 1).unwrap();
        assert!(read_bytes(file.path(), 1 << 20).unwrap_err().to_string().contains("limit of 1 MiB"));
    }
}
