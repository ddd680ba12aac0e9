//! One frame in one state, for a search that reaches few of them. The components lie in the lanes.

use std::f32::consts::{LN_2, LOG2_E, TAU};

use pulp::{Simd, WithSimd};

use super::Mixtures;
use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::lanes::Lanes;

/// A component 2⁻⁴⁰ as dense as the best one changes no `f32`.
const NEGLIGIBLE_LOG2: f32 = -40.0;
const MAX_COMPONENTS: usize = 1024;

/// Mixtures, laid out state by state.
pub struct ByState {
    set: InstructionSet,
    lanes: usize,
    /// The vectors that one state's components fill.
    vectors: usize,
    dims: usize,
    /// `[states, vectors, 1 + 2 dims, lanes]`: log2 of each component's height, then 1/σ and −μ/σ for each coefficient.
    table: Aligned,
    exponents: Vec<f32>,
}

/// For each component, the sums of its posteriors γ, and of `γ z` and `γ z²` where `z = (x − μ) / σ`.
pub struct Sums(Aligned);

impl ByState {
    /// Panics on mixtures of more than 1024 components.
    pub fn new(set: InstructionSet, mixtures: Mixtures) -> Self {
        let (lanes, [states, components, dims]) = (set.lanes(), mixtures.shape());
        assert!(components <= MAX_COMPONENTS, "a mixture has too many components");
        let vectors = components.div_ceil(lanes);
        let table = Aligned::zeros(states * vectors * (1 + 2 * dims) * lanes);
        let mut packed = Self { set, lanes, vectors, dims, table, exponents: mixtures.exponents.into() };
        for (state, component) in
            (0..states).flat_map(|state| (0..vectors * lanes).map(move |at| (state, at)))
        {
            let (first, gaussian) = (packed.place(state, component), state * components + component);
            if component >= components {
                packed.table[first] = f32::NEG_INFINITY;
                continue;
            }
            let mut log_height = mixtures.log_weights[gaussian] - 0.5 * dims as f32 * TAU.ln();
            for dim in 0..dims {
                let log_sigma = mixtures.log_sigmas[gaussian * dims + dim];
                let precision = (-log_sigma).exp();
                packed.table[first + (1 + 2 * dim) * lanes] = precision;
                packed.table[first + (2 + 2 * dim) * lanes] =
                    -mixtures.means[gaussian * dims + dim] * precision;
                log_height -= log_sigma;
            }
            packed.table[first] = log_height * LOG2_E;
        }
        packed
    }

    /// The log density of `features` `[dims]` in `state`, times its exponent.
    pub fn score(&self, state: usize, features: &[f32]) -> f32 {
        self.run(state, features, &mut []) * self.exponents[state]
    }

    /// Sums of nothing.
    pub fn sums(&self) -> Sums {
        Sums(Aligned::zeros(self.table.len()))
    }

    /// Adds `features` `[dims]` to the `sums` of `state`, and returns their log density.
    pub fn count(&self, state: usize, features: &[f32], sums: &mut Sums) -> f32 {
        self.run(state, features, &mut sums.0[self.place(state, 0)..self.place(state + 1, 0)])
    }

    /// One component's `sums`: that of γ, then the two of each coefficient in turn.
    pub fn read<'a>(
        &self,
        sums: &'a Sums,
        state: usize,
        component: usize,
    ) -> impl Iterator<Item = f32> + use<'a> {
        sums.0[self.place(state, component)..].iter().copied().step_by(self.lanes).take(1 + 2 * self.dims)
    }

    fn place(&self, state: usize, component: usize) -> usize {
        let vector = state * self.vectors + component / self.lanes;
        vector * (1 + 2 * self.dims) * self.lanes + component % self.lanes
    }

    fn run(&self, state: usize, features: &[f32], sums: &mut [f32]) -> f32 {
        assert_eq!(features.len(), self.dims, "features and means need one width");
        self.set.run(Job {
            table: &self.table[self.place(state, 0)..self.place(state + 1, 0)],
            features,
            sums,
        })
    }
}

struct Job<'a> {
    table: &'a [f32],
    features: &'a [f32],
    /// Empty if nothing is counted.
    sums: &'a mut [f32],
}

impl WithSimd for Job<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let Self { table, features, sums } = self;
        let (lanes, vector_len) = (S::F32_LANES, (1 + 2 * features.len()) * S::F32_LANES);
        let (mut best_log2, mut total) = (f32::MIN, 0.0);
        for vector in table.chunks_exact(vector_len) {
            let densities_log2 = densities_log2(simd, vector, features);
            let peak_log2 = densities_log2.largest().max(best_log2);
            if total > 0.0 {
                total *= (best_log2 - peak_log2).exp2();
            }
            total += (densities_log2 - peak_log2).exp2(NEGLIGIBLE_LOG2).sum();
            best_log2 = peak_log2;
        }
        let density_log2 = best_log2 + total.log2();
        for (vector, sums) in table.chunks_exact(vector_len).zip(sums.chunks_exact_mut(vector_len)) {
            let posteriors = (densities_log2(simd, vector, features) - density_log2).exp2(NEGLIGIBLE_LOG2);
            posteriors.add_to(sums, 0);
            let dims = vector[lanes..].chunks_exact(2 * lanes).zip(sums[lanes..].chunks_exact_mut(2 * lanes));
            for ((shape, sums), &value) in dims.zip(features) {
                let distance = distance(simd, shape, value);
                (posteriors * distance).add_to(sums, 0);
                (posteriors * distance * distance).add_to(sums, lanes);
            }
        }
        density_log2 * LN_2
    }
}

#[inline(always)]
fn densities_log2<S: Simd>(simd: S, vector: &[f32], features: &[f32]) -> Lanes<S> {
    let (lanes, mut squares) = (S::F32_LANES, [Lanes::splat(simd, 0.0); 2]);
    for (shape, &value) in vector[lanes..].chunks_exact(2 * lanes).zip(features) {
        let distance = distance(simd, shape, value);
        // Two sums in turn, so that neither waits for itself.
        squares = [squares[1], distance.mul_add(distance, squares[0])];
    }
    Lanes::load(simd, vector, 0) - (squares[0] + squares[1]) * (0.5 * LOG2_E)
}

#[inline(always)]
fn distance<S: Simd>(simd: S, shape: &[f32], value: f32) -> Lanes<S> {
    Lanes::splat(simd, value).mul_add(Lanes::load(simd, shape, 0), Lanes::load(simd, shape, S::F32_LANES))
}
