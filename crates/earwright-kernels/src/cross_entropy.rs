//! Minus the log softmax of one column in each row.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

use crate::InstructionSet;
use crate::lanes::Lanes;

/// A probability below this power of two counts as zero.
const NEGLIGIBLE_LOG2: f32 = -60.0;

/// From `scores` `[rows, columns]` and `targets` `[rows]` to the losses `[rows]`, and the `[rows]` log-sum-exps that
/// [`backward`] needs.
pub fn forward(set: InstructionSet, scores: &[f32], targets: &[usize]) -> (Vec<f32>, Vec<f32>) {
    struct Job<'a>(&'a [f32], &'a [usize]);
    impl WithSimd for Job<'_> {
        type Output = (Vec<f32>, Vec<f32>);

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let Self(scores, targets) = self;
            let (columns, mut losses, mut totals) = (scores.len() / targets.len(), Vec::new(), Vec::new());
            let mut padded = vec![f32::NEG_INFINITY; columns.next_multiple_of(S::F32_LANES)];
            for (row, &target) in scores.chunks_exact(columns).zip(targets) {
                padded[..columns].copy_from_slice(row);
                let (mut peaks, mut sums) = (Lanes::splat(simd, f32::MIN), Lanes::splat(simd, 0.0));
                for some in padded.chunks_exact(S::F32_LANES) {
                    peaks = peaks.max(Lanes::load(simd, some, 0));
                }
                let peak = peaks.largest();
                for some in padded.chunks_exact(S::F32_LANES) {
                    sums = sums + ((Lanes::load(simd, some, 0) - peak) * LOG2_E).exp2(NEGLIGIBLE_LOG2);
                }
                // The lower limit of the exponential would hide it.
                let has_nan = row.iter().fold(false, |has, score| has | score.is_nan());
                let rest = if has_nan { f32::NAN } else { sums.sum().log2() * LN_2 };
                losses.push(peak - row[target] + rest);
                totals.push(peak + rest);
            }
            (losses, totals)
        }
    }
    set.run(Job(scores, targets))
}

/// From `upstream` `[rows]` to the gradient of the scores.
pub fn backward(
    set: InstructionSet,
    scores: &[f32],
    targets: &[usize],
    totals: &[f32],
    upstream: &[f32],
) -> Vec<f32> {
    struct Job<'a>(&'a [f32], &'a [usize], &'a [f32], &'a [f32]);
    impl WithSimd for Job<'_> {
        type Output = Vec<f32>;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
            let Self(scores, targets, totals, upstream) = self;
            let (columns, mut gradient) = (scores.len() / targets.len(), scores.to_vec());
            for (at, row) in gradient.chunks_exact_mut(columns).enumerate() {
                for some in row.chunks_mut(S::F32_LANES) {
                    let level = (Lanes::load_partial(simd, some) - totals[at]) * LOG2_E;
                    (level.exp2(NEGLIGIBLE_LOG2).only(level.above(NEGLIGIBLE_LOG2)) * upstream[at])
                        .store_partial(some);
                }
                row[targets[at]] -= upstream[at];
            }
            gradient
        }
    }
    set.run(Job(scores, targets, totals, upstream))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_gradient, uniform, wide};

    #[test]
    fn every_instruction_set_matches_the_formula_and_keeps_a_nan() {
        const COLUMNS: usize = 21;
        let (mut scores, targets, upstream) =
            (uniform(1, 3 * COLUMNS, -108.0..-100.0), [20, 0, 7], uniform(2, 3, -1.0..1.0));
        scores[3] = f32::NEG_INFINITY;
        let reference = |scores: &[f64]| {
            let loss = |(row, target): (&[f64], usize)| {
                row.iter().map(|own| (own - row[target]).exp()).sum::<f64>().ln()
            };
            Vec::from_iter(scores.chunks(COLUMNS).zip(targets).map(loss))
        };
        for set in InstructionSet::available() {
            let (losses, totals) = forward(set, &scores, &targets);
            assert_close(&losses, &reference(&wide(&scores)));
            assert_gradient(
                &backward(set, &scores, &targets, &totals, &upstream),
                &wide(&scores),
                &upstream,
                reference,
            );
            assert!(forward(set, &[0.0, f32::NAN, 1.0], &[0]).0[0].is_nan());
        }
    }
}
