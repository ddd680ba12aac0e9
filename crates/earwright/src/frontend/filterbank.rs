//! Gaussian filters and their log energies: Biem's equation 3.

use std::f64::consts::{LN_2, LOG10_E};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Analyser, ENERGY_FLOOR};
use crate::group::{BANDWIDTHS, CENTRES, GAINS};
use crate::{Error, Lengths, Parameters, Result, fused};

/// Gains stay within this factor of 1, so that no channel sinks under the energy floor.
const GAIN_LIMIT: f64 = 1e3;

/// The shape of the filters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FilterKind {
    /// `gain · exp(−β (centre − position)²)`, all three trainable.
    #[default]
    Gaussian,
}

/// The frequency scale on which filters are spaced and shaped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scale {
    /// `2595 log10(1 + f / 700)`.
    #[default]
    Mel,
}

impl Scale {
    /// Where a frequency lies on this scale.
    pub fn position(self, hertz: f64) -> f64 {
        match self {
            Self::Mel => 2595.0 * (1.0 + hertz / 700.0).log10(),
        }
    }

    /// The frequency at a position on this scale.
    pub fn hertz(self, position: f64) -> f64 {
        match self {
            Self::Mel => 700.0 * (10f64.powf(position / 2595.0) - 1.0),
        }
    }
}

/// The filters before training: evenly spaced inside the band, neighbours crossing at half height.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FilterbankConfig {
    /// The shape of the filters.
    pub kind: FilterKind,
    /// How many there are.
    pub channels: usize,
    /// The scale on which they are evenly spaced.
    pub scale: Scale,
    /// The lower edge of the band.
    pub low_hz: f64,
    /// The upper edge of the band; half the sample rate if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high_hz: Option<f64>,
}

impl Default for FilterbankConfig {
    fn default() -> Self {
        Self { kind: FilterKind::Gaussian, channels: 24, scale: Scale::Mel, low_hz: 0.0, high_hz: None }
    }
}

impl FilterbankConfig {
    /// Checks the settings against the analysis, and adds the starting filters to `parameters`.
    pub fn init(&self, analyser: &Analyser, parameters: &mut Parameters) -> Result<Filterbank> {
        let (scale, channels, bin_hz) = (self.scale, self.channels, analyser.bin_hz());
        let high_hz = self.high_hz.unwrap_or(analyser.nyquist_hz());
        Error::unless_within("channels", channels, 2..=512)?;
        Error::unless_within("high_hz", high_hz, bin_hz..=analyser.nyquist_hz())?;
        Error::unless_within("low_hz", self.low_hz, 0.0..=high_hz - bin_hz)?;

        let bank = Filterbank {
            scale,
            positions: (0..analyser.bins()).map(|bin| scale.position(bin as f64 * bin_hz)).collect(),
            band: [scale.position(self.low_hz), scale.position(high_hz)],
            bin_hz,
        };
        let [low, high] = bank.band;
        let spacing = (high - low) / (channels + 1) as f64;
        let narrowest_hz = bank.width_hz(low + spacing, spacing / 2.0);
        if narrowest_hz < bin_hz {
            let problem = format!(
                "is {channels}, which makes a filter {narrowest_hz:.1} Hz wide, less than one FFT bin \
                 ({bin_hz:.1} Hz); use fewer channels, a wider band or a longer `audio.frame_length_ms`"
            );
            return Err(Error::setting("channels", problem));
        }
        parameters.insert(CENTRES, &[channels], (1..=channels).map(|at| (low + at as f64 * spacing).ln()));
        parameters.insert(BANDWIDTHS, &[channels], vec![log_beta(spacing / 2.0); channels]);
        parameters.insert(GAINS, &[channels], vec![0.0; channels]);
        Ok(bank)
    }
}

/// One filter, described in hertz.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    /// Where its response peaks.
    pub centre_hz: f64,
    /// Its full width at half height.
    pub width_hz: f64,
    /// Its height.
    pub gain: f64,
}

/// A bank of filters whose centres, bandwidths and gains are parameters.
#[derive(Clone, Debug)]
pub struct Filterbank {
    scale: Scale,
    /// Where each bin lies on the scale.
    positions: Vec<f64>,
    /// The edges of the band, on the scale.
    band: [f64; 2],
    bin_hz: f64,
}

impl Filterbank {
    /// Each filter's response in each bin, `[bins, channels]`.
    pub fn weights(&self, parameters: &Parameters) -> Tensor<2> {
        let [log_centre, log_beta, log_gain] = Self::tensors(parameters).map(Tensor::unsqueeze::<2>);
        let position = parameters.compute().floats(self.positions.iter().copied(), [self.positions.len(), 1]);
        (log_gain - log_beta.exp() * (log_centre.exp() - position).square()).exp()
    }

