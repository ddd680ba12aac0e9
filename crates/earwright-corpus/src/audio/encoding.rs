//! From stored samples to mono `f32`.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// An unsigned integer of up to eight bytes.
    pub(super) fn read(self, bytes: &[u8]) -> u64 {
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Encoding {
    Unsigned8,
    Signed8,
    Signed16,
    Signed24,
    Signed24In32,
    Signed32,
    Float32,
    Float64,
    ALaw,
    MuLaw,
}

/// How a file stores interleaved samples.
pub(super) struct Layout {
    pub encoding: Encoding,
    pub order: ByteOrder,
    pub channels: usize,
}

impl Layout {
    pub(super) fn frame_bytes(&self) -> usize {
        self.channels
            * match self.encoding {
                Encoding::Unsigned8 | Encoding::Signed8 | Encoding::ALaw | Encoding::MuLaw => 1,
                Encoding::Signed16 => 2,
                Encoding::Signed24 => 3,
                Encoding::Signed24In32 | Encoding::Signed32 | Encoding::Float32 => 4,
                Encoding::Float64 => 8,
            }
    }

    /// The mean of the channels in each whole frame of `data`.
    pub(super) fn decode_to_mono(&self, data: &[u8]) -> Vec<f32> {
        match self.encoding {
            Encoding::Unsigned8 => self.mix::<1>(data, |word| signed(word ^ 0x80, 8)),
            Encoding::Signed8 => self.mix::<1>(data, |word| signed(word, 8)),
            Encoding::Signed16 => self.mix::<2>(data, |word| signed(word, 16)),
            Encoding::Signed24 => self.mix::<3>(data, |word| signed(word, 24)),
            Encoding::Signed24In32 if self.fills_low_24_bits(data) => {
                self.mix::<4>(data, |word| signed(word, 24))
            }
            Encoding::Signed24In32 | Encoding::Signed32 => self.mix::<4>(data, |word| signed(word, 32)),
            Encoding::Float32 => self.mix::<4>(data, |word| f32::from_bits(word as u32)),
            Encoding::Float64 => self.mix::<8>(data, |word| f64::from_bits(word) as f32),
            Encoding::ALaw => self.mix::<1>(data, |word| expand_a_law(word as u8)),
            Encoding::MuLaw => self.mix::<1>(data, |word| expand_mu_law(word as u8)),
        }
    }

    fn mix<const BYTES: usize>(&self, data: &[u8], value: impl Fn(u64) -> f32) -> Vec<f32> {
        let samples = data.as_chunks::<BYTES>().0;
        let value = |sample: &[u8; BYTES]| value(self.order.read(sample));
        if self.channels == 1 {
            return samples.iter().map(value).collect();
        }
        // In f64, so that identical channels give exactly their common value.
        let sum = |frame: &[[u8; BYTES]]| frame.iter().map(|sample| f64::from(value(sample))).sum::<f64>();
        samples.chunks_exact(self.channels).map(|frame| (sum(frame) / self.channels as f64) as f32).collect()
    }

    /// The standard puts 24 bits at the top of a 32-bit word, but ALSA and hound put them at the bottom.
    /// The header is the same, so only the samples tell.
    fn fills_low_24_bits(&self, data: &[u8]) -> bool {
        let words = || data.chunks_exact(4).map(|word| self.order.read(word));
        words().any(|word| word & 0xFF != 0) && words().all(|word| word >> 24 == 0 || word >> 23 == 0x1FF)
    }
}

/// The low `bits` of `word` in two's complement, as a fraction of full scale.
fn signed(word: u64, bits: u32) -> f32 {
    ((word as u32) << (32 - bits)) as i32 as f32 / -(i32::MIN as f32)
}

/// ITU-T G.711: a sign, a 3-bit segment and a 4-bit step, with even bits inverted; full scale is 4096.
fn expand_a_law(code: u8) -> f32 {
    let code = code ^ 0x55;
    let (segment, step) = (code >> 4 & 7, i32::from(code & 15));
    let magnitude = if segment == 0 { 2 * step + 1 } else { (2 * step + 33) << (segment - 1) };
    (if code & 0x80 == 0 { -magnitude } else { magnitude }) as f32 / 4096.0
}

/// ITU-T G.711: a sign, a 3-bit segment and a 4-bit step, with all bits inverted; full scale is 8192.
fn expand_mu_law(code: u8) -> f32 {
    let code = !code;
    let (segment, step) = (code >> 4 & 7, i32::from(code & 15));
    let magnitude = ((2 * step + 33) << segment) - 33;
    (if code & 0x80 == 0 { magnitude } else { -magnitude }) as f32 / 8192.0
}
