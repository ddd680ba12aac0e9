//! AIFF, and AIFF-C without compression.

use std::num::NonZeroUsize;

use super::encoding::ByteOrder::{Big, Little};
use super::encoding::{Encoding, Layout};
use super::payload::Payload;
use super::refusal::{Decoded, Refusal};

pub(super) fn decode(file: &[u8], channel: Option<NonZeroUsize>) -> Decoded {
    let common = find_chunk(file, b"COMM").filter(|body| body.len() >= 18);
    let common = common.ok_or_else(|| Refusal::damaged("it has no complete COMM chunk"))?;
    let [channels, frames, bits] = [0..2, 2..6, 6..8].map(|field| Big.read(&common[field]));
    // An 80-bit float: a biased exponent, then a mantissa with 63 bits after its point.
    let exponent = Big.read(&common[8..10]) as i32 - 16383 - 63;
    let sample_rate_hz = (Big.read(&common[10..18]) as f64 * 2_f64.powi(exponent)).round() as u32;

    let coding = common.get(18..22).filter(|_| file[8..].starts_with(b"AIFC")).unwrap_or(b"none");
    let integers = Encoding::Signed { bytes: bits.div_ceil(8) as usize };
    let (encoding, order) = match (&coding.to_ascii_lowercase()[..], bits) {
        (b"none" | b"twos" | b"in24" | b"in32", 1..=64) => (integers, Big),
        (b"sowt", 1..=64) => (integers, Little),
        (b"raw ", 8) => (Encoding::Unsigned8, Big),
        (b"fl32", _) => (Encoding::Float32, Big),
        (b"fl64", _) => (Encoding::Float64, Big),
        (b"alaw", _) => (Encoding::ALaw, Big),
        (b"ulaw", _) => (Encoding::MuLaw, Big),
        _ => {
            let coding = coding.escape_ascii();
            return Err(Refusal::Unsupported(format!("AIFF with {bits}-bit \"{coding}\" samples")));
        }
    };
    if channels == 0 {
        return Err(Refusal::damaged("it has 0 channels"));
    }
    let layout = Layout { encoding, order, channels: channels as usize };
    let sound = find_chunk(file, b"SSND")
        .and_then(|body| body.get(8..)?.get(Big.read(&body[..4]) as usize..))
        .ok_or_else(|| Refusal::damaged("it has no complete SSND chunk"))?;
    // A writer that cannot seek back leaves the count at zero.
    let promised_bytes = if frames == 0 { sound.len() as u64 } else { frames * layout.frame_bytes() as u64 };
    Payload::within(sound, promised_bytes).with_stray_bytes_of(sound).decode(&layout, sample_rate_hz, channel)
}

/// The body of a chunk, which runs to the end of the file if its size is unset or too large.
fn find_chunk<'a>(file: &'a [u8], id: &[u8; 4]) -> Option<&'a [u8]> {
    let mut rest = file.get(12..)?;
    loop {
        let (header, body) = rest.split_at_checked(8)?;
        let size = Big.read(&header[4..]) as usize;
        if header.starts_with(id) {
            return Some(body.get(..size).filter(|_| size > 0).unwrap_or(body));
        }
        rest = body.get(size..)?.get(size % 2..)?;
    }
}
