//! The pages of a column, unpacked and checked here, since the `parquet` crate allocates whatever a page claims.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use parquet::basic::{CompressionCodec, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

/// As for an audio file.
const MAX_PAGE_BYTES: usize = 1 << 30;
/// What a byte of Snappy or LZ4 can stand for, at most.
const MAX_BLOCK_RATIO: usize = 255;

pub(super) struct Pages {
    packed: SerializedPageReader<File>,
    codec: CompressionCodec,
    max_page_bytes: usize,
    rows: usize,
    has_levels: bool,
}

impl Pages {
    /// Those of a column that is not a list, in a group of `rows`.
    pub(super) fn new(file: File, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        let (start, bytes) = (u64::try_from(start)?, u64::try_from(chunk.compressed_size())?);
        if start + bytes > file.metadata()?.len() {
            return Err(damage("a column ends past the file"));
        }
        let as_stored =
            chunk.clone().into_builder().set_compression_codec(CompressionCodec::UNCOMPRESSED).build()?;
        Ok(Self {
            packed: SerializedPageReader::new(Arc::new(file), &as_stored, rows, None)?,
            codec: chunk.compression_codec(),
            max_page_bytes: usize::try_from(chunk.uncompressed_size())?.min(MAX_PAGE_BYTES),
            rows,
            has_levels: chunk.column_descr().max_def_level() > 0,
        })
    }

    fn open(&self, page: &mut Page) -> Result<()> {
        let (buffer, level_bytes, is_packed) = match page {
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0, true),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, is_compressed, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize, *is_compressed)
            }
        };
        let (levels, values) =
            buffer.split_at_checked(level_bytes).ok_or_else(|| damage("a page is cut short"))?;
        if is_packed && !values.is_empty() && self.codec != CompressionCodec::UNCOMPRESSED {
            let mut unpacked = self.unpack(values)?;
            unpacked.splice(..0, levels.iter().copied());
            *buffer = unpacked.into();
        }
        let most_values = if page.is_dictionary_page() { page.buffer().len() } else { self.rows };
        if page.num_values() as usize > most_values || !self.has_sound_lengths(page, level_bytes) {
            return Err(damage("a page claims more values than it can have"));
        }
        Ok(())
    }

    fn unpack(&self, packed: &[u8]) -> Result<Vec<u8>> {
        let too_large = || damage("a page unpacks to more than its column, or than the limit of 1 GiB");
        let max_block_bytes = self.max_page_bytes.min(packed.len().saturating_mul(MAX_BLOCK_RATIO));
        let stream: Box<dyn Read + '_> = match self.codec {
            CompressionCodec::SNAPPY
                if snap::raw::decompress_len(packed).map_err(damage)? > max_block_bytes =>
            {
                return Err(too_large());
            }
            CompressionCodec::SNAPPY => {
                return snap::raw::Decoder::new().decompress_vec(packed).map_err(damage);
            }
            CompressionCodec::LZ4_RAW => {
                let mut unpacked = vec![0; max_block_bytes];
                let size = lz4_flex::block::decompress_into(packed, &mut unpacked).map_err(damage)?;
                unpacked.truncate(size);
                unpacked.shrink_to_fit();
                return Ok(unpacked);
            }
            CompressionCodec::GZIP => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            CompressionCodec::BROTLI => Box::new(brotli_decompressor::Decompressor::new(packed, 1 << 16)),
            CompressionCodec::ZSTD => {
                Box::new(ruzstd::decoding::StreamingDecoder::new(packed).map_err(damage)?)
            }
            other => return Err(ParquetError::NYI(format!("compression by {other}"))),
        };
        let mut unpacked = Vec::new();
        stream.take(self.max_page_bytes as u64 + 1).read_to_end(&mut unpacked)?;
        if unpacked.len() > self.max_page_bytes { Err(too_large()) } else { Ok(unpacked) }
    }

    /// The delta encodings of strings begin with one or two lists of lengths, each with a count of its own.
    fn has_sound_lengths(&self, page: &Page, level_bytes: usize) -> bool {
        let lists = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => return true,
        };
        let buffer = &page.buffer()[..];
        let values = match page {
            Page::DataPage { def_level_encoding: Encoding::RLE, .. } if self.has_levels => buffer
                .split_first_chunk()
                .and_then(|(size, rest)| rest.get(u32::from_le_bytes(*size) as usize..)),
            Page::DataPage { .. } if self.has_levels => None,
            _ => buffer.get(level_bytes..),
        };
        values
            .and_then(|values| (0..lists).try_fold(values, |rest, _| after_deltas(rest, self.rows)))
            .is_some()
    }
}

/// The bytes after a list of deltas, unless it is malformed or has more than `max_values`.
fn after_deltas(mut bytes: &[u8], max_values: usize) -> Option<&[u8]> {
    let [block_values, parts, values, _first] = [(); 4].map(|()| take_number(&mut bytes));
    let (parts, part_values) = (parts?, block_values?.checked_div(parts?).filter(|&count| count > 0)?);
    let mut left = values.filter(|&count| count <= max_values)?.saturating_sub(1);
    while left > 0 {
        let _least_delta = take_number(&mut bytes)?;
        let bit_widths = bytes.split_off(..parts)?;
        for &bits in bit_widths.iter().take(left.div_ceil(part_values)) {
            bytes.split_off(..(part_values / 8).checked_mul(bits.into())?)?;
            left = left.saturating_sub(part_values);
        }
    }
    Some(bytes)
}

/// Seven bits to a byte, the lowest first.
fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    let length = bytes.iter().take(8).position(|byte| byte & 0x80 == 0)? + 1;
    let number = bytes.split_off(..length)?.iter().rfold(0, |high, byte| high << 7 | u64::from(byte & 0x7F));
    usize::try_from(number).ok()
}

pub(super) fn damage(cause: impl ToString) -> ParquetError {
    ParquetError::General(cause.to_string())
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.packed.get_next_page()?;
        page.iter_mut().try_for_each(|page| self.open(page))?;
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.packed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.packed.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
