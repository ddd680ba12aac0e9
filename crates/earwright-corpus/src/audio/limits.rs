//! The sizes and rates that audio may have.

use crate::Error;
use crate::sample_rates::SAMPLE_RATES_HZ;

/// Files are decoded in memory.
pub(super) const MAX_FILE_BYTES: u64 = 1 << 30;
/// 1 GiB of `f32`: room for an interview of an hour and a half at 48 kHz.
pub(super) const MAX_SAMPLES: usize = 1 << 28;
pub(super) const FULL_SCALE_16_BIT: f32 = 32_768.0;

pub(crate) fn check_sample_rate(rate_hz: u32) -> Result<(), Error> {
    if SAMPLE_RATES_HZ.contains(&rate_hz) { Ok(()) } else { Err(Error::SampleRate(rate_hz)) }
}
