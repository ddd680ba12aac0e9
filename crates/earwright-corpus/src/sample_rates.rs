//! The sample rates that are supported.

use std::ops::RangeInclusive;

/// Wider than any recorder's range; a rate outside it comes from a damaged header or a slip of the hand.
pub(crate) const SAMPLE_RATES_HZ: RangeInclusive<u32> = 1_000..=768_000;
