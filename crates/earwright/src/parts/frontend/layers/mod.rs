//! The built-in layers.

pub(super) mod basic;
pub(super) mod convolution;
pub(super) mod plp;
pub(super) mod quantiser;
pub(super) mod regularisers;
pub(super) mod time_delay;
