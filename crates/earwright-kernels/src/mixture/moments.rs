//! The posterior-weighted sums that the gradients of means, σs and features are made of.

use std::ops::Range;

use pulp::Simd;

use super::{Gradients, Mixtures};
use crate::aligned::Aligned;
use crate::frames::TILE;
use crate::lanes::Lanes;

/// The Gaussians of one vector of states, and their posterior-weighted sums so far.
pub(super) struct Moments {
    components: usize,
    /// `[vectors of dims, states, components, FIELDS, lanes]`.
    gaussians: Aligned,
    /// `[components, states]`: Σ posterior.
    counts: Aligned,
}

impl Moments {
    const MEAN: usize = 0;
    /// 1/σ².
    const CURVATURE: usize = 1;
    /// Σ posterior (x − μ).
    const FIRST: usize = 2;
    /// Σ posterior (x − μ)².
    const SECOND: usize = 3;
    const FIELDS: usize = 4;

    pub fn new(lanes: usize, components: usize, slices: usize) -> Self {
        let gaussians = Aligned::stale(slices * lanes * components * Self::FIELDS * lanes);
        Self { components, gaussians, counts: Aligned::stale(components * lanes) }
    }

    #[inline(always)]
    pub fn start<S: Simd>(&mut self, simd: S, mixtures: Mixtures, precisions: &[f32], states: Range<usize>) {
        let (lanes, [_, components, dims]) = (S::F32_LANES, mixtures.shape());
        self.counts.fill(0.0);
        let slices = self.gaussians.chunks_exact_mut(lanes * components * Self::FIELDS * lanes);
        for (slice, first) in slices.zip((0..).step_by(lanes)) {
            let gaussians = states.start * components..states.end * components;
            for (fields, gaussian) in slice.chunks_exact_mut(Self::FIELDS * lanes).zip(gaussians) {
                let precision = Lanes::load_partial(simd, &precisions[gaussian * dims + first..]);
                Lanes::load_partial(simd, &mixtures.means[gaussian * dims + first..])
                    .store(fields, Self::MEAN * lanes);
                (precision * precision).store(fields, Self::CURVATURE * lanes);
                fields[Self::FIRST * lanes..].fill(0.0);
            }
        }
    }

    #[inline(always)]
    pub fn count<S: Simd>(&mut self, simd: S, posteriors: &[f32]) {
        let lanes = S::F32_LANES;
        for (component, posteriors) in posteriors.chunks_exact(TILE * lanes).enumerate() {
            let mut count = Lanes::splat(simd, 0.0);
            for frame in 0..TILE {
                count = count + Lanes::load(simd, posteriors, frame * lanes);
            }
            count.add_to(&mut self.counts, component * lanes);
        }
    }

    /// Adds one tile, for the states whose bits are set in `active` and one `slice` of the coefficients.
    ///
    /// `posteriors` is `[components, TILE, states]`; `inputs` and `by_input` start with `[TILE, lanes]`.
    #[inline(always)]
    pub fn add<S: Simd, const FEATURES: bool, const SPREADS: bool>(
        &mut self,
        simd: S,
        slice: usize,
        mut active: u64,
        posteriors: &[f32],
        inputs: &[f32],
        by_input: &mut [f32],
    ) {
        let (lanes, inputs) = (S::F32_LANES, &inputs[..TILE * S::F32_LANES]);
        let state_len = self.components * Self::FIELDS * lanes;
        let states = &mut self.gaussians[slice * lanes * state_len..];
        let mut pulls = [Lanes::splat(simd, 0.0); TILE];
        while active != 0 {
            let lane = active.trailing_zeros() as usize % lanes;
            active &= active - 1;
            let gaussians = states[lane * state_len..][..state_len].chunks_exact_mut(Self::FIELDS * lanes);
            for (fields, posteriors) in gaussians.zip(posteriors.chunks_exact(TILE * lanes)) {
                let mean = Lanes::load(simd, fields, Self::MEAN * lanes);
                let curvature = Lanes::load(simd, fields, Self::CURVATURE * lanes);
                let mut first = Lanes::load(simd, fields, Self::FIRST * lanes);
                let mut second = Lanes::load(simd, fields, Self::SECOND * lanes);
                for (frame, total) in pulls.iter_mut().enumerate() {
                    let offset = Lanes::load(simd, inputs, frame * lanes) - mean;
                    let pull = offset * posteriors[frame * lanes + lane];
                    first = first + pull;
                    second = pull.mul_add(offset, second);
                    *total = pull.mul_add(curvature, *total);
                }
                first.store(fields, Self::FIRST * lanes);
                if SPREADS {
                    second.store(fields, Self::SECOND * lanes);
                }
            }
        }
        if FEATURES {
            for (frame, total) in pulls.into_iter().enumerate() {
                total.add_to(by_input, frame * lanes);
            }
        }
    }

    #[inline(always)]
    pub fn finish<S: Simd, const SPREADS: bool>(
        &self,
        simd: S,
        dims: usize,
        states: Range<usize>,
        out: &mut Gradients,
    ) {
        let (lanes, components) = (S::F32_LANES, self.components);
        // In ascending order, so that what one vector writes past its Gaussian the next overwrites.
        let end = states.end * components * dims;
        for (lane, state) in states.enumerate() {
            for component in 0..components {
                let (gaussian, count) =
                    (state * components + component, self.counts[component * lanes + lane]);
                for (slice, first) in (0..dims).step_by(lanes).enumerate() {
                    let at = ((slice * lanes + lane) * components + component) * Self::FIELDS * lanes;
                    let curvature = Lanes::load(simd, &self.gaussians, at + Self::CURVATURE * lanes);
                    let by_mean = Lanes::load(simd, &self.gaussians, at + Self::FIRST * lanes) * curvature;
                    by_mean.store_partial(&mut out.means[gaussian * dims + first..end]);
                    if SPREADS {
                        let spread =
                            Lanes::load(simd, &self.gaussians, at + Self::SECOND * lanes) * curvature;
                        (spread - count).store_partial(&mut out.log_sigmas[gaussian * dims + first..end]);
                        out.log_weights[gaussian] = count;
                    }
                }
            }
        }
    }
}
