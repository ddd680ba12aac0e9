//! Uncompressed PNG, which needs no compression library and which every SVG viewer shows.

use super::colour::Rgb;

/// An image of `rows`, top first, all of one length, whose bytes index `palette`.
pub fn indexed_png(rows: &[Vec<u8>], palette: &[Rgb]) -> Vec<u8> {
    const EIGHT_BIT_INDEXED: [u8; 5] = [8, 3, 0, 0, 0];
    const NO_FILTER: u8 = 0;
    let (width, height) = (rows.first().map_or(0, Vec::len) as u32, rows.len() as u32);
    let header = [&width.to_be_bytes()[..], &height.to_be_bytes(), &EIGHT_BIT_INDEXED].concat();
    let lines: Vec<u8> = rows.iter().flat_map(|row| [&[NO_FILTER], &row[..]].concat()).collect();

    let mut png = b"\x89PNG\r\n\x1a\n".to_vec();
    let chunks = [(b"IHDR", header), (b"PLTE", palette.concat()), (b"IDAT", zlib(&lines)), (b"IEND", vec![])];
    for (kind, data) in chunks {
        let body = [&kind[..], &data].concat();
        png.extend([&(data.len() as u32).to_be_bytes()[..], &body, &crc32(&body).to_be_bytes()].concat());
    }
    png
}

fn zlib(data: &[u8]) -> Vec<u8> {
    let mut stream = vec![0x78, 0x01];
    let mut blocks = data.chunks(u16::MAX.into()).peekable();
    while let Some(block) = blocks.next() {
        let (is_last, length) = (u8::from(blocks.peek().is_none()), block.len() as u16);
        stream.extend([&[is_last][..], &length.to_le_bytes(), &(!length).to_le_bytes(), block].concat());
    }
    stream.extend(adler32(data).to_be_bytes());
    stream
}

fn crc32(data: &[u8]) -> u32 {
    const POLYNOMIAL: u32 = 0xedb8_8320;
    !data.iter().fold(!0, |crc, &byte| {
        (0..8).fold(crc ^ u32::from(byte), |crc, _| (crc >> 1) ^ (POLYNOMIAL * (crc & 1)))
    })
}

fn adler32(data: &[u8]) -> u32 {
    const MODULUS: u32 = 65_521;
    let (low, high) = data.iter().fold((1, 0), |(low, high), &byte| {
        let low = (low + u32::from(byte)) % MODULUS;
        (low, (high + low) % MODULUS)
    });
    high << 16 | low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_have_their_standard_check_values() {
        assert_eq!(crc32(b"123456789"), 0xcbf4_3926);
        assert_eq!(adler32(b"123456789"), 0x091e_01de);
    }

    #[test]
    fn only_the_last_block_is_marked_as_last() {
        let stream = zlib(&[7; 65_537]);
        assert_eq!(stream[2..7], [0, 0xff, 0xff, 0, 0]);
        assert_eq!(stream[7 + 65_535..][..7], [1, 2, 0, 0xfd, 0xff, 7, 7]);
    }
}
