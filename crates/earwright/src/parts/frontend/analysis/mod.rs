//! From samples to inputs, once and off the tape.

mod analyser;
pub(super) mod level;
pub(super) mod pauses;
mod selection;
mod spectra;
mod stft;
mod syllables;

pub(crate) use analyser::MAX_WHOLE_SECONDS;
pub use analyser::{Analyser, AudioConfig};
pub(crate) use stft::Stft;
pub(crate) use stft::hamming;
pub(crate) use syllables::Syllables;
