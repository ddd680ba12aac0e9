//! PNG images of up to 256 colours.

use std::io::{Read, Write};

use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use flate2::{Compression, Crc};

use super::colour::Rgb;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";

/// An image of `rows`, top first, all of one length, whose bytes index `palette`.
pub fn indexed_png(rows: &[Vec<u8>], palette: &[Rgb]) -> Vec<u8> {
    const EIGHT_BIT_INDEXED: [u8; 5] = [8, 3, 0, 0, 0];
    const NO_FILTER: u8 = 0;
    let (width, height) = (rows.first().map_or(0, Vec::len) as u32, rows.len() as u32);
    let header = [&width.to_be_bytes()[..], &height.to_be_bytes(), &EIGHT_BIT_INDEXED].concat();
    let lines: Vec<u8> = rows.iter().flat_map(|row| [&[NO_FILTER], &row[..]].concat()).collect();
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::best());
    let pixels = encoder.write_all(&lines).and_then(|()| encoder.finish()).expect("memory takes any write");

    let mut png = SIGNATURE.to_vec();
    let chunks = [(b"IHDR", header), (b"PLTE", palette.concat()), (b"IDAT", pixels), (b"IEND", vec![])];
    for (kind, data) in chunks {
        let body = [&kind[..], &data].concat();
        png.extend([&(data.len() as u32).to_be_bytes()[..], &body, &checksum(&body)].concat());
    }
    png
}

/// The rows of an image that [`indexed_png`] wrote.
pub fn read_indexed_png(png: &[u8]) -> Option<Vec<Vec<Rgb>>> {
    let mut rest = png.strip_prefix(SIGNATURE)?;
    let mut chunk = |kind: &[u8]| {
        let (length, after) = rest.split_first_chunk()?;
        let (body, after) = after.split_at_checked(kind.len() + u32::from_be_bytes(*length) as usize)?;
        rest = after.strip_prefix(&checksum(body))?;
        body.strip_prefix(kind)
    };
    let width = u32::from_be_bytes(*chunk(b"IHDR")?.first_chunk()?) as usize;
    let (palette, _) = chunk(b"PLTE")?.as_chunks();
    let mut lines = Vec::new();
    ZlibDecoder::new(chunk(b"IDAT")?).read_to_end(&mut lines).ok()?;
    let row = |line: &[u8]| line[1..].iter().map(|&index| palette.get(usize::from(index)).copied()).collect();
    lines.chunks(1 + width).map(row).collect()
}

fn checksum(data: &[u8]) -> [u8; 4] {
    let mut crc = Crc::new();
    crc.update(data);
    crc.sum().to_be_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_image_reads_back_and_ends_with_the_standard_chunk() {
        let (red, blue) = ([255, 0, 0], [0, 0, 255]);
        let png = indexed_png(&[vec![0, 1, 1], vec![1, 0, 0]], &[red, blue]);
        assert_eq!(read_indexed_png(&png), Some(vec![vec![red, blue, blue], vec![blue, red, red]]));
        assert!(png.ends_with(b"\0\0\0\0IEND\xAE\x42\x60\x82"));
    }
}
