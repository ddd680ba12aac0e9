//! One matrix of a Kaldi archive: binary, compressed or text.

use std::io::{self, BufRead, Read};

use super::matrix::{Features, count_values, damaged, truncated};

const BINARY_MARK: &[u8] = b"\0B";
/// A number of two bytes takes eight while it is parsed.
const MAX_TEXT_BYTES: u64 = 256 << 20;
const WRITE_MATRICES: &str = "name a matrix of [frames, dims], as feats.scp does";
/// The byte that stands for each of the four quantiles in the header of a column of `CM`.
const QUANTILE_CODES: [u8; 4] = [0, 64, 192, 255];

/// Whether `bytes` start like a binary matrix.
pub(super) fn is_binary_matrix(bytes: &[u8]) -> bool {
    matches!(bytes.strip_prefix(BINARY_MARK), Some([b'F' | b'D' | b'C', b'M', ..]))
}

/// Reads the matrix that `input` starts with.
pub(super) fn decode(mut input: impl BufRead) -> Result<Features, String> {
    let start = up_to(&mut input, BINARY_MARK.len())?;
    if start != BINARY_MARK {
        return decode_text(start.chain(input));
    }
    let mut token = Vec::new();
    input.by_ref().take(4).read_until(b' ', &mut token).map_err(unreadable)?;
    match &token[..] {
        b"FM " => decode_plain(input, |bytes| f32::from_le_bytes(bytes).into()),
        b"DM " => decode_plain(input, f64::from_le_bytes),
        b"CM " => decode_by_quantiles(input),
        b"CM2 " => decode_linear(input, |bytes| f64::from(u16::from_le_bytes(bytes)) / 65535.0),
        b"CM3 " => decode_linear(input, |[byte]| f64::from(byte) / 255.0),
        b"FV " | b"DV " => Err(format!("is a vector; {WRITE_MATRICES}")),
        [4, ..] => Err(format!("holds integers, such as an alignment; {WRITE_MATRICES}")),
        _ => Err(not_a_matrix()),
    }
}

fn decode_plain<const BYTES: usize>(
    mut input: impl Read,
    value: fn([u8; BYTES]) -> f64,
) -> Result<Features, String> {
    let mut size = || match field::<5>(&mut input)? {
        [4, bytes @ ..] => to_size(bytes),
        _ => Err(damaged("its sizes are not 32-bit integers")),
    };
    let (frames, dims) = (size()?, size()?);
    let data = exactly(input, count_values(frames, dims)?.saturating_mul(BYTES))?;
    Features::narrowed(data.as_chunks().0.iter().map(|&bytes| value(bytes)), dims)
}

/// What every compressed matrix starts with.
struct GlobalHeader {
    minimum: f64,
    range: f64,
    frames: usize,
    dims: usize,
}

impl GlobalHeader {
    fn read(mut input: impl Read) -> Result<Self, String> {
        let mut number = || field(&mut input).map(|bytes| f64::from(f32::from_le_bytes(bytes)));
        let (minimum, range) = (number()?, number()?);
        let (frames, dims) = (to_size(field(&mut input)?)?, to_size(field(&mut input)?)?);
        count_values(frames, dims)?;
        Ok(Self { minimum, range, frames, dims })
    }

    fn value(&self, share_of_range: f64) -> f64 {
        self.minimum + self.range * share_of_range
    }
}

fn decode_linear<const BYTES: usize>(
    mut input: impl Read,
    share: fn([u8; BYTES]) -> f64,
) -> Result<Features, String> {
    let header = GlobalHeader::read(&mut input)?;
    let data = exactly(input, header.frames * header.dims * BYTES)?;
    Features::narrowed(data.as_chunks().0.iter().map(|&bytes| header.value(share(bytes))), header.dims)
}

/// Each column has four quantiles, and a byte for each frame that lies between two of them.
fn decode_by_quantiles(mut input: impl Read) -> Result<Features, String> {
    let header = GlobalHeader::read(&mut input)?;
    let GlobalHeader { frames, dims, .. } = header;
    let data = exactly(input, (frames + 8) * dims)?;
    let (quantiles, codes) = data.split_at(8 * dims);
    let quantiles = quantiles.as_chunks().0;
    let value = |at: usize| {
        let (frame, dim) = (at / dims, at % dims);
        let code = codes[dim * frames + frame];
        let piece = QUANTILE_CODES[1..].partition_point(|&end| end < code);
        let [low, high] =
            [piece, piece + 1].map(|end| f64::from(u16::from_le_bytes(quantiles[4 * dim + end])));
        let (first, last) = (QUANTILE_CODES[piece], QUANTILE_CODES[piece + 1]);
        header.value((low + (high - low) * f64::from(code - first) / f64::from(last - first)) / 65535.0)
    };
    Features::narrowed((0..frames * dims).map(value), dims)
}

fn decode_text(input: impl BufRead) -> Result<Features, String> {
    let mut input = input.take(MAX_TEXT_BYTES);
    let is_space = |byte: &io::Result<u8>| byte.as_ref().is_ok_and(u8::is_ascii_whitespace);
    match input.by_ref().bytes().find(|byte| !is_space(byte)).transpose().map_err(unreadable)? {
        Some(b'[') => {}
        Some(b'R') if up_to(&mut input, 3)? == b"IFF" => {
            return Err(
                "is a WAV file, and not features; save it as a file of its own, named `.wav`".to_owned()
            );
        }
        _ => return Err(not_a_matrix()),
    }
    let mut text = Vec::new();
    input.read_until(b']', &mut text).map_err(unreadable)?;
    if input.limit() == 0 {
        return Err(format!(
            "is longer than the limit of {} MiB for text; write it in binary",
            MAX_TEXT_BYTES >> 20
        ));
    }
    let text = text.strip_suffix(b"]").ok_or_else(|| damaged("its matrix has no closing `]`"))?;
    let text = str::from_utf8(text).map_err(|_| not_a_matrix())?;
    let (mut values, mut dims) = (Vec::new(), 0);
    for (frame, row) in text.lines().filter(|row| !row.trim().is_empty()).enumerate() {
        for word in row.split_whitespace() {
            values.push(
                word.parse().map_err(|_| damaged(&format!("frame {frame} has a word that is no number")))?,
            );
        }
        if frame == 0 {
            dims = values.len();
        } else if values.len() != (frame + 1) * dims {
            return Err(damaged(&format!("frame {frame} does not have the {dims} dimensions of frame 0")));
        }
    }
    if dims > 0 && !text.contains('\n') {
        return Err(format!("is a vector; {WRITE_MATRICES}"));
    }
    Features::narrowed(values.into_iter(), dims)
}

/// The buffer grows with what is found, and not with what is claimed.
fn up_to(input: impl Read, count: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    input.take(count as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn exactly(input: impl Read, count: usize) -> Result<Vec<u8>, String> {
    let bytes = up_to(input, count)?;
    if bytes.len() < count { Err(truncated(bytes.len(), count)) } else { Ok(bytes) }
}

fn field<const BYTES: usize>(input: impl Read) -> Result<[u8; BYTES], String> {
    up_to(input, BYTES)?.try_into().map_err(|_| damaged("it ends inside its header"))
}

fn to_size(bytes: [u8; 4]) -> Result<usize, String> {
    i32::from_le_bytes(bytes).try_into().map_err(|_| damaged("one of its sizes is negative"))
}

fn not_a_matrix() -> String {
    "is not the start of a Kaldi matrix; take the offset from the feats.scp that was written with this archive".to_owned()
}

fn unreadable(cause: io::Error) -> String {
    format!("cannot be read: {cause}")
}
