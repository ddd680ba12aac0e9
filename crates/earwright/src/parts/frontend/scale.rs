//! Perceptual frequency scales.

use serde::{Deserialize, Serialize};

/// The frequency scale on which filters are spaced and shaped. Each is 0 at 0 Hz.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scale {
    /// `2595 log10(1 + f / 700)`.
    #[default]
    Mel,
    /// `6 asinh(f / 600)`.
    Bark,
    /// `21.4 log10(1 + 0.00437 f)`.
    Erb,
    /// Hertz.
    Linear,
}

impl Scale {
    /// Where a frequency lies on this scale.
    pub fn position(self, hertz: f64) -> f64 {
        match self {
            Self::Mel => 2595.0 * (1.0 + hertz / 700.0).log10(),
            Self::Bark => 6.0 * (hertz / 600.0).asinh(),
            Self::Erb => 21.4 * (1.0 + 0.00437 * hertz).log10(),
            Self::Linear => hertz,
        }
    }

    /// The frequency at a position on this scale.
    pub fn hertz(self, position: f64) -> f64 {
        match self {
            Self::Mel => 700.0 * (10f64.powf(position / 2595.0) - 1.0),
            Self::Bark => 600.0 * (position / 6.0).sinh(),
            Self::Erb => (10f64.powf(position / 21.4) - 1.0) / 0.00437,
            Self::Linear => position,
        }
    }
}
