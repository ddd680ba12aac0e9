//! The unbroken run of frames in an MP3 file. Symphonia would skip damage silently, shifting all later times.

use super::tags;

/// The longest frame. A file cut from a stream starts with part of one.
const MAX_LEADING_BYTES: usize = 1441;
const MPEG_1_KILOBITS_PER_SECOND: [usize; 14] =
    [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const MPEG_2_KILOBITS_PER_SECOND: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];

/// The bytes from the first frame on, if they are MP3.
pub(super) fn find_start(bytes: &[u8]) -> Option<&[u8]> {
    // Raw samples often look like one header, but not like several at the right distances.
    let is_run = |offset: usize| {
        let mut rest = &bytes[offset..];
        for count in 0..4 {
            match frame_bytes(rest).map(|length| rest.get(length..)) {
                Some(Some(next)) => rest = next,
                Some(None) => return offset == 0 && count > 0,
                None => return offset == 0 && count > 0 && tags::is_tag_or_padding(rest),
            }
        }
        true
    };
    (0..bytes.len().min(MAX_LEADING_BYTES)).find(|&offset| is_run(offset)).map(|offset| &bytes[offset..])
}

/// The frames up to the first damage, without tags, and whether they are all that there is.
pub(super) fn intact_frames(mut rest: &[u8]) -> (Vec<u8>, bool) {
    let mut frames = Vec::new();
    while let Some((frame, next)) = frame_bytes(rest).and_then(|length| rest.split_at_checked(length)) {
        frames.extend_from_slice(frame);
        // Joining files leaves their tags in the middle.
        rest = tags::after_id3v2(tags::after_id3v1(next));
    }
    (frames, tags::is_tag_or_padding(rest))
}

/// The length of the layer III frame that `bytes` start with.
fn frame_bytes(bytes: &[u8]) -> Option<usize> {
    let &[0xFF, kind, rates, _] = bytes.first_chunk()? else { return None };
    let (bit_rates, samples, rate_divisor) = match kind & 0xFE {
        0xFA => (MPEG_1_KILOBITS_PER_SECOND, 1152, 1),
        0xF2 => (MPEG_2_KILOBITS_PER_SECOND, 576, 2),
        0xE2 => (MPEG_2_KILOBITS_PER_SECOND, 576, 4),
        _ => return None,
    };
    let bits_per_second = 1000 * bit_rates.get(usize::from(rates >> 4).checked_sub(1)?)?;
    let rate_hz = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & 3))? / rate_divisor;
    Some(samples / 8 * bits_per_second / rate_hz + usize::from(rates >> 1 & 1))
}
