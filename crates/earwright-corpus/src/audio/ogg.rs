//! What Symphonia leaves unchecked in an Ogg file: lost pages, and the memory that Vorbis asks for.

use std::collections::BTreeMap;

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use super::encoding::ByteOrder::Little;
use super::refusal::Refusal;
use super::tags;

const PAGE_HEADER_BYTES: usize = 27;
const CODEBOOK_MARK: u128 = 0x56_4342;
/// 64 MiB of `f32`, far more than encoders use.
const MAX_CODEBOOK_VALUES: u128 = 1 << 24;

/// The pages up to the first damage, and whether they are all that there is.
pub(super) fn intact_pages(file: &[u8]) -> Result<(&[u8], bool), Refusal> {
    let (pages, rest) = split_at_damage(file);
    if starts_stream(rest) { Err(chained_streams()) } else { Ok((pages, tags::is_tag_or_padding(rest))) }
}

pub(super) fn chained_streams() -> Refusal {
    Refusal::Unsupported("a chain of several Ogg streams".to_owned())
}

/// The pages before the first that is damaged or missing, and the bytes after them.
fn split_at_damage(file: &[u8]) -> (&[u8], &[u8]) {
    let (mut rest, mut last_numbers) = (file, BTreeMap::new());
    while let Some(page) = intact_page(rest) {
        let (stream, number) = (Little.read(&page[14..18]), Little.read(&page[18..22]));
        if last_numbers.insert(stream, number).is_some_and(|last| last + 1 != number) {
            break;
        }
        rest = &rest[page.len()..];
    }
    file.split_at(file.len() - rest.len())
}

fn starts_stream(bytes: &[u8]) -> bool {
    intact_page(bytes).is_some_and(|page| page[5] & 2 != 0)
}

fn intact_page(bytes: &[u8]) -> Option<&[u8]> {
    let (header, rest) = bytes.split_first_chunk::<PAGE_HEADER_BYTES>()?;
    let sizes = rest.get(..usize::from(header[26]))?;
    let body_bytes: usize = sizes.iter().map(|&size| usize::from(size)).sum();
    let page = bytes.get(..PAGE_HEADER_BYTES + sizes.len() + body_bytes)?;
    let mut checksum = Crc32::new(0);
    [&page[..22], &[0; 4], &page[26..]].into_iter().for_each(|part| checksum.process_buf_bytes(part));
    (page.starts_with(b"OggS") && u64::from(checksum.crc()) == Little.read(&page[22..26])).then_some(page)
}

/// A few bytes can describe a codebook of 16 MiB, and a Vorbis header may hold 256 of them.
pub(super) fn has_oversized_codebooks(header: &[u8]) -> bool {
    // Codebooks start at any bit, with a mark, their dimensions and their number of entries.
    let starts = header.windows(9).flat_map(|window| {
        let bits = window.iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        (0..8).map(move |shift| bits >> shift).filter(|bits| bits & 0xFF_FFFF == CODEBOOK_MARK)
    });
    let sizes = starts.map(|bits| (bits >> 24 & 0xFFFF, bits >> 40 & 0xFF_FFFF));
    // Symphonia refuses larger ones itself, and here they may be a chance match.
    let possible = sizes.filter(|&(dimensions, entries)| dimensions <= 32 && entries <= 1 << 17);
    possible.map(|(dimensions, entries)| dimensions * entries).sum::<u128>() > MAX_CODEBOOK_VALUES
}
