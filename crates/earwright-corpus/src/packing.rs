//! Files that a general compressor has packed. Their content tells which, and never their name.

use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use crate::Error;

/// Reads what a file holds, once it is unpacked.
pub(crate) struct Unpacker<'a> {
    reader: Box<dyn Read + 'a>,
    /// The compressor's name, if it was packed.
    packing: Option<&'static str>,
}

impl<'a> Unpacker<'a> {
    /// Of the file at `path`, whose bytes `file` gives.
    pub fn new(mut file: impl Read + 'a, path: &Path) -> Result<Self, Error> {
        let mut first = Vec::new();
        file.by_ref().take(10).read_to_end(&mut first).map_err(Error::reading(path))?;
        let whole = BufReader::with_capacity(1 << 16, Cursor::new(first.clone()).chain(file));
        let (reader, packing): (Box<dyn Read>, _) = match first[..] {
            [0x1F, 0x8B, ..] => (Box::new(flate2::bufread::MultiGzDecoder::new(whole)), Some("gzip")),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => {
                (Box::new(bzip2::bufread::MultiBzDecoder::new(whole)), Some("bzip2"))
            }
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => {
                (Box::new(lzma_rust2::XzReader::new(whole, true)), Some("xz"))
            }
            [0x28, 0xB5, 0x2F, 0xFD, ..] => {
                let reader = ruzstd::decoding::StreamingDecoder::new(whole)
                    .map_err(|cause| damaged(path, "Zstandard", &cause))?;
                (Box::new(reader), Some("Zstandard"))
            }
            _ => (Box::new(whole), None),
        };
        Ok(Self { reader, packing })
    }

    pub fn is_packed(&self) -> bool {
        self.packing.is_some()
    }

    /// Copies up to `max_bytes` to `sink`, and returns how many there were.
    pub fn copy(&mut self, max_bytes: u64, sink: &mut impl io::Write, path: &Path) -> Result<u64, Error> {
        io::copy(&mut self.reader.by_ref().take(max_bytes), sink).map_err(|cause| match self.packing {
            Some(packing) => damaged(path, packing, &cause),
            None => Error::reading(path)(cause),
        })
    }
}

fn damaged(path: &Path, packing: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::unusable(path, format!("is a damaged {packing} file ({cause}); copy or compress it again"))
}
