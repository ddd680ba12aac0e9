//! Log energies of a bank of Gaussian filters, with the channels in the lanes.

use std::f32::consts::{LOG2_E, LOG10_2, LOG10_E};

use pulp::{Simd, WithSimd};

use crate::aligned::Aligned;
use crate::frames::TILE;
use crate::lanes::Lanes;
use crate::{Frames, InstructionSet};

/// A filter's response this far below its peak (2⁻⁶⁰, or 360 dB) counts as zero.
const NEGLIGIBLE_LOG2: f32 = -60.0;

/// Filters `gain · exp(−β (centre − position)²)`.
#[derive(Clone, Copy, Debug)]
pub struct Filters<'a> {
    /// `[bins]`: where each bin lies on the scale of the centres.
    pub positions: &'a [f32],
    /// `[channels]`.
    pub log_centres: &'a [f32],
    /// `[channels]`.
    pub log_betas: &'a [f32],
    /// `[channels]`.
    pub log_gains: &'a [f32],
    /// Energies are raised to this before the logarithm, and pass no gradient if they were lower.
    pub floor: f32,
}

/// What [`backward`] needs from [`forward`].
pub struct Saved {
    set: InstructionSet,
    /// `[vectors of channels, bins, lanes]`.
    weights: Aligned,
    /// `[real frames, padded channels]`.
    energies: Aligned,
}

/// Gradients, each `[channels]`.
#[derive(Debug)]
pub struct Gradients {
    /// Of the log centres.
    pub log_centres: Vec<f32>,
    /// Of the log βs.
    pub log_betas: Vec<f32>,
    /// Of the log gains.
    pub log_gains: Vec<f32>,
}

/// From `magnitudes` `[utterances, frames, bins]` to log10 energies `[utterances, frames, channels]`.
pub fn forward(
    set: InstructionSet,
    filters: Filters,
    magnitudes: &[f32],
    frames: Frames,
) -> (Vec<f32>, Saved) {
    assert_eq!(frames.width_of(magnitudes), filters.positions.len(), "each bin needs one position");
    set.run(Forward { set, filters, magnitudes, frames })
}

/// The filters' gradients, given `upstream` `[utterances, frames, channels]`.
pub fn backward(
    saved: &Saved,
    filters: Filters,
    magnitudes: &[f32],
    upstream: &[f32],
    frames: Frames,
) -> Gradients {
    saved.set.run(Backward { saved, filters, magnitudes, upstream, frames })
}

/// One vector of `exp(logs[first..])`, by the exact function: an error in a centre is magnified fifty times.
#[inline(always)]
fn exact_exp<S: Simd>(simd: S, logs: &[f32], first: usize) -> Lanes<S> {
    let values: Vec<f32> = logs[first..].iter().take(S::F32_LANES).map(|log| log.exp()).collect();
    Lanes::load_partial(simd, &values)
}

struct Forward<'a> {
    set: InstructionSet,
    filters: Filters<'a>,
    magnitudes: &'a [f32],
    frames: Frames<'a>,
}

impl WithSimd for Forward<'_> {
    type Output = (Vec<f32>, Saved);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { set, filters, magnitudes, frames } = self;
        let (bins, channels) = (filters.positions.len(), filters.log_centres.len());
        let width = channels.next_multiple_of(S::F32_LANES);
        let rows = frames.rows();
        let (mut weights, mut energies) = (Aligned::stale(bins * width), Aligned::stale(rows.len() * width));
        let mut output = vec![0.0; frames.row_count() * channels];

        for first in (0..channels).step_by(S::F32_LANES) {
            let centre = exact_exp(simd, filters.log_centres, first);
            let slope = exact_exp(simd, filters.log_betas, first) * -LOG2_E;
            let gain = exact_exp(simd, filters.log_gains, first);
            let weights = &mut weights[first * bins..][..bins * S::F32_LANES];
            for (bin, &position) in filters.positions.iter().enumerate() {
                let level = (centre - position) * (centre - position) * slope;
                let weight = gain * level.exp2(NEGLIGIBLE_LOG2).only(level.above(NEGLIGIBLE_LOG2));
                weight.store(weights, bin * S::F32_LANES);
            }

            for (tile, rows) in rows.chunks(TILE).enumerate() {
                let spectra: [&[f32]; TILE] =
                    std::array::from_fn(|at| &magnitudes[rows[at.min(rows.len() - 1)] * bins..][..bins]);
                let mut sums = [Lanes::splat(simd, 0.0); TILE];
                for (bin, weight) in (0..bins).zip(weights.chunks_exact(S::F32_LANES)) {
                    let weight = Lanes::load(simd, weight, 0);
                    for (sum, spectrum) in sums.iter_mut().zip(spectra) {
                        *sum = Lanes::splat(simd, spectrum[bin]).mul_add(weight, *sum);
                    }
                }
                for (at, (&row, sum)) in rows.iter().zip(sums).enumerate() {
                    sum.store(&mut energies, (tile * TILE + at) * width + first);
                    let log_energy = Lanes::splat(simd, filters.floor).max(sum).log2() * LOG10_2;
                    log_energy.store_partial(&mut output[row * channels + first..(row + 1) * channels]);
                }
            }
        }
        (output, Saved { set, weights, energies })
    }
}

