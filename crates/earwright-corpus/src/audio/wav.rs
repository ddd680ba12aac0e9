//! The chunks of a RIFF, RIFX or RF64 file: where the samples are, and how they are stored.

use std::num::NonZeroUsize;

use super::adpcm::{Adpcm, Variant};
use super::compressed::{self, Format};
use super::encoding::{ByteOrder, Encoding, Layout};
use super::limits::MAX_FILE_BYTES;
use super::payload::Payload;
use super::refusal::{Decoded, Refusal};
use super::{mp3, tags};

const FILE_HEADER_BYTES: usize = 12;
const CHUNK_HEADER_BYTES: usize = 8;
/// A writer that cannot seek back leaves a size of zero, or one just under 2 or 4 GiB.
const LEAST_PLACEHOLDER_SIZE: u64 = 0x7FFF_0000;
const EXTENSIBLE_TAG: u64 = 0xFFFE;

struct Chunks<'a> {
    format: &'a [u8],
    data: Payload<'a>,
    /// The count in the `fact` chunk.
    frames: Option<usize>,
}

enum Coding {
    Plain(Layout),
    Adpcm(Adpcm),
    Mp3,
}

pub(super) fn decode(file: &[u8], channel: Option<NonZeroUsize>) -> Decoded {
    let order = match file.first_chunk() {
        Some(b"RIFF" | b"RF64" | b"BW64") => ByteOrder::Little,
        Some(b"RIFX") => ByteOrder::Big,
        _ => return Err(Refusal::damaged("its header does not start with RIFF")),
    };
    let Chunks { format, data, frames } = find_chunks(file, order)?;
    let (coding, sample_rate_hz) = parse_format(format, order)?;
    let read = match coding {
        Coding::Plain(layout) => return data.decode(&layout, sample_rate_hz, channel),
        Coding::Adpcm(adpcm) => adpcm.decode(data.bytes, frames, sample_rate_hz, channel)?,
        Coding::Mp3 => {
            let stream = mp3::find_start(tags::after_id3v2(data.bytes));
            compressed::decode(
                Format::Mp3,
                stream.ok_or_else(|| Refusal::damaged("it has no MP3 frames"))?,
                channel,
            )?
        }
    };
    Ok(data.with_warnings(read))
}

/// The size of the chunk that `bytes` start with, if they plausibly start with one.
fn plausible_chunk_size(bytes: &[u8], order: ByteOrder) -> Option<u64> {
    let (id, size) = bytes.get(..CHUNK_HEADER_BYTES)?.split_at(4);
    id.iter().all(|byte| (b' '..=b'~').contains(byte)).then(|| order.read(size))
}

fn starts_with_whole_chunk(bytes: &[u8], order: ByteOrder) -> bool {
    plausible_chunk_size(bytes, order).is_some_and(|size| size <= (bytes.len() - CHUNK_HEADER_BYTES) as u64)
}

/// What follows a chunk of `size` bytes. An odd size should be padded with a zero, but not all writers do so.
fn after_chunk(body: &[u8], size: u64, order: ByteOrder) -> &[u8] {
    let rest = &body[size.min(body.len() as u64) as usize..];
    let is_unpadded = rest.starts_with(b"data") || starts_with_whole_chunk(rest, order);
    if size % 2 == 1 && !is_unpadded { rest.get(1..).unwrap_or_default() } else { rest }
}

fn find_chunks(file: &[u8], order: ByteOrder) -> Result<Chunks<'_>, Refusal> {
    let (mut format, mut data, mut size_64_bit, mut frames) = (None, None, None, None);
    let mut rest = file.get(FILE_HEADER_BYTES..).unwrap_or_default();
    while let Some(mut size) = plausible_chunk_size(rest, order) {
        let body = &rest[CHUNK_HEADER_BYTES..];
        match &rest[..4] {
            b"ds64" => size_64_bit = body.get(8..16).map(|field| order.read(field)),
            b"fact" => frames = body.get(..4).map(|field| order.read(field) as usize),
            b"fmt " if format.is_none() => format = body.get(..size as usize),
            b"data" if data.is_none() => {
                if size == u64::from(u32::MAX) {
                    size = size_64_bit.filter(|&size| size != u64::MAX).unwrap_or(size);
                }
                data = Some(delimit_data(body, size, order)?);
            }
            _ => {}
        }
        rest = after_chunk(body, size, order);
    }
    let format = format.ok_or_else(|| Refusal::damaged("it has no complete format chunk"))?;
    Ok(Chunks { format, data: data.ok_or_else(|| Refusal::damaged("it has no data chunk"))?, frames })
}

