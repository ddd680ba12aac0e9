//! From stored samples to `f32`.

use super::mixer::Mixer;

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
    /// Of one to eight bytes.
    Signed {
        bytes: usize,
    },
    Signed24In32,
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
                Encoding::Unsigned8 | Encoding::ALaw | Encoding::MuLaw => 1,
                Encoding::Signed { bytes } => bytes,
                Encoding::Signed24In32 | Encoding::Float32 => 4,
                Encoding::Float64 => 8,
            }
    }

    /// Hands each whole frame of `data` to `mixer`.
    pub(super) fn decode(&self, data: &[u8], mixer: &mut Mixer) {
        match self.encoding {
            Encoding::Unsigned8 => self.mix::<1>(data, mixer, |word| signed(word ^ 0x80, 8)),
            Encoding::Signed { bytes: 1 } => self.mix_signed::<1>(data, mixer),
            Encoding::Signed { bytes: 2 } => self.mix_signed::<2>(data, mixer),
            Encoding::Signed { bytes: 3 } => self.mix_signed::<3>(data, mixer),
            Encoding::Signed24In32 if self.fills_low_24_bits(data) => {
                self.mix::<4>(data, mixer, |word| signed(word, 24));
            }
            Encoding::Signed24In32 | Encoding::Signed { bytes: 4 } => self.mix_signed::<4>(data, mixer),
            Encoding::Signed { bytes: 5 } => self.mix_signed::<5>(data, mixer),
            Encoding::Signed { bytes: 6 } => self.mix_signed::<6>(data, mixer),
            Encoding::Signed { bytes: 7 } => self.mix_signed::<7>(data, mixer),
            Encoding::Signed { .. } => self.mix_signed::<8>(data, mixer),
            Encoding::Float32 => self.mix::<4>(data, mixer, |word| f32::from_bits(word as u32)),
            Encoding::Float64 => self.mix::<8>(data, mixer, |word| f64::from_bits(word) as f32),
            Encoding::ALaw => self.mix::<1>(data, mixer, |word| expand_a_law(word as u8)),
            Encoding::MuLaw => self.mix::<1>(data, mixer, |word| expand_mu_law(word as u8)),
        }
    }

    fn mix_signed<const BYTES: usize>(&self, data: &[u8], mixer: &mut Mixer) {
        self.mix::<BYTES>(data, mixer, |word| signed(word, 8 * BYTES as u32));
    }

    fn mix<const BYTES: usize>(&self, data: &[u8], mixer: &mut Mixer, value: impl Fn(u64) -> f32) {
        mixer.extend(data.as_chunks::<BYTES>().0, |sample| value(self.order.read(sample)));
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
    (word << (64 - bits)) as i64 as f32 / -(i64::MIN as f32)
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
