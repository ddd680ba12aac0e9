//! A user's text file of any size, a block of whole lines at a time.

use std::fs::File;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use crate::files::{NOT_TEXT, count_of, decode, not_utf8, with_unix_line_ends};
use crate::packing::Unpacker;
use crate::{Error, code_page};

const BLOCK_BYTES: u64 = 1 << 17;
const MAX_LINE_BYTES: usize = 64 << 20;

/// It reads what [`read_text_or_packed`](crate::files::read_text_or_packed) does. The first block beyond ASCII decides the
/// encoding of all.
pub(crate) struct TextStream<'a> {
    path: &'a Path,
    source: Unpacker<'a>,
    /// Read, and not yet handed out.
    bytes: Vec<u8>,
    is_exhausted: bool,
    encoding: Option<&'static Encoding>,
    warning: Option<String>,
    /// The number of the next line.
    line: usize,
}

impl<'a> TextStream<'a> {
    pub fn open(path: &'a Path) -> Result<Self, Error> {
        let source = Unpacker::new(File::open(path).map_err(Error::reading(path))?, path)?;
        let mut stream = Self {
            path,
            source,
            bytes: Vec::new(),
            is_exhausted: false,
            encoding: None,
            warning: None,
            line: 1,
        };
        stream.read_more()?;
        Ok(stream)
    }

    /// Its first bytes, until a block has been taken.
    pub fn beginning(&self) -> &[u8] {
        &self.bytes
    }

    /// That a code page was guessed.
    pub fn warning(&self) -> Option<String> {
        self.warning.clone()
    }

    /// The next lines, each ending in `\n` unless it is the file's last, and the number of the first.
    pub fn next_block(&mut self) -> Result<Option<(usize, String)>, Error> {
        if self.line == 1 {
            self.encoding = match self.bytes[..] {
                [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(encoding_rs::UTF_16LE),
                [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(encoding_rs::UTF_16BE),
                _ => None,
            };
        }
        let end = loop {
            match self.end_of_last_line() {
                _ if self.is_exhausted => break self.bytes.len(),
                Some(end) => break end,
                None if self.bytes.len() > MAX_LINE_BYTES => {
                    return Err(Error::unusable(self.path, NOT_TEXT));
                }
                None => self.read_more()?,
            }
        };
        if end == 0 {
            return Ok(None);
        }
        let rest = self.bytes.split_off(end);
        let block = std::mem::replace(&mut self.bytes, rest);
        let text = self.decoded(block).map_err(|problem| Error::unusable(self.path, problem))?;
        let first_line = self.line;
        self.line += count_of(b'\n', &text).max(1);
        self.read_more()?;
        Ok(Some((first_line, text)))
    }

    fn read_more(&mut self) -> Result<(), Error> {
        self.bytes.reserve(BLOCK_BYTES as usize);
        self.is_exhausted = self.source.copy(BLOCK_BYTES, &mut self.bytes, self.path)? == 0;
        Ok(())
    }

    /// Where the last line end lies that is sure to be whole, since something else follows it.
    fn end_of_last_line(&self) -> Option<usize> {
        let width = if self.encoding.is_some_and(|own| !own.is_ascii_compatible()) { 2 } else { 1 };
        let is_line_end = |at: usize| match self.bytes[at * width..][..width] {
            [byte] => matches!(byte, b'\n' | b'\r'),
            [low, 0] if self.encoding == Some(encoding_rs::UTF_16LE) => matches!(low, b'\n' | b'\r'),
            [0, low] if self.encoding == Some(encoding_rs::UTF_16BE) => matches!(low, b'\n' | b'\r'),
            _ => false,
        };
        (1..self.bytes.len() / width)
            .rfind(|&at| is_line_end(at - 1) && !is_line_end(at))
            .map(|at| at * width)
    }

    fn decoded(&mut self, block: Vec<u8>) -> Result<String, String> {
        let (text, guessed) = match self.encoding {
            _ if self.line == 1 => decode(block, code_page::decode)?,
            Some(encoding) if encoding != UTF_8 => {
                let mixed = || {
                    format!("is not all in {}, after line {}; save it as UTF-8", encoding.name(), self.line)
                };
                (
                    encoding
                        .decode_without_bom_handling_and_without_replacement(&block)
                        .ok_or_else(mixed)?
                        .into(),
                    None,
                )
            }
            known => match String::from_utf8(block) {
                Ok(text) => (text, None),
                Err(error) => {
                    let guess = known.is_none().then(|| code_page::decode(error.as_bytes())).flatten();
                    guess
                        .map(|(text, encoding)| (text, Some(encoding)))
                        .ok_or_else(|| not_utf8(&error, self.line))?
                }
            },
        };
        let text = with_unix_line_ends(text);
        if self.encoding.is_none() && !text.is_ascii() {
            self.encoding = guessed.or(Some(UTF_8));
            self.warning = guessed.map(|encoding| code_page::warning(&text, self.line, encoding));
        }
        if count_of(0, &text) > 0 { Err(NOT_TEXT.to_owned()) } else { Ok(text) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::read_as_file;

    fn whole(path: &Path) -> Result<(String, Option<String>), Error> {
        let (mut stream, mut text) = (TextStream::open(path)?, String::new());
        while let Some((line, block)) = stream.next_block()? {
            assert_eq!(line, 1 + text.matches('\n').count());
            text += &block;
        }
        Ok((text.replace('\u{feff}', ""), stream.warning()))
    }

    #[test]
    fn blocks_join_to_the_text_in_any_encoding_and_with_any_line_ends() {
        let clean = "plain line\n".repeat(250_000) + &"café\n".repeat(200_000) + "end";
        for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = clean.replace('\n', line_end);
            let [little, big] = [u16::to_le_bytes, u16::to_be_bytes]
                .map(|order| text.encode_utf16().flat_map(order).collect());
            for bytes in [text.clone().into_bytes(), little, big] {
                assert!(read_as_file(bytes, whole).unwrap() == (clean.clone(), None));
            }
            let (found, warning) = read_as_file(encoding_rs::WINDOWS_1252.encode(&text).0, whole).unwrap();
            assert!(found == clean && warning.unwrap().contains("line 250001"));
        }
        let mixed = [clean.as_bytes(), b"\ncaf\xE9"].concat();
        assert!(read_as_file(mixed, whole).unwrap_err().contains("line 450002 is not UTF-8"));
    }
}
