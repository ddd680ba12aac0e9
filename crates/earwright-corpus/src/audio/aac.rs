//! Tells HE-AAC whose header claims plain AAC. Symphonia would decode its lower band alone, without a word.

use std::iter::successors;

const FILL_ELEMENT: usize = 0b110;
const END_ELEMENT_BITS: usize = 3;
const PADDING: [usize; 2] = [0, 1];
const BAND_REPLICATION: [usize; 2] = [13, 14];
/// From this length on, a fill element has a second field for it.
const LONG_FILL_BYTES: usize = 15;
const MAX_FILL_BYTES: usize = 269;
/// Enough to pad the longest packet.
const MAX_FILL_ELEMENTS: usize = 8;
const PACKETS_TO_JUDGE: usize = 64;

/// Every packet of HE-AAC carries its upper band, and about one plain packet in seventy seems to by chance.
pub(super) fn is_high_efficiency(packets: impl Iterator<Item = Box<[u8]>>) -> bool {
    let votes: Vec<_> = packets.take(PACKETS_TO_JUDGE).map(|packet| has_upper_band(&packet)).collect();
    2 * votes.iter().filter(|&&vote| vote).count() > votes.len()
}

/// Reads from the end, since only a decoder can find where the channels before the fill elements stop.
fn has_upper_band(packet: &[u8]) -> bool {
    let last_set_bit = packet.iter().rposition(|&byte| byte != 0);
    let end = last_set_bit.map(|at| 8 * (at + 1) - packet[at].trailing_zeros() as usize);
    let before_end_element = end.and_then(|end| end.checked_sub(END_ELEMENT_BITS));
    successors(before_end_element, |&end| fill_start(packet, end, PADDING))
        .take(MAX_FILL_ELEMENTS)
        .any(|end| fill_start(packet, end, BAND_REPLICATION).is_some())
}

/// The first bit of the longest fill element that stops at the bit `end` and holds one of `kinds`.
fn fill_start(packet: &[u8], end: usize, kinds: [usize; 2]) -> Option<usize> {
    let bits = |from: usize, count: usize| {
        (from..from + count).fold(0, |value, at| value << 1 | usize::from(packet[at / 8] >> (7 - at % 8) & 1))
    };
    (0..=MAX_FILL_BYTES).rev().find_map(|bytes| {
        let (header, header_bits) = match bytes {
            ..LONG_FILL_BYTES => (FILL_ELEMENT << 4 | bytes, 7),
            _ => ((FILL_ELEMENT << 4 | LONG_FILL_BYTES) << 8 | (bytes + 1 - LONG_FILL_BYTES), 15),
        };
        let start = end.checked_sub(8 * bytes + header_bits)?;
        let kind = || if bytes == 0 { PADDING[0] } else { bits(start + header_bits, 4) };
        (bits(start, header_bits) == header && kinds.contains(&kind())).then_some(start)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet(fill: &str) -> Box<[u8]> {
        let bits = format!("0000000101010010{fill}111").replace(' ', "");
        let byte = |bits: &[u8]| u8::from_str_radix(&format!("{:0<8}", str::from_utf8(bits).unwrap()), 2);
        bits.as_bytes().chunks(8).map(|bits| byte(bits).unwrap()).collect()
    }

    #[test]
    fn the_upper_band_is_found_behind_any_padding() {
        let long = format!("110 1111 00000010 1110 0000 {}", "01010101".repeat(15));
        for band in ["110 0010 1101 0000 01010101", &long] {
            for padding in ["", "110 0000", "110 0010 0001 0000 10100101 110 0000"] {
                assert!(has_upper_band(&packet(&format!("{band}{padding}"))), "{band} {padding}");
                assert!(!has_upper_band(&packet(padding)), "{padding}");
            }
        }
        assert!([&[][..], &[0], &[0x80], &[0xFF]].iter().all(|packet| !has_upper_band(packet)));
    }
}
