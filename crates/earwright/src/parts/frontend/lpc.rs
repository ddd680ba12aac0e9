//! Cepstra of an all-pole model, by the autocorrelation method. Nothing here is trained, so it stays off the tape.

use std::f64::consts::PI;

use burn::tensor::Tensor;

use super::{Analyser, ENERGY_FLOOR};
use crate::{Compute, Error, Result, math};

/// Linear prediction from STFT magnitudes, whose squares are the transform of the autocorrelation.
#[derive(Clone, Debug)]
pub(super) struct LinearPrediction {
    /// `[bins, lags]`: the inverse transform of a power spectrum.
    cosines: Vec<f64>,
    bins: usize,
    warp: f64,
}

impl LinearPrediction {
    pub fn new(order: usize, warp: f64, analyser: &Analyser) -> Result<Self> {
        let bins = analyser.bins();
        let size = 2 * (bins - 1);
        Error::unless_within("lpc_order", order, 1..=64)?;
        Error::unless_within("lpc_warp", warp, 0.0..=0.8)?;
        // With less padding than this, the transform would give a circular autocorrelation.
        let spare = size - analyser.window_samples();
        if order > spare {
            let problem = format!(
                "is {order}, but the window leaves only {spare} samples of its {size}-point FFT free; \
                 shorten `audio.frame_length_ms` a little"
            );
            return Err(Error::setting("lpc_order", problem));
        }
        let cosine = |lag: usize, bin: usize| {
            let mirrors = if bin == 0 || bin == bins - 1 { 1.0 } else { 2.0 };
            mirrors * (2.0 * PI * (lag * bin) as f64 / size as f64).cos() / size as f64
        };
        Ok(Self {
            cosines: (0..bins).flat_map(|bin| (0..=order).map(move |lag| cosine(lag, bin))).collect(),
            warp,
            bins,
        })
    }

    /// From `magnitudes` `[batch, frames, bins]` to the cepstra numbered `first` to `last`, `[batch, frames, count]`.
    pub fn cepstra(&self, magnitudes: &Tensor<3>, first: usize, last: usize, compute: &Compute) -> Tensor<3> {
        let [batch, frames, _] = magnitudes.dims();
        let lags = self.cosines.len() / self.bins;
        // A warped cepstrum draws on later plain ones, which have died away by here.
        let plain = if self.warp > 0.0 { 3 * (last + 1) } else { last };
        let warping = warping(self.warp, plain, last);
        let frame_cepstra = |frame: &[f64]| {
            let (predictor, residual) =
                levinson(&weighted_rows(frame.iter().map(|bin| bin * bin), &self.cosines, lags));
            weighted_rows(all_pole_cepstra(&predictor, residual, plain).into_iter(), &warping, last + 1)
                .into_iter()
                .skip(first)
        };
        let values = math::values(magnitudes);
        compute.floats(values.chunks(self.bins).flat_map(frame_cepstra), [batch, frames, last + 1 - first])
    }
}

/// The sum of the rows of `matrix` `[weights, width]`, each times its weight.
fn weighted_rows(weights: impl Iterator<Item = f64>, matrix: &[f64], width: usize) -> Vec<f64> {
    let mut sums = vec![0.0; width];
    for (weight, row) in weights.zip(matrix.chunks(width)) {
        sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += weight * entry);
    }
    sums
}

/// `[plain + 1, last + 1]`: row `n` is the power series of `((z + warp) / (1 + warp z))ⁿ`, which is what cepstrum `n`
/// adds to those on the warped axis.
fn warping(warp: f64, plain: usize, last: usize) -> Vec<f64> {
    let times_all_pass = |series: &Vec<f64>| {
        let mut next = vec![warp * series[0]];
        (1..=last).for_each(|at| next.push(series[at - 1] + warp * (series[at] - next[at - 1])));
        Some(next)
    };
    let one = (0..=last).map(|at| f64::from(at == 0)).collect();
    std::iter::successors(Some(one), times_all_pass).take(plain + 1).flatten().collect()
}

/// The coefficients `a` of `x[n] ≈ Σ a[k−1] x[n−k]`, and the energy that they leave unexplained.
pub(super) fn levinson(autocorrelation: &[f64]) -> (Vec<f64>, f64) {
    const SMALLEST_RESIDUAL: f64 = ENERGY_FLOOR * ENERGY_FLOOR;
    let (mut predictor, mut residual) = (Vec::<f64>::new(), autocorrelation[0]);
    // Silence, or a signal that is already predicted exactly, needs no more poles.
    while predictor.len() + 1 < autocorrelation.len() && residual > SMALLEST_RESIDUAL {
        let order = predictor.len() + 1;
        let predicted: f64 =
            predictor.iter().zip(autocorrelation[1..order].iter().rev()).map(|(a, r)| a * r).sum();
        let reflection = ((autocorrelation[order] - predicted) / residual).clamp(-1.0, 1.0);
        let updated =
            predictor.iter().zip(predictor.iter().rev()).map(|(a, mirrored)| a - reflection * mirrored);
        predictor = updated.chain([reflection]).collect();
        residual *= 1.0 - reflection * reflection;
    }
    (predictor, residual.max(SMALLEST_RESIDUAL))
}

/// Cepstra 0 to `last` of `√residual / (1 − Σ a z⁻ᵏ)`, in natural logarithms.
pub(super) fn all_pole_cepstra(predictor: &[f64], residual: f64, last: usize) -> Vec<f64> {
    let a = |k: usize| predictor.get(k - 1).copied().unwrap_or(0.0);
    let mut cepstra = vec![0.5 * residual.ln()];
    for n in 1..=last {
        cepstra.push(a(n) + (1..n).map(|k| k as f64 / n as f64 * cepstra[k] * a(n - k)).sum::<f64>());
    }
    cepstra
}
