//! Scores a vector of states against a tile of frames, all in registers and the first cache.
//!
//! A squared distance is summed as `(x/σ − μ/σ)²`: two multiply-adds a coefficient, as in a matrix
//! product over `[x, x², 1]`, but without that form's cancellation.

use std::f32::consts::{LN_2, LOG2_E, TAU};

use pulp::{Simd, WithSimd};

use super::{Layout, Mixtures, Wanted};
use crate::Frames;
use crate::aligned::Aligned;
use crate::frames::TILE;
use crate::lanes::Lanes;

/// A component 2⁻⁴⁰ as dense as the best one changes no `f32`.
const NEGLIGIBLE_LOG2: f32 = -40.0;
/// The range of 1/σ, as a power of two, inside which its square is still a normal number.
const PRECISION_LIMIT_LOG2: f32 = 63.0;

pub(super) struct Forward<'a> {
    pub mixtures: Mixtures<'a>,
    pub features: &'a [f32],
    pub frames: Frames<'a>,
    pub wanted: Option<Wanted>,
}

impl WithSimd for Forward<'_> {
    /// Scores, precisions and records.
    type Output = (Vec<f32>, Aligned, Aligned);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { mixtures, features, frames, wanted } = self;
        let (lanes, [states, components, dims]) = (S::F32_LANES, mixtures.shape());
        let rows = frames.rows();
        let layout = Layout::new(lanes, components, rows.len(), wanted);
        let tiles = tile_features(features, dims, &rows);
        let precisions = precisions(simd, mixtures.log_sigmas);
        let blocks = states.div_ceil(lanes);

        let mut scores = vec![0.0; frames.row_count() * states];
        let mut records = Aligned::stale(layout.record(blocks, 0).start);
        let mut slots = Aligned::stale(components * layout.slot_len);
        let mut packed = Packed::new(lanes, components, dims);
        for (block, first) in (0..states).step_by(lanes).enumerate() {
            packed.fill(simd, mixtures, &precisions, first);
            let exponents = Lanes::load_partial(simd, &mixtures.exponents[first..]);
            for (tile, (features, rows)) in tiles.chunks_exact(dims).zip(rows.chunks(TILE)).enumerate() {
                let record = &mut records[layout.record(block, tile)];
                let (posteriors, density_slot) =
                    record.split_at_mut(layout.posterior_slots * layout.slot_len);
                let densities = score_tile(simd, &packed, features, &mut slots, posteriors);
                for (frame, density) in densities.into_iter().enumerate() {
                    if layout.has_density {
                        // An impossible state gets no gradient, and 0 × −∞ must not appear.
                        density.only(density.above(f32::NEG_INFINITY)).store(density_slot, frame * lanes);
                    }
                    if let Some(row) = rows.get(frame) {
                        (density * exponents)
                            .store_partial(&mut scores[row * states + first..(row + 1) * states]);
                    }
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
    let mut precisions = Aligned::stale(log_sigmas.len());
    for (out, log_sigmas) in precisions.chunks_mut(S::F32_LANES).zip(log_sigmas.chunks(S::F32_LANES)) {
        let log2 = Lanes::load_partial(simd, log_sigmas) * -LOG2_E;
        Lanes::splat(simd, PRECISION_LIMIT_LOG2).min(log2).exp2(-PRECISION_LIMIT_LOG2).store_partial(out);
    }
    precisions
}

/// A vector of states, one in each lane, such that `cost + Σ (scale x + shift)²` is −log2 of a component's
/// weighted density.
struct Packed {
    /// `[components, lanes]`.
    costs: Aligned,
    /// `[components, dims, lanes]`.
    scales: Aligned,
    /// `[components, dims, lanes]`.
    shifts: Aligned,
}

impl Packed {
    fn new(lanes: usize, components: usize, dims: usize) -> Self {
        let [scales, shifts] = [(); 2].map(|()| Aligned::stale(components * dims * lanes));
        Self { costs: Aligned::stale(components * lanes), scales, shifts }
    }

    /// Takes the states from `first`.
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, mixtures: Mixtures, precisions: &[f32], first: usize) {
        let (lanes, [_, components, dims]) = (S::F32_LANES, mixtures.shape());
        let (costs, scales, shifts) = (&mut *self.costs, &mut *self.scales, &mut *self.shifts);
        rows_to_lanes(&mixtures.log_weights[first * components..], lanes, costs);
        rows_to_lanes(&precisions[first * components * dims..], lanes, scales);
        rows_to_lanes(&mixtures.means[first * components * dims..], lanes, shifts);
        for component in 0..components {
            let mut log_height = Lanes::load(simd, costs, component * lanes) * LOG2_E;
            for at in (component * dims * lanes..).step_by(lanes).take(dims) {
                let precision = Lanes::load(simd, scales, at);
                log_height = log_height + (precision * TAU.sqrt().recip()).log2();
                let scale = precision * (0.5 * LOG2_E).sqrt();
                scale.store(scales, at);
                (Lanes::load(simd, shifts, at) * scale * -1.0).store(shifts, at);
            }
            (log_height * -1.0).store(costs, component * lanes);
        }
    }
}

/// Transposes the first rows of `rows` into `out` `[columns, lanes]`. If rows run out, the last one repeats.
///
/// Kept out of the wide code, where the compiler would choose slow scatter instructions for it.
#[inline(never)]
fn rows_to_lanes(rows: &[f32], lanes: usize, out: &mut [f32]) {
    let columns = out.len() / lanes;
    let row = |lane: usize| &rows[lane.min(rows.len() / columns - 1) * columns..][..columns];
    if lanes == 1 {
        return out.copy_from_slice(row(0));
    }
    for lane in (0..lanes).step_by(4) {
        let quads = row(lane).iter().zip(row(lane + 1)).zip(row(lane + 2)).zip(row(lane + 3));
        for (vector, (((&a, &b), &c), &d)) in out.chunks_exact_mut(lanes).zip(quads) {
            vector[lane..lane + 4].copy_from_slice(&[a, b, c, d]);
        }
    }
}

/// The log densities of `features` `[dims, TILE]`. Fills as many slots of `posteriors` as it has.
///
/// `slots` is working memory, `[components, TILE, lanes]`.
#[inline(always)]
fn score_tile<S: Simd>(
    simd: S,
    packed: &Packed,
    features: &[[f32; TILE]],
    slots: &mut [f32],
    posteriors: &mut [f32],
) -> [Lanes<S>; TILE] {
    let (lanes, is_single) = (S::F32_LANES, slots.len() == TILE * S::F32_LANES);
    let component_len = features.len() * lanes;
    for (component, slot) in slots.chunks_exact_mut(TILE * lanes).enumerate() {
        let mut costs = [Lanes::load(simd, &packed.costs, component * lanes); TILE];
        let scales = packed.scales[component * component_len..][..component_len].chunks_exact(lanes);
        let shifts = packed.shifts[component * component_len..][..component_len].chunks_exact(lanes);
        for ((scale, shift), values) in scales.zip(shifts).zip(features) {
            let (scale, shift) = (Lanes::load(simd, scale, 0), Lanes::load(simd, shift, 0));
            for (cost, &value) in costs.iter_mut().zip(values) {
                let distance = Lanes::splat(simd, value).mul_add(scale, shift);
                *cost = distance.mul_add(distance, *cost);
            }
        }
        if is_single {
            for cost in &mut costs {
                *cost = *cost * -LN_2;
            }
            return costs;
        }
        for (frame, cost) in costs.into_iter().enumerate() {
            cost.store(slot, frame * lanes);
        }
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
    let mut densities = [Lanes::splat(simd, f32::NEG_INFINITY); TILE];
    for ((density, sum), lowest) in densities.iter_mut().zip(&mut sums).zip(lowest) {
        *density = density.when(lowest.above(f32::MAX.next_down()), (sum.log2() - lowest) * LN_2);
        *sum = Lanes::splat(simd, 1.0) / *sum;
    }
    for (posteriors, slot) in posteriors.chunks_exact_mut(TILE * lanes).zip(slots.chunks_exact(TILE * lanes))
    {
        for (frame, share) in sums.into_iter().enumerate() {
            (Lanes::load(simd, slot, frame * lanes) * share).store(posteriors, frame * lanes);
        }
    }
    densities
}
