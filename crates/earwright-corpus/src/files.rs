//! Reading users' files within limits, and writing files that are whole or absent.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::Error;

/// Room for a manifest of some five million rows.
const MAX_TEXT_BYTES: u64 = 512 << 20;

/// Writes `bytes` to a temporary file in the same folder and renames it to `path`, so that an
/// interruption or a full disk leaves the old file or the new one, never a part.
///
/// The file gets the permissions of any newly created file. A symbolic link is followed, and a pipe
/// or device is written to directly.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
        return fs::write(path, bytes);
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // `make_in` leaves the permissions to the umask, where `tempfile_in` would make the file private.
    let mut temporary = tempfile::Builder::new()
        .prefix(".")
        .suffix(".partial")
        .make_in(folder, |name| File::create_new(name))?;
    temporary.as_file_mut().write_all(bytes)?;
    temporary.as_file().sync_all()?;
    temporary.persist(&path)?;
    Ok(())
}

/// Reads a user's text file: UTF-8 or UTF-16, with or without a byte-order mark.
///
/// Every line end becomes `\n`. A legacy code page is refused, since a file does not say which it uses.
pub fn read_text(path: &Path) -> Result<String, Error> {
    text_of(path, &read_bytes(path, MAX_TEXT_BYTES)?)
}

/// As [`read_text`], but a file whose content is gzip is unpacked first.
pub(crate) fn read_text_or_gzip(path: &Path) -> Result<String, Error> {
    let bytes = read_bytes(path, MAX_TEXT_BYTES)?;
    if !bytes.starts_with(&[0x1F, 0x8B]) {
        return text_of(path, &bytes);
    }
    let mut unpacked = Vec::new();
    MultiGzDecoder::new(&bytes[..]).take(MAX_TEXT_BYTES + 1).read_to_end(&mut unpacked).map_err(|cause| {
        Error::unusable(path, format!("is a damaged gzip file ({cause}); copy or compress it again"))
    })?;
    if unpacked.len() as u64 > MAX_TEXT_BYTES {
        let problem =
            format!("unpacks to more than the limit of {} MiB; use a smaller one", MAX_TEXT_BYTES >> 20);
        return Err(Error::unusable(path, problem));
    }
    text_of(path, &unpacked)
}

fn text_of(path: &Path, bytes: &[u8]) -> Result<String, Error> {
    let text = decode(bytes).map_err(|problem| Error::unusable(path, problem))?;
    Ok(with_unix_line_ends(text.trim_start_matches('\u{feff}')))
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
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(Error::reading(path))?;
    if bytes.len() as u64 > max_bytes { Err(too_large()) } else { Ok(bytes) }
}

fn with_unix_line_ends(text: &str) -> String {
    // Python's csv module writes the first form on Windows, when its file is opened in text mode.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err("is a workbook or an archive, not text; save it as \"CSV UTF-8\"".to_owned());
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("is UTF-32; save it as UTF-8".to_owned());
        }
        // Without a mark, the zero byte of a first ASCII character shows the byte order.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ if bytes.contains(&0) => return Err(NOT_TEXT.to_owned()),
        _ => decode_utf8(bytes)?,
    };
    if text.contains('\0') { Err(NOT_TEXT.to_owned()) } else { Ok(text) }
}

const NOT_TEXT: &str = "is not a text file; check the path, or save it as UTF-8 text";

fn decode_utf8(bytes: &[u8]) -> Result<String, String> {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let valid = with_unix_line_ends(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]));
        format!(
            "line {} is not UTF-8 (byte {:#04X}), so its encoding is probably a legacy code page; save it as UTF-8",
            valid.matches('\n').count() + 1,
            bytes[error.valid_up_to()]
        )
    })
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
    fs::write(&path, bytes).unwrap();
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

    #[test]
    fn an_atomic_write_replaces_the_file_with_an_ordinary_one_and_leaves_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("results.json");
        fs::write(&path, "old and longer").unwrap();
        let ordinary = fs::metadata(&path).unwrap().permissions();
        write_atomically(&path, b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions(), ordinary);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert!(write_atomically(folder.path(), b"new").is_err());
    }
}
