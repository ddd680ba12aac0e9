//! NumPy's `.npy` files.
//!
//! The header is a Python dictionary of three keys. It is read here, since a parser of all Python literals would be
//! a larger dependency than this file, and could not word the refusals.

use super::matrix::{Features, count_values, damaged, truncated};

pub(super) const MARK: &[u8] = b"\x93NUMPY";
/// NumPy's own default limit.
const MAX_HEADER_BYTES: usize = 10_000;
/// NumPy starts the data at a multiple of this.
const ALIGNMENT: usize = 64;
const SAVE_NUMBERS: &str = "save one utterance with `numpy.save(path, numpy.asarray(array, \"float32\"))`";

/// How a number is stored.
struct Dtype {
    bytes: usize,
    is_big_endian: bool,
    value: fn(u64) -> f64,
}

impl Features {
    /// The bytes of a `.npy` file that holds them as `float32` of the shape `[frames, dims]`.
    pub fn to_npy(&self) -> Vec<u8> {
        let (frames, dims) = (self.frames(), self.dims);
        let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({frames}, {dims}), }}");
        let start = MARK.len() + 4;
        let size = (start + header.len() + 1).next_multiple_of(ALIGNMENT) - start;
        let header = format!("{header:0$}\n", size - 1);
        let mut bytes = [MARK, &[1, 0], &(size as u16).to_le_bytes(), header.as_bytes()].concat();
        bytes.extend(self.values.iter().flat_map(|value| value.to_le_bytes()));
        bytes
    }
}

/// `file` starts with [`MARK`].
pub(super) fn decode(file: &[u8]) -> Result<Features, String> {
    let (header, data) = split_header(&file[MARK.len()..])?;
    let header = String::from_utf8_lossy(header).replace('"', "'");
    let value_of = |key: &str| {
        let value =
            header.split_once(&format!("'{key}'")).and_then(|(_, rest)| rest.trim_start().strip_prefix(':'));
        value.map(str::trim_start).ok_or_else(|| damaged(&format!("its header has no `{key}`")))
    };
    let descr = value_of("descr")?;
    let dtype = Dtype::parse(descr)?;
    let (frames, dims) = parse_shape(value_of("shape")?)?;
    let is_fortran = match value_of("fortran_order")? {
        value if value.starts_with("True") => true,
        value if value.starts_with("False") => false,
        _ => return Err(damaged("its `fortran_order` is neither True nor False")),
    };
    let count = count_values(frames, dims)?;
    let claimed = count.saturating_mul(dtype.bytes);
    if data.len() < claimed {
        return Err(truncated(data.len(), claimed));
    }
    if data.len() > claimed {
        return Err(format!(
            "has {} bytes after its array; save one array in each file",
            data.len() - claimed
        ));
    }
    // Nearly every file is of this kind, and a corpus may hold billions of values.
    if !is_fortran && descr.starts_with("'<f4'") {
        return Ok(Features {
            values: data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect(),
            dims,
        });
    }
    let stored_at = |at: usize| if is_fortran { at % dims * frames + at / dims } else { at };
    Features::narrowed((0..count).map(|at| dtype.read(&data[stored_at(at) * dtype.bytes..])), dims)
}

fn split_header(bytes: &[u8]) -> Result<(&[u8], &[u8]), String> {
    let cut_off = || damaged("it ends inside its header");
    let (size, rest) = match *bytes {
        [1, _, a, b, ref rest @ ..] => (usize::from(u16::from_le_bytes([a, b])), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]) as usize, rest),
        [] | [1..=3, ..] => return Err(cut_off()),
        [version, ..] => {
            return Err(format!("is a .npy file of version {version}, not 1 to 3; {SAVE_NUMBERS}"));
        }
    };
    let parts = rest.split_at_checked(size).ok_or_else(cut_off)?;
    if size > MAX_HEADER_BYTES {
        return Err(format!(
            "has a header longer than the limit of {MAX_HEADER_BYTES} bytes; {SAVE_NUMBERS}"
        ));
    }
    Ok(parts)
}

fn parse_shape(value: &str) -> Result<(usize, usize), String> {
    let sizes = value.strip_prefix('(').and_then(|rest| rest.split_once(')')).and_then(|(inside, _)| {
        let sizes = inside.split(',').map(str::trim).filter(|size| !size.is_empty());
        // Python 2 marks long integers.
        sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect::<Option<Vec<usize>>>()
    });
    match sizes.ok_or_else(|| damaged("its `shape` is not a list of sizes"))?[..] {
        [frames, dims] | [1, frames, dims] => Ok((frames, dims)),
        [length] => Err(format!(
            "has the shape [{length}], and not [frames, dims]; if it is one number for each frame, save it after \
             `reshape(-1, 1)`, and if it is a waveform, save it as a WAV file"
        )),
        ref sizes => {
            Err(format!("has the shape {sizes:?}; save each utterance in its own file, as [frames, dims]"))
        }
    }
}

impl Dtype {
    fn parse(value: &str) -> Result<Self, String> {
        if value.starts_with('[') {
            return Err(format!("holds a structured array; take its fields apart, and {SAVE_NUMBERS}"));
        }
        let quoted = value.strip_prefix('\'').and_then(|rest| rest.split_once('\''));
        let (descr, _) = quoted.ok_or_else(|| damaged("its `descr` is not a type"))?;
        let (bytes, value): (usize, fn(u64) -> f64) = match descr.trim_start_matches(['<', '>', '|', '=']) {
            "f2" => (2, half),
            "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
            "f8" => (8, f64::from_bits),
            "i1" => (1, |bits| (bits as i8).into()),
            "i2" => (2, |bits| (bits as i16).into()),
            "i4" => (4, |bits| (bits as i32).into()),
            "i8" => (8, |bits| bits as i64 as f64),
            "u1" => (1, |bits| bits as f64),
            "u2" => (2, |bits| bits as f64),
            "u4" => (4, |bits| bits as f64),
            "u8" => (8, |bits| bits as f64),
            other if other.starts_with('O') => {
                return Err(format!("holds pickled Python objects, which are never loaded; {SAVE_NUMBERS}"));
            }
            other if other.starts_with('c') => {
                return Err("holds complex numbers; save their magnitudes, `numpy.abs(array)`".to_owned());
            }
            _ => {
                return Err(format!("holds values of the type {descr:?}, which is not read; {SAVE_NUMBERS}"));
            }
        };
        Ok(Self { bytes, is_big_endian: descr.starts_with('>'), value })
    }

    /// The number that `data` starts with.
    fn read(&self, data: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bytes = data[..self.bytes].iter();
        (self.value)(if self.is_big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) })
    }
}

/// IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = (bits >> 10 & 0x1F, bits & 0x3FF);
    let steps = match (exponent, fraction) {
        (0, _) => fraction as f64,
        (0x1F, 0) => f64::INFINITY,
        (0x1F, _) => f64::NAN,
        _ => ((0x400 + fraction) << (exponent - 1)) as f64,
    };
    let magnitude = steps / f64::from(1 << 24);
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
