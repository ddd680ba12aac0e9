//! Visits only the tiles of frames in which a state matters.
//!
//! Few rivals carry weight and each occupies few states at a time, so on speech most are skipped. Posteriors
//! are formed with states in the lanes, as the forward pass left them; moments with coefficients in the lanes.

use pulp::{Simd, WithSimd};

use super::moments::Moments;
use super::{Gradients, Layout, Mixtures, SKIP_THRESHOLD, Saved};
use crate::Frames;
use crate::aligned::Aligned;
use crate::frames::TILE;
use crate::lanes::Lanes;

pub(super) struct Backward<'a> {
    pub saved: &'a Saved,
    pub mixtures: Mixtures<'a>,
    pub features: &'a [f32],
    pub upstream: &'a [f32],
    pub frames: Frames<'a>,
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradients {
        match (self.saved.wanted.features, self.saved.wanted.spreads) {
            (false, false) => self.run::<S, false, false>(simd),
            (false, true) => self.run::<S, false, true>(simd),
            (true, false) => self.run::<S, true, false>(simd),
            (true, true) => self.run::<S, true, true>(simd),
        }
    }
}

impl Backward<'_> {
    #[inline(always)]
    fn run<S: Simd, const FEATURES: bool, const SPREADS: bool>(self, simd: S) -> Gradients {
        let Self { saved, mixtures, features, upstream, frames } = self;
        let (lanes, [states, components, dims]) = (S::F32_LANES, mixtures.shape());
        let rows = frames.rows();
        let layout = Layout::new(lanes, components, rows.len(), Some(saved.wanted));
        let zeros = |wanted: bool, like: &[f32]| vec![0.0; if wanted { like.len() } else { 0 }];
        let mut out = Gradients {
            features: zeros(FEATURES, features),
            means: zeros(true, mixtures.means),
            log_sigmas: zeros(SPREADS, mixtures.log_sigmas),
            log_weights: zeros(SPREADS, mixtures.log_weights),
            exponents: zeros(layout.has_density, mixtures.exponents),
        };

        // Features and their gradients as `[vectors of dims, tiles, TILE, lanes]`.
        let (slices, slice_len) = (dims.div_ceil(lanes), layout.tiles * layout.slot_len);
        let mut inputs = Aligned::zeros(slices * slice_len);
        let mut by_input = Aligned::zeros(if FEATURES { inputs.len() } else { 0 });
        for (slice, first) in inputs.chunks_exact_mut(slice_len).zip((0..).step_by(lanes)) {
            for (frame, row) in rows.iter().enumerate() {
                // Lanes past the last coefficient read on into the next frame, and are never stored.
                Lanes::load_partial(simd, &features[row * dims + first..]).store(slice, frame * lanes);
            }
        }

        let (peaks, threshold) = tile_peaks(simd, upstream, states, &rows);
        let mut peaks = peaks.chunks_exact(lanes);
        let mut moments = Moments::new(lanes, components, slices);
        let mut posteriors = Aligned::stale(components * layout.slot_len);
        for (block, first) in (0..states).step_by(lanes).enumerate() {
            let exponents = Lanes::load_partial(simd, &mixtures.exponents[first..]);
            let (mut by_exponent, mut is_started) = (Lanes::splat(simd, 0.0), false);
            for ((tile, rows), peaks) in rows.chunks(TILE).enumerate().zip(&mut peaks) {
                let mut active = 0u64;
                for (lane, &peak) in peaks.iter().enumerate() {
                    active |= u64::from(peak > threshold) << lane;
                }
                if active == 0 {
                    continue;
                }
                if !std::mem::replace(&mut is_started, true) {
                    moments.start(simd, mixtures, &saved.precisions, first..states.min(first + lanes));
                }

                let (shares, densities) = saved.records[layout.record(block, tile)]
                    .split_at(layout.posterior_slots * layout.slot_len);
                let (mut scales, mut tile_sum) = ([Lanes::splat(simd, 0.0); TILE], Lanes::splat(simd, 0.0));
                for (frame, scale) in scales.iter_mut().enumerate() {
                    if let Some(row) = rows.get(frame) {
                        let gradient = Lanes::load_partial(simd, &upstream[row * states + first..]);
                        *scale = gradient * exponents;
                        if layout.has_density {
                            tile_sum =
                                gradient.mul_add(Lanes::load(simd, densities, frame * lanes), tile_sum);
                        }
                    }
                }
                by_exponent = by_exponent + tile_sum;
                weigh_posteriors(simd, scales, shares, &mut posteriors);
                if SPREADS {
                    moments.count(simd, &posteriors);
                }

                for slice in 0..slices {
                    let at = slice * slice_len + tile * layout.slot_len;
                    let by_input = if FEATURES { &mut by_input[at..] } else { &mut [] };
                    moments.add::<S, FEATURES, SPREADS>(
                        simd,
                        slice,
                        active,
                        &posteriors,
                        &inputs[at..],
                        by_input,
                    );
                }
            }
            if is_started {
                by_exponent.store_partial(out.exponents.get_mut(first..).unwrap_or_default());
                moments.finish::<S, SPREADS>(simd, dims, first..states.min(first + lanes), &mut out);
            }
        }

        for (slice, first) in by_input.chunks_exact(slice_len).zip((0..).step_by(lanes)) {
            for (frame, row) in rows.iter().enumerate() {
                let gradient = Lanes::load(simd, slice, frame * lanes) * -1.0;
                gradient.store_partial(&mut out.features[row * dims + first..(row + 1) * dims]);
            }
        }
        out
    }
}

