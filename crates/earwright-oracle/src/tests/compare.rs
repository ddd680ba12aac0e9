//! Relative errors, and central differences of the loss.

use crate::forward::Forward;
use crate::{Loss, Parameters, Problem, loss};

pub(super) const EXACT: f64 = 1e-9;
pub(super) const FINITE_DIFFERENCES: f64 = 1e-6;
/// An error beyond this is a different formula, not rounding.
pub(super) const WRONG: f64 = 1e-2;

pub(super) const STEP: f64 = 1e-5;
/// A group's gradient can be exactly zero, so its error is measured against at least this share of the whole.
const SHARE_OF_WHOLE_GRADIENT: f64 = 1e-3;

pub(super) const GROUPS: [&str; 8] =
    ["log_centre", "log_beta", "log_gain", "mean", "log_sigma", "weight_logit", "exponent", "stay_logit"];

/// Numbers in vectors nested to any depth.
pub(super) trait Nested: Clone {
    fn leaves(&mut self) -> Vec<&mut f64>;

    fn flat(&self) -> Vec<f64> {
        self.clone().leaves().into_iter().map(|leaf| *leaf).collect()
    }
}

impl Nested for f64 {
    fn leaves(&mut self) -> Vec<&mut f64> {
        vec![self]
    }
}

impl<T: Nested> Nested for Vec<T> {
    fn leaves(&mut self) -> Vec<&mut f64> {
        self.iter_mut().flat_map(T::leaves).collect()
    }
}

/// The groups in the order of [`GROUPS`].
fn groups(p: &mut Parameters) -> [Vec<&mut f64>; 8] {
    [
        p.log_centre.leaves(),
        p.log_beta.leaves(),
        p.log_gain.leaves(),
        p.mean.leaves(),
        p.log_sigma.leaves(),
        p.weight_logit.leaves(),
        p.exponent.leaves(),
        p.stay_logit.leaves(),
    ]
}

impl Nested for Parameters {
    fn leaves(&mut self) -> Vec<&mut f64> {
        groups(self).into_iter().flatten().collect()
    }
}

pub(super) fn norm(values: &impl Nested) -> f64 {
    values.flat().iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// `‖a − b‖ / max(‖a‖, ‖b‖)`
pub(super) fn error<T: Nested>(a: &T, b: &T) -> f64 {
    floored_error(&a.flat(), &b.flat(), 0.0)
}

fn floored_error(a: &Vec<f64>, b: &Vec<f64>, floor: f64) -> f64 {
    assert_eq!(a.len(), b.len());
    let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
    norm(&difference) / norm(a).max(norm(b)).max(floor)
}

#[track_caller]
pub(super) fn assert_close<T: Nested>(name: &str, a: &T, b: &T, tolerance: f64) {
    assert_within(name, error(a, b), tolerance);
}

#[track_caller]
pub(super) fn assert_gradients_close(case: &str, a: &Parameters, b: &Parameters, tolerance: f64) {
    let floor = SHARE_OF_WHOLE_GRADIENT * norm(b);
    let values = |p: &Parameters| groups(&mut p.clone()).map(|group| group.into_iter().map(|x| *x).collect());
    for (name, (a, b)) in GROUPS.iter().zip(values(a).iter().zip(&values(b))) {
        assert_within(&format!("{case}, {name}"), floored_error(a, b, floor), tolerance);
    }
}

#[track_caller]
fn assert_within(name: &str, error: f64, tolerance: f64) {
    // `--nocapture` shows the margins.
    println!("{error:.1e} {name}");
    assert!(error <= tolerance, "{name}: relative error {error:e} is above {tolerance:e}");
}

pub(super) fn central_differences(problem: &Problem) -> Parameters {
    let held = loss::discriminants(problem, &Forward::new(problem).scores);
    let loss_after = |index: usize, step: f64| {
        let mut moved = problem.clone();
        *moved.parameters.leaves()[index] += step;
        loss_with_rivals_held(&moved, &held)
    };
    let mut gradient = problem.parameters.clone();
    for (index, slope) in gradient.leaves().into_iter().enumerate() {
        *slope = (loss_after(index, STEP) - loss_after(index, -STEP)) / (2.0 * STEP);
    }
    gradient
}

/// The loss, where each one-against-the-rest term sees the other words' discriminants at `held`.
fn loss_with_rivals_held(problem: &Problem, held: &[f64]) -> f64 {
    let scores = Forward::new(problem).scores;
    let Loss::OneAgainstRest { own_weight } = problem.loss else {
        return loss::value(problem, &scores);
    };
    let live = loss::discriminants(problem, &scores);
    let term = |i: usize| {
        let mut g = held.to_vec();
        g[i] = live[i];
        loss::word_loss(problem, &g, i) * if i == problem.label { own_weight } else { 1.0 }
    };
    (0..live.len()).map(term).sum()
}
