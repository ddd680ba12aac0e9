//! Comparisons of a kernel with a plain `f64` formula and with that formula's central differences.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::Frames;

/// Unequal lengths that fill no tile exactly.
pub const FRAMES: Frames = Frames { lengths: &[11, 1, 5], padded: 11 };

pub fn uniform(seed: u64, count: usize, range: Range<f32>) -> Vec<f32> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(range.clone())).collect()
}

pub fn wide(values: &[f32]) -> Vec<f64> {
    values.iter().copied().map(f64::from).collect()
}

#[track_caller]
pub fn assert_close(actual: &[f32], expected: &[f64]) {
    assert_eq!(actual.len(), expected.len());
    let (mut error, mut size) = (0.0, 0.0);
    for (actual, &expected) in wide(actual).into_iter().zip(expected) {
        if expected.is_finite() {
            error += (actual - expected).powi(2);
            size += expected.powi(2);
        } else {
            assert_eq!(actual, expected);
        }
    }
    assert!(size > 0.0 && (error / size).sqrt() < 2e-5, "relative error {}", (error / size).sqrt());
}

/// Checks `actual` against the gradient of `upstream · formula(point)`, infinite outputs left out.
#[track_caller]
pub fn assert_gradient(
    actual: &[f32],
    point: &[f64],
    upstream: &[f32],
    formula: impl Fn(&[f64]) -> Vec<f64>,
) {
    const STEP: f64 = 1e-6;
    let total = |at: usize, step: f64| -> f64 {
        let mut moved = point.to_vec();
        moved[at] += step;
        formula(&moved).iter().zip(wide(upstream)).filter(|(y, _)| y.is_finite()).map(|(y, g)| y * g).sum()
    };
    let slopes = (0..point.len()).map(|at| (total(at, STEP) - total(at, -STEP)) / (2.0 * STEP));
    assert_close(actual, &slopes.collect::<Vec<_>>());
}