    /// From `magnitudes` `[batch, frames, bins]` to log10 energies `[batch, frames, channels]`.
    pub fn log_energies(
        &self,
        parameters: &Parameters,
        magnitudes: Tensor<3>,
        lengths: &Lengths,
    ) -> Tensor<3> {
        if parameters.compute().is_fused() && !magnitudes.is_tracked() {
            let filters = Self::tensors(parameters);
            return fused::gaussian_log_energies(magnitudes, filters, &self.positions, ENERGY_FLOOR, lengths);
        }
        let magnitudes = lengths.zero_padding(magnitudes, parameters.compute());
        floored_log10(super::cepstrum::project(magnitudes, self.weights(parameters)))
    }

    /// The filters as they are now.
    pub fn filters(&self, parameters: &Parameters) -> Vec<Filter> {
        let [centres, betas, gains] = [CENTRES, BANDWIDTHS, GAINS].map(|name| parameters[name].values());
        let describe = |at: usize| Filter {
            centre_hz: self.scale.hertz(centres[at].exp()),
            width_hz: self.width_hz(centres[at].exp(), half_width(betas[at])),
            gain: gains[at].exp(),
        };
        (0..centres.len()).map(describe).collect()
    }

    /// Keeps centres inside the band, and widths between one bin and the whole band. Only `group` moves.
    pub(super) fn constrain(&self, parameters: &mut Parameters, group: &str) {
        let [low, high] = self.band;
        let too_narrow = |log_centre: f64, log_beta: f64| {
            self.width_hz(log_centre.exp(), half_width(log_beta)) < self.bin_hz
        };
        // A centre's logarithm must stay finite when the band starts at 0 Hz.
        let lowest_centre = low.max(self.positions[1] / 2.0).ln();
        let (highest_centre, widest) = (high.ln(), log_beta((high - low) / 2.0));
        let narrowest = log_beta((high - self.scale.position(self.scale.hertz(high) - self.bin_hz)) / 4.0);

        let pairs = |parameters: &Parameters| {
            parameters[CENTRES].values().into_iter().zip(parameters[BANDWIDTHS].values())
        };
        let bounded: Vec<f64> = match group {
            // The same width on the scale is fewer hertz lower down.
            CENTRES => pairs(parameters)
                .map(|(centre, beta)| {
                    let centre = centre.clamp(lowest_centre, highest_centre);
                    nearest_allowed(centre, highest_centre, |centre| too_narrow(centre, beta))
                })
                .collect(),
            BANDWIDTHS => pairs(parameters)
                .map(|(centre, beta)| {
                    nearest_allowed(beta.clamp(widest, narrowest), widest, |beta| too_narrow(centre, beta))
                })
                .collect(),
            GAINS => parameters[GAINS]
                .values()
                .iter()
                .map(|gain| gain.clamp(-GAIN_LIMIT.ln(), GAIN_LIMIT.ln()))
                .collect(),
            _ => return,
        };
        parameters.set(group, bounded);
    }

    fn tensors(parameters: &Parameters) -> [Tensor<1>; 3] {
        [CENTRES, BANDWIDTHS, GAINS].map(|name| parameters[name].flat())
    }

    fn width_hz(&self, centre: f64, half_width: f64) -> f64 {
        self.scale.hertz(centre + half_width) - self.scale.hertz(centre - half_width)
    }
}

/// log10 of `energies` raised to [`ENERGY_FLOOR`]; the shape is unchanged.
pub(super) fn floored_log10(energies: Tensor<3>) -> Tensor<3> {
    energies.clamp_min(ENERGY_FLOOR).log() * LOG10_E
}

/// The log β of a filter that falls to half height `half_width` from its centre.
fn log_beta(half_width: f64) -> f64 {
    (LN_2 / half_width.powi(2)).ln()
}

fn half_width(log_beta: f64) -> f64 {
    (LN_2 / log_beta.exp()).sqrt()
}

/// `wanted` if it is not `refused`; otherwise the nearest value towards `allowed` that is not, by bisection.
fn nearest_allowed(mut wanted: f64, mut allowed: f64, refused: impl Fn(f64) -> bool) -> f64 {
    /// Enough to reach the precision of an `f32`.
    const HALVINGS: usize = 26;
    if !refused(wanted) {
        return wanted;
    }
    for _ in 0..HALVINGS {
        let middle = wanted.midpoint(allowed);
        *(if refused(middle) { &mut wanted } else { &mut allowed }) = middle;
    }
    allowed
}
