//! Scores a vector of states against a tile of frames, all in registers and the first cache.
//!
//! A squared distance is summed as `(x/σ − μ/σ)²`: two multiply-adds a coefficient, as in a matrix
//! product over `[x, x², 1]`, but without that form's cancellation.

use std::f32::consts::{LN_2, LOG2_E, TAU};

use pulp::{Simd, WithSimd};

use super::{Layout, Mixtures};
use crate::Frames;
use crate::frames::TILE;
use crate::lanes::{Aligned, Lanes};

/// A component 2⁻⁴⁰ as dense as the best one changes no `f32`.
const NEGLIGIBLE_LOG2: f32 = -40.0;
/// The range of 1/σ, as a power of two, inside which its square is still a normal number.
const PRECISION_LIMIT_LOG2: f32 = 63.0;

pub(super) struct Forward<'a> {
    pub mixtures: Mixtures<'a>,
    pub features: &'a [f32],
    pub frames: Frames<'a>,
    pub to_follow: bool,
}

impl WithSimd for Forward<'_> {
    /// Scores, precisions and records.
    type Output = (Vec<f32>, Aligned, Aligned);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { mixtures, features, frames, to_follow } = self;
        let (lanes, [states, components, dims]) = (S::F32_LANES, mixtures.shape());
        let rows = frames.rows();
        let layout = Layout { lanes, components, tiles: rows.len().div_ceil(TILE) };
        let tiles = tile_features(features, dims, &rows);
        let precisions = precisions(simd, mixtures.log_sigmas);
        let blocks = states.div_ceil(lanes);

        let mut scores = vec![0.0; frames.row_count() * states];
        let mut records =
            Aligned::zeros(if to_follow { blocks * layout.block_len() } else { layout.tile_len() });
        let mut packed = Aligned::zeros(components * (2 * dims + 1) * lanes);
        for (block, first) in (0..states).step_by(lanes).enumerate() {
            pack(simd, mixtures, &precisions, first, &mut packed);
            let exponents = Lanes::load_partial(simd, &mixtures.exponents[first..]);
            for (tile, (features, rows)) in tiles.chunks_exact(dims).zip(rows.chunks(TILE)).enumerate() {
                let at = if to_follow { block * layout.block_len() + tile * layout.tile_len() } else { 0 };
                let record = &mut records[at..][..layout.tile_len()];
                score_tile(simd, &packed, features, layout, record);
                for (frame, row) in rows.iter().enumerate() {
                    let density = Lanes::load(simd, record, layout.density_slot() + frame * lanes);
                    (density * exponents)
                        .store_partial(&mut scores[row * states + first..(row + 1) * states]);
                }
            }
        }
        (scores, precisions, records)
    }
}

/// The real frames as `[tiles, dims, TILE]`.
#[inline(always)]
fn tile_features(features: &[f32], dims: usize, rows: &[usize]) -> Vec<[f32; TILE]> {
    let mut tiles = vec![[0.0; TILE]; rows.len().div_ceil(TILE) * dims];
    for (tile, rows) in tiles.chunks_exact_mut(dims).zip(rows.chunks(TILE)) {
        for (frame, row) in (0..TILE).zip(rows) {
            for (slot, &value) in tile.iter_mut().zip(&features[row * dims..][..dims]) {
                slot[frame] = value;
            }
        }
    }
    tiles
}

#[inline(always)]
fn precisions<S: Simd>(simd: S, log_sigmas: &[f32]) -> Aligned {
    let mut precisions = Aligned::zeros(log_sigmas.len());
    for (out, log_sigmas) in precisions.chunks_mut(S::F32_LANES).zip(log_sigmas.chunks(S::F32_LANES)) {
        let log2 = Lanes::load_partial(simd, log_sigmas) * -LOG2_E;
        Lanes::splat(simd, PRECISION_LIMIT_LOG2).min(log2).exp2(-PRECISION_LIMIT_LOG2).store_partial(out);
    }
    precisions
}