struct Backward<'a> {
    saved: &'a Saved,
    filters: Filters<'a>,
    magnitudes: &'a [f32],
    upstream: &'a [f32],
    frames: Frames<'a>,
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradients {
        let Self { saved, filters, magnitudes, upstream, frames } = self;
        let (lanes, bins, channels) = (S::F32_LANES, filters.positions.len(), filters.log_centres.len());
        let width = channels.next_multiple_of(lanes);
        let rows = frames.rows();
        let [mut log_centres, mut log_betas, mut log_gains] = [(); 3].map(|()| vec![0.0; channels]);
        let (mut by_energy, mut by_weight) =
            (Aligned::stale(rows.len() * lanes), Aligned::stale(bins * lanes));

        for first in (0..channels).step_by(lanes) {
            for (at, &row) in rows.iter().enumerate() {
                let energy = Lanes::load(simd, &saved.energies, at * width + first);
                let upstream = Lanes::load_partial(simd, &upstream[row * channels + first..]);
                (upstream * LOG10_E / energy)
                    .only(energy.above(filters.floor))
                    .store(&mut by_energy, at * lanes);
            }
            let whole_tiles = bins / TILE * TILE;
            for bin in (0..whole_tiles).step_by(TILE) {
                sum_over_frames::<S, TILE>(
                    simd,
                    &by_energy,
                    &magnitudes[bin..],
                    bins,
                    &rows,
                    &mut by_weight[bin * lanes..],
                );
            }
            for bin in whole_tiles..bins {
                sum_over_frames::<S, 1>(
                    simd,
                    &by_energy,
                    &magnitudes[bin..],
                    bins,
                    &rows,
                    &mut by_weight[bin * lanes..],
                );
            }

            let centre = exact_exp(simd, filters.log_centres, first);
            let beta = exact_exp(simd, filters.log_betas, first);
            let [mut zeroth, mut first_moment, mut second_moment] = [Lanes::splat(simd, 0.0); 3];
            for (bin, &position) in filters.positions.iter().enumerate() {
                let weight = Lanes::load(simd, &saved.weights, first * bins + bin * lanes);
                let (term, offset) = (weight * Lanes::load(simd, &by_weight, bin * lanes), centre - position);
                zeroth = zeroth + term;
                first_moment = term.mul_add(offset, first_moment);
                second_moment = term.mul_add(offset * offset, second_moment);
            }
            zeroth.store_partial(&mut log_gains[first..]);
            (first_moment * beta * centre * -2.0).store_partial(&mut log_centres[first..]);
            (second_moment * beta * -1.0).store_partial(&mut log_betas[first..]);
        }
        Gradients { log_centres, log_betas, log_gains }
    }
}

/// For the first `BINS` bins of `magnitudes`, the sum over frames of magnitude times energy gradient.
#[inline(always)]
fn sum_over_frames<S: Simd, const BINS: usize>(
    simd: S,
    by_energy: &[f32],
    magnitudes: &[f32],
    row_stride: usize,
    rows: &[usize],
    out: &mut [f32],
) {
    let mut sums = [Lanes::splat(simd, 0.0); BINS];
    for (&row, gradient) in rows.iter().zip(by_energy.chunks_exact(S::F32_LANES)) {
        let gradient = Lanes::load(simd, gradient, 0);
        for (sum, &magnitude) in sums.iter_mut().zip(&magnitudes[row * row_stride..][..BINS]) {
            *sum = Lanes::splat(simd, magnitude).mul_add(gradient, *sum);
        }
    }
    for (bin, sum) in sums.into_iter().enumerate() {
        sum.store(out, bin * S::F32_LANES);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FRAMES, assert_close, assert_gradient, uniform, wide};

    #[test]
    fn every_instruction_set_matches_the_formula() {
        const BINS: usize = 21;
        const CHANNELS: usize = 18;
        const FLOOR: f32 = 0.8;
        let positions: Vec<f32> = (0..BINS).map(|bin| bin as f32).collect();
        let magnitudes = uniform(1, FRAMES.row_count() * BINS, 0.0..1.0);
        let reference = |centres: &[f64], betas: &[f64], gains: &[f64]| {
            let mut output = vec![0.0; FRAMES.row_count() * CHANNELS];
            for (row, c) in FRAMES.rows().into_iter().flat_map(|row| (0..CHANNELS).map(move |c| (row, c))) {
                let weight =
                    |bin| (gains[c] - betas[c].exp() * (centres[c].exp() - bin as f64).powi(2)).exp();
                let energy: f64 =
                    (0..BINS).map(|bin| weight(bin) * f64::from(magnitudes[row * BINS + bin])).sum();
                output[row * CHANNELS + c] = energy.max(FLOOR.into()).log10();
            }
            output
        };
        let (log_centres, log_betas) = (uniform(2, CHANNELS, 0.0..3.0), uniform(3, CHANNELS, -2.0..0.0));
        let log_gains = uniform(4, CHANNELS, -1.0..1.0);
        let upstream = uniform(5, FRAMES.row_count() * CHANNELS, -1.0..1.0);
        let (c, b, g) = (wide(&log_centres), wide(&log_betas), wide(&log_gains));
        let filters = Filters {
            positions: &positions,
            log_centres: &log_centres,
            log_betas: &log_betas,
            log_gains: &log_gains,
            floor: FLOOR,
        };

        for set in InstructionSet::available() {
            let (output, saved) = forward(set, filters, &magnitudes, FRAMES);
            let gradients = backward(&saved, filters, &magnitudes, &upstream, FRAMES);
            assert_close(&output, &reference(&c, &b, &g));
            assert_gradient(&gradients.log_centres, &c, &upstream, |c| reference(c, &b, &g));
            assert_gradient(&gradients.log_betas, &b, &upstream, |b| reference(&c, b, &g));
            assert_gradient(&gradients.log_gains, &g, &upstream, |g| reference(&c, &b, g));
        }
    }
}
