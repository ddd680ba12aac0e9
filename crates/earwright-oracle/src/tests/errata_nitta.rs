//! Where Nitta and Kawamura's printed text misleads.

use super::compare::{FINITE_DIFFERENCES, Nested, WRONG, error};
use super::quantiser::{central_differences, distances, loss, problem, projected};
use crate::numeric::tabulate;
use crate::quantiser::Problem;

/// The class that the segment is nearest to, and the next.
const NEAREST: usize = 1;
const SECOND: usize = 3;

/// How far equations 11 and 13, times `slope` and with the rival `j`, are from central differences.
fn errors(problem: &Problem, slope: f64, j: usize, eta: f64) -> [f64; 2] {
    let Problem { segment: x, centroids: r, class: k, .. } = problem;
    let (y, l) = (projected(problem), loss(problem, eta));
    let factor = -2.0 * slope * l * (1.0 - l);
    let sign = |i: usize| f64::from(i == *k) - f64::from(i == j);
    let equation_11 = tabulate(r.len(), |i| tabulate(y.len(), |m| factor * sign(i) * (y[m] - r[i][m])));
    let equation_13 = tabulate(y.len(), |m| tabulate(x.len(), |n| factor * (r[*k][m] - r[j][m]) * x[n]));
    let [by_centroid, by_projection] = central_differences(problem, eta);
    [error(&equation_11.flat(), &by_centroid), error(&equation_13.flat(), &by_projection)]
}

fn hold(errors: [f64; 2]) -> bool {
    errors.iter().all(|&error| error <= FINITE_DIFFERENCES)
}

fn fail(errors: [f64; 2]) -> bool {
    errors.iter().all(|&error| error > WRONG)
}

#[test]
fn equations_11_and_13_need_the_slope() {
    let problem = problem(NEAREST);
    assert!(fail(errors(&problem, 1.0, SECOND, f64::INFINITY)));
    assert!(hold(errors(&problem, problem.alpha, SECOND, f64::INFINITY)));
}

#[test]
fn the_rival_must_not_be_the_segments_own_class() {
    let (right, wrong) = (problem(NEAREST), problem(SECOND));
    let g = distances(&right);
    assert!(g.iter().all(|&other| g[NEAREST] <= other));
    assert!(fail(errors(&right, right.alpha, NEAREST, f64::INFINITY)));
    // The nearest of all is a true rival only after a wrong decision.
    assert!(hold(errors(&wrong, wrong.alpha, NEAREST, f64::INFINITY)));
}

#[test]
fn equations_11_and_13_hold_only_as_eta_grows_without_bound() {
    let problem = problem(NEAREST);
    let at = |eta| errors(&problem, problem.alpha, SECOND, eta);
    assert!(fail(at(2.0)));
    assert!(at(200.0).iter().all(|&error| error < WRONG));
    assert!(hold(at(f64::INFINITY)));
}
