//! Perceptual linear prediction, after Hermansky (1990).

use std::f64::consts::{PI, TAU};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::frontend::lpc::{all_pole_cepstra, levinson};
use crate::frontend::{ENERGY_FLOOR, Layer, LayerSetup, LayerValues, Scale, project};
use crate::{Error, Lengths, Result, math};

/// A layer from magnitudes to the cepstra, from the zeroth, of an all-pole model of the loudness in each critical
/// band. It has nothing to train, and passes no gradient.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Plp {
    /// Bands, evenly spaced in Bark from 0 Hz to half the sample rate.
    bands: usize,
    /// The number of poles.
    order: usize,
    /// The last cepstrum.
    cepstra: usize,
}

impl Default for Plp {
    fn default() -> Self {
        Self { bands: 21, order: 12, cepstra: 12 }
    }
}

impl Layer for Plp {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Error::unless_within("bands", self.bands, 4..=256)?;
        Error::unless_within("order", self.order, 1..=self.bands - 1)?;
        Error::unless_within("cepstra", self.cepstra, 1..=128)?;
        if setup.input_dims() != setup.bins_hz().len() {
            return Err(Error::setting(
                "kind",
                "is `plp`, which must come first in a branch on `magnitudes`",
            ));
        }
        Ok(self.cepstra + 1)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        let ([batch, frames, bins], last) = (input.dims(), self.bands - 1);
        let weights =
            own.compute().floats(self.band_weights(&math::values(&own.bins_hz())), [bins, self.bands]);
        let powers = math::values(&project(math::constant(&input).square(), weights));
        let cosine = |at: usize| {
            let (lag, band) = (at / self.bands, at % self.bands);
            let mirrors = if band == 0 || band == last { 0.5 } else { 1.0 };
            mirrors * (PI * (lag * band) as f64 / last as f64).cos() / last as f64
        };
        let cosines: Vec<f64> = (0..(self.order + 1) * self.bands).map(cosine).collect();
        let frame_cepstra = |powers: &[f64]| {
            // The outermost bands are cut in half by the spectrum's ends, so their neighbours stand in.
            let loudness = |band: usize| powers[band.clamp(1, last - 1)].max(ENERGY_FLOOR.powi(2)).cbrt();
            let loudness: Vec<f64> = (0..self.bands).map(loudness).collect();
            let lag =
                |cosines: &[f64]| cosines.iter().zip(&loudness).map(|(cosine, band)| cosine * band).sum();
            let (predictor, residual) = levinson(&cosines.chunks(self.bands).map(lag).collect::<Vec<_>>());
            all_pole_cepstra(&predictor, residual, self.cepstra)
        };
        own.compute()
            .floats(powers.chunks(self.bands).flat_map(frame_cepstra), [batch, frames, self.cepstra + 1])
    }
}

impl Plp {
    /// `[bins, bands]`: each critical band's masking curve, times the equal-loudness weight at its centre.
    fn band_weights(&self, bins_hz: &[f64]) -> Vec<f64> {
        let spacing = Scale::Bark.position(bins_hz[bins_hz.len() - 1]) / (self.bands - 1) as f64;
        let centres = (0..self.bands).map(|band| band as f64 * spacing);
        let bands: Vec<(f64, f64)> =
            centres.map(|centre| (centre, equal_loudness(Scale::Bark.hertz(centre)))).collect();
        let of_bin =
            |bark: f64| bands.iter().map(move |(centre, loudness)| loudness * masking(centre - bark));
        bins_hz.iter().flat_map(|&hertz| of_bin(Scale::Bark.position(hertz))).collect()
    }
}

/// How much a tone counts in a band whose centre lies `distance` Bark above it.
fn masking(distance: f64) -> f64 {
    match distance {
        -1.3..=2.5 => 10f64.powf((2.5 * (distance + 0.5)).min(0.5 - distance).min(0.0)),
        _ => 0.0,
    }
}

/// The ear's sensitivity at about 40 dB.
fn equal_loudness(hertz: f64) -> f64 {
    let square = (TAU * hertz).powi(2);
    (square + 56.8e6) * square * square / ((square + 6.3e6).powi(2) * (square + 0.38e9))
}
