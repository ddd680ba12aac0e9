//! Perceptual frequency scales.

use std::f64::consts::{LN_2, LN_10};

use burn::tensor::Tensor;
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

    /// The same for `positions` `[count]` on the tape.
    fn hertz_of(self, positions: Tensor<1>) -> Tensor<1> {
        let growth = |rate: f64| (positions.clone() * rate).exp();
        match self {
            Self::Mel => (growth(LN_10 / 2595.0) - 1.0) * 700.0,
            Self::Bark => (growth(1.0 / 6.0) - growth(-1.0 / 6.0)) * 300.0,
            Self::Erb => (growth(LN_10 / 21.4) - 1.0) * 0.00437_f64.recip(),
            Self::Linear => positions,
        }
    }

    /// The centres and the full widths at half height, in cycles a sample, of filters that have these logarithms of their
    /// centres and βs on this scale. All are `[channels]`. However far a value has strayed, the result is finite.
    pub fn bands(self, log_centres: Tensor<1>, log_betas: Tensor<1>, sample_rate_hz: f64) -> [Tensor<1>; 2] {
        /// So that a filter that rests on a bound is within this one, and keeps its gradient.
        const SLACK: f64 = 0.01;
        let highest = self.position(sample_rate_hz / 2.0).ln() + SLACK;
        let log_half_widths = (-log_betas + LN_2.ln()) * 0.5;
        let [centres, half_widths] =
            [log_centres, log_half_widths].map(|logs| logs.clamp(highest - 30.0, highest).exp());
        let widths = self.hertz_of(centres.clone() + half_widths.clone())
            - self.hertz_of(centres.clone() - half_widths);
        [self.hertz_of(centres), widths].map(|hertz| hertz * sample_rate_hz.recip())
    }
}