/// Turns the states from `first` into lanes. Each component gets a cost at its mean, then a scale and a
/// shift for each coefficient, such that `cost + Σ (scale x + shift)²` is −log2 of its weighted density.
#[inline(always)]
fn pack<S: Simd>(simd: S, mixtures: Mixtures, precisions: &[f32], first: usize, packed: &mut [f32]) {
    let (lanes, [states, components, dims]) = (S::F32_LANES, mixtures.shape());
    let to_log2 = (0.5 * LOG2_E).sqrt();
    let normaliser = 0.5 * dims as f32 * TAU.ln();
    for (component, packed) in packed.chunks_exact_mut((2 * dims + 1) * lanes).enumerate() {
        let (costs, pairs) = packed.split_at_mut(lanes);
        for (lane, state) in (0..lanes).zip(first..states) {
            let gaussian = state * components + component;
            let own = gaussian * dims..(gaussian + 1) * dims;
            let log_volume: f32 = mixtures.log_sigmas[own.clone()].iter().sum();
            costs[lane] = (normaliser + log_volume - mixtures.log_weights[gaussian]) * LOG2_E;
            let coefficients = precisions[own.clone()].iter().zip(&mixtures.means[own]);
            for (pair, (&precision, &mean)) in pairs.chunks_exact_mut(2 * lanes).zip(coefficients) {
                (pair[lane], pair[lanes + lane]) = (precision, mean);
            }
        }
        for pair in pairs.chunks_exact_mut(2 * lanes) {
            let scale = Lanes::load(simd, pair, 0) * to_log2;
            scale.store(pair, 0);
            (Lanes::load(simd, pair, lanes) * scale * -1.0).store(pair, lanes);
        }
    }
}

/// Fills one tile's `record` from `features` `[dims, TILE]`.
#[inline(always)]
fn score_tile<S: Simd>(
    simd: S,
    packed: &[f32],
    features: &[[f32; TILE]],
    layout: Layout,
    record: &mut [f32],
) {
    let lanes = S::F32_LANES;
    let (slots, totals) = record.split_at_mut(layout.sum_slot());
    let (sum_slot, density_slot) = totals.split_at_mut(TILE * lanes);
    let components = packed.chunks_exact((2 * features.len() + 1) * lanes);
    for (component, slot) in components.zip(slots.chunks_exact_mut(TILE * lanes)) {
        let mut costs = [Lanes::load(simd, component, 0); TILE];
        for (pair, values) in component[lanes..].chunks_exact(2 * lanes).zip(features) {
            let (scale, shift) = (Lanes::load(simd, pair, 0), Lanes::load(simd, pair, lanes));
            for (cost, &value) in costs.iter_mut().zip(values) {
                let distance = Lanes::splat(simd, value).mul_add(scale, shift);
                *cost = distance.mul_add(distance, *cost);
            }
        }
        for (frame, cost) in costs.into_iter().enumerate() {
            cost.store(slot, frame * lanes);
        }
    }

    if layout.components == 1 {
        for at in (0..TILE * lanes).step_by(lanes) {
            (Lanes::load(simd, slots, at) * -LN_2).store(density_slot, at);
        }
        slots.fill(1.0);
        sum_slot.fill(1.0);
        return;
    }

    // Starting from the largest finite cost keeps ∞ − ∞ out of the differences.
    let mut lowest = [Lanes::splat(simd, f32::MAX); TILE];
    for slot in slots.chunks_exact(TILE * lanes) {
        for (frame, lowest) in lowest.iter_mut().enumerate() {
            *lowest = lowest.min(Lanes::load(simd, slot, frame * lanes));
        }
    }
    let mut sums = [Lanes::splat(simd, 0.0); TILE];
    for slot in slots.chunks_exact_mut(TILE * lanes) {
        for (frame, (sum, &lowest)) in sums.iter_mut().zip(&lowest).enumerate() {
            let relative = (lowest - Lanes::load(simd, slot, frame * lanes)).exp2(NEGLIGIBLE_LOG2);
            relative.store(slot, frame * lanes);
            *sum = *sum + relative;
        }
    }
    for (frame, (sum, lowest)) in sums.into_iter().zip(lowest).enumerate() {
        sum.store(sum_slot, frame * lanes);
        let impossible = lowest.above(f32::MAX.next_down());
        let density = Lanes::splat(simd, f32::NEG_INFINITY).when(impossible, (sum.log2() - lowest) * LN_2);
        density.store(density_slot, frame * lanes);
    }
}