/// Fills `posteriors` `[components, TILE, lanes]` with each component's part of `scales`, from the `shares` of
/// all but the last.
#[inline(always)]
fn weigh_posteriors<S: Simd>(simd: S, scales: [Lanes<S>; TILE], shares: &[f32], posteriors: &mut [f32]) {
    let (lanes, (leading, last)) = (S::F32_LANES, posteriors.split_at_mut(shares.len()));
    let mut rest = scales;
    for (posteriors, shares) in leading.chunks_exact_mut(TILE * lanes).zip(shares.chunks_exact(TILE * lanes))
    {
        for frame in 0..TILE {
            let posterior = scales[frame] * Lanes::load(simd, shares, frame * lanes);
            posterior.store(posteriors, frame * lanes);
            rest[frame] = rest[frame] - posterior;
        }
    }
    for (frame, rest) in rest.into_iter().enumerate() {
        rest.store(last, frame * lanes);
    }
}

/// The largest magnitude of each state's upstream gradient in each tile, `[vectors of states, tiles, lanes]`,
/// and the threshold that a peak must pass.
#[inline(always)]
fn tile_peaks<S: Simd>(simd: S, upstream: &[f32], states: usize, rows: &[usize]) -> (Aligned, f32) {
    let (lanes, tiles) = (S::F32_LANES, rows.len().div_ceil(TILE));
    let mut peaks = Aligned::stale(states.next_multiple_of(lanes) * tiles);
    let mut overall = Lanes::splat(simd, 0.0);
    for (tile, rows) in rows.chunks(TILE).enumerate() {
        for first in (0..states).step_by(lanes) {
            let mut peak = Lanes::splat(simd, 0.0);
            for row in rows {
                peak = peak.max(Lanes::load_partial(simd, &upstream[row * states + first..]).abs());
            }
            let at = first * tiles + tile * lanes;
            peak.store(&mut peaks, at);
            // Lanes past the last state read on into the next frame.
            peaks[at + lanes.min(states - first)..at + lanes].fill(0.0);
            overall = overall.max(Lanes::load(simd, &peaks, at));
        }
    }
    (peaks, SKIP_THRESHOLD * overall.largest())
}
