//! Visits only the frames in which a state matters, with the coefficients in the lanes.
//!
//! Few rivals carry weight and each occupies few states in a frame, so most pairs are skipped.

use pulp::{Simd, WithSimd};

use super::{Gradients, Layout, Mixtures, SKIP_THRESHOLD, Saved, Wanted};
use crate::Frames;
use crate::frames::TILE;
use crate::lanes::{Aligned, Lanes};

pub(super) struct Backward<'a> {
    pub saved: &'a Saved,
    pub mixtures: Mixtures<'a>,
    pub features: &'a [f32],
    pub upstream: &'a [f32],
    pub frames: Frames<'a>,
    pub wanted: Wanted,
}

/// A frame in which the state at hand matters.
#[derive(Clone, Copy, Default)]
struct Visit {
    frame: u32,
    /// Where the frame's record starts.
    record: u32,
    /// Times a component's relative density, this is the gradient of that component's log density.
    scale: f32,
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradients {
        match (self.wanted.features, self.wanted.spreads) {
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
        let Self { saved, mixtures, features, upstream, frames, .. } = self;
        let (lanes, [states, components, dims]) = (S::F32_LANES, mixtures.shape());
        let rows = frames.rows();
        let layout = Layout { lanes, components, tiles: rows.len().div_ceil(TILE) };
        let zeros = |wanted: bool, like: &[f32]| vec![0.0; if wanted { like.len() } else { 0 }];
        let mut out = Gradients {
            features: zeros(FEATURES, features),
            means: zeros(true, mixtures.means),
            log_sigmas: zeros(SPREADS, mixtures.log_sigmas),
            log_weights: zeros(SPREADS, mixtures.log_weights),
            exponents: zeros(true, mixtures.exponents),
        };

        // Features and their gradients as `[vectors of dims, real frames, lanes]`.
        let column_len = rows.len() * lanes;
        let mut columns = Aligned::zeros(dims.div_ceil(lanes) * column_len);
        let mut by_columns = Aligned::zeros(columns.len());
        for (column, first) in columns.chunks_exact_mut(column_len).zip((0..dims).step_by(lanes)) {
            for (frame, row) in rows.iter().enumerate() {
                Lanes::load_partial(simd, &features[row * dims + first..(row + 1) * dims])
                    .store(column, frame * lanes);
            }
        }

        let peaks = peaks(simd, upstream, states, &rows);
        let threshold = SKIP_THRESHOLD * peaks.iter().copied().fold(0.0, f32::max);
        let mut visits = vec![Visit::default(); rows.len()];
        for state in (0..states).filter(|&state| peaks[state] > threshold) {
            let records = &saved.records[state / lanes * layout.block_len() + state % lanes..];
            let mut count = 0;
            for (frame, row) in rows.iter().enumerate() {
                let scale = upstream[row * states + state];
                visits[count] = Visit { frame: frame as u32, record: 0, scale };
                count += usize::from(scale.abs() > threshold);
            }
            let visits = &mut visits[..count];
            let mut by_exponent = 0.0;
            for visit in visits.iter_mut() {
                let record = layout.frame(visit.frame as usize);
                by_exponent += f64::from(visit.scale * records[record + layout.density_slot()]);
                visit.scale *= mixtures.exponents[state] / records[record + layout.sum_slot()];
                visit.record = record as u32;
            }
            out.exponents[state] = by_exponent as f32;

            for component in 0..components {
                let gaussian = state * components + component;
                let relative = &records[component * layout.slot_len()..];
                let mut count = 0.0;
                if SPREADS {
                    count = visits.iter().map(|visit| visit.scale * relative[visit.record as usize]).sum();
                    out.log_weights[gaussian] = count;
                }
                let both = columns.chunks_exact(column_len).zip(by_columns.chunks_exact_mut(column_len));
                for ((column, by_column), first) in both.zip((0..dims).step_by(lanes)) {
                    let own = gaussian * dims + first..(gaussian + 1) * dims;
                    let mean = Lanes::load_partial(simd, &mixtures.means[own.clone()]);
                    let precision = Lanes::load_partial(simd, &saved.precisions[own.clone()]);
                    let curvature = precision * precision;
                    let [mut first_moment, mut second_moment] = [Lanes::splat(simd, 0.0); 2];
                    for visit in visits.iter() {
                        let at = visit.frame as usize * lanes;
                        let offset = Lanes::load(simd, column, at) - mean;
                        let pull = offset * (visit.scale * relative[visit.record as usize]);
                        first_moment = first_moment + pull;
                        if SPREADS {
                            second_moment = pull.mul_add(offset, second_moment);
                        }
                        if FEATURES {
                            pull.mul_add(curvature, Lanes::load(simd, by_column, at)).store(by_column, at);
                        }
                    }
                    (first_moment * curvature).store_partial(&mut out.means[own.clone()]);
                    if SPREADS {
                        (second_moment * curvature - count).store_partial(&mut out.log_sigmas[own]);
                    }
                }
            }
        }

        if FEATURES {
            for (column, first) in by_columns.chunks_exact(column_len).zip((0..dims).step_by(lanes)) {
                for (frame, row) in rows.iter().enumerate() {
                    let gradient = Lanes::load(simd, column, frame * lanes) * -1.0;
                    gradient.store_partial(&mut out.features[row * dims + first..(row + 1) * dims]);
                }
            }
        }
        out
    }
}

/// The largest magnitude of each state's upstream gradient, `[padded states]`.
#[inline(always)]
fn peaks<S: Simd>(simd: S, upstream: &[f32], states: usize, rows: &[usize]) -> Aligned {
    let mut buffer = Aligned::zeros(states.next_multiple_of(S::F32_LANES));
    let peaks = &mut *buffer;
    for row in rows {
        let row = &upstream[row * states..][..states];
        for first in (0..states).step_by(S::F32_LANES) {
            Lanes::load(simd, peaks, first)
                .max(Lanes::load_partial(simd, &row[first..]).abs())
                .store(peaks, first);
        }
    }
    buffer
}