fn delimit_data(body: &[u8], size: u64, order: ByteOrder) -> Result<Payload<'_>, Refusal> {
    if size > u64::from(u32::MAX) {
        let limit_gib = MAX_FILE_BYTES >> 30;
        return Err(Refusal::damaged(format!(
            "its header claims {size} bytes, and the limit is {limit_gib} GiB"
        )));
    }
    let is_streamed = match size {
        0 => !starts_with_whole_chunk(body, order),
        _ => size >= LEAST_PLACEHOLDER_SIZE && size > body.len() as u64,
    };
    if is_streamed {
        return Ok(Payload { bytes: body, missing_bytes: 0, stray_bytes: 0 });
    }
    let rest = after_chunk(body, size, order);
    let is_metadata = starts_with_whole_chunk(rest, order) || tags::is_tag_or_padding(rest);
    Ok(Payload { stray_bytes: if is_metadata { 0 } else { rest.len() }, ..Payload::within(body, size) })
}

fn parse_format(chunk: &[u8], order: ByteOrder) -> Result<(Coding, u32), Refusal> {
    let field = |offset: usize, width: usize| {
        let bytes = chunk.get(offset..offset + width);
        bytes.map(|bytes| order.read(bytes)).ok_or_else(|| Refusal::damaged("its format chunk is too short"))
    };
    let (channels, sample_rate_hz) = (field(2, 2)? as usize, field(4, 4)? as u32);
    let (frame_bytes, bits) = (field(12, 2)? as usize, field(14, 2)?);
    let (tag, valid_bits) = match field(0, 2)? {
        // The real tag opens a GUID. In big-endian files, writers differ on which half of the word holds it.
        EXTENSIBLE_TAG => (field(24, 2)?.max(field(26, 2)?), field(18, 2)?),
        tag => (tag, bits),
    };
    let has_four_byte_samples = frame_bytes == 4 * channels;
    let unsupported = |name: String| Err(Refusal::Unsupported(format!("WAV with {name} samples")));
    let adpcm = |variant| {
        // An extensible header has the count in the same place, and may leave it at the sample size.
        let is_stated = |&frames: &u64| frames > bits;
        let block_frames = field(18, 2).ok().filter(is_stated).map(|frames| frames as usize);
        Ok((
            Coding::Adpcm(Adpcm { variant, channels, block_bytes: frame_bytes, block_frames }),
            sample_rate_hz,
        ))
    };
    let encoding = match (tag, bits) {
        (0x01, 17..=32) if (17..=24).contains(&valid_bits) && has_four_byte_samples => Encoding::Signed24In32,
        (0x01, 1..=8) => Encoding::Unsigned8,
        (0x01, 9..=64) => Encoding::Signed { bytes: bits.div_ceil(8) as usize },
        (0x03, 32) => Encoding::Float32,
        (0x03, 64) => Encoding::Float64,
        (0x06, 8) => Encoding::ALaw,
        (0x07, 8) => Encoding::MuLaw,
        (0x01 | 0x03 | 0x06 | 0x07, _) => return unsupported(format!("{bits}-bit")),
        (0x02, 4) => {
            let table = chunk.get(22..).filter(|_| order.read(&chunk[..2]) != EXTENSIBLE_TAG);
            return adpcm(Variant::microsoft(table.unwrap_or_default()));
        }
        (0x11, 4) => return adpcm(Variant::Ima),
        (0x02 | 0x11, _) => return unsupported(format!("{bits}-bit ADPCM")),
        (0x31, _) => return unsupported("GSM".to_owned()),
        (0x55, _) => return Ok((Coding::Mp3, sample_rate_hz)),
        _ => return unsupported(format!("compressed (format {tag:#06X})")),
    };
    let layout = Layout { encoding, order, channels };
    if channels == 0 || frame_bytes != layout.frame_bytes() {
        let cause =
            format!("its header puts {channels} channels of {bits} bits in frames of {frame_bytes} bytes");
        return Err(Refusal::damaged(cause));
    }
    Ok((Coding::Plain(layout), sample_rate_hz))
}
