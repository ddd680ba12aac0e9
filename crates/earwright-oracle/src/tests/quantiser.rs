//! The quantiser's gradients against central differences of a loss that shares no code with them.

use super::compare::{EXACT, FINITE_DIFFERENCES, Nested, STEP, assert_close};
use crate::numeric::tabulate;
use crate::quantiser::{Problem, solve};

/// Centroid 1 is the nearest, then 3, 0 and 2.
pub(super) fn problem(class: usize) -> Problem {
    Problem {
        segment: vec![0.5, -1.0, 0.8],
        class,
        projection: vec![vec![0.6, 0.1, -0.2], vec![-0.3, 0.4, 0.9]],
        centroids: vec![vec![0.7, -0.2], vec![0.2, 0.5], vec![-0.6, 0.8], vec![-0.4, -0.2]],
        alpha: 1.7,
        beta: 0.3,
    }
}

pub(super) fn projected(problem: &Problem) -> Vec<f64> {
    problem.projection.iter().map(|row| row.iter().zip(&problem.segment).map(|(w, x)| w * x).sum()).collect()
}

pub(super) fn distances(problem: &Problem) -> Vec<f64> {
    let y = projected(problem);
    problem.centroids.iter().map(|r| r.iter().zip(&y).map(|(r, y)| (y - r).powi(2)).sum()).collect()
}

/// Equations 8 and 9.
pub(super) fn loss(problem: &Problem, eta: f64) -> f64 {
    let mut rivals = distances(problem);
    let own = rivals.remove(problem.class);
    let rival = match eta.is_finite() {
        true => (rivals.iter().map(|g| g.powf(-eta)).sum::<f64>() / rivals.len() as f64).powf(-1.0 / eta),
        false => rivals.into_iter().fold(f64::INFINITY, f64::min),
    };
    1.0 / (1.0 + (-problem.alpha * (own - rival) + problem.beta).exp())
}

/// By centroid, then by projection.
pub(super) fn central_differences(problem: &Problem, eta: f64) -> [Vec<f64>; 2] {
    let groups: [fn(&mut Problem) -> Vec<&mut f64>; 2] =
        [|p| p.centroids.leaves(), |p| p.projection.leaves()];
    groups.map(|group| {
        let loss_after = |index: usize, step: f64| {
            let mut moved = problem.clone();
            *group(&mut moved)[index] += step;
            loss(&moved, eta)
        };
        let count = group(&mut problem.clone()).len();
        tabulate(count, |index| (loss_after(index, STEP) - loss_after(index, -STEP)) / (2.0 * STEP))
    })
}

#[test]
fn gradients_match_central_differences_for_right_and_wrong_decisions() {
    for problem in (0..4).map(problem) {
        let solution = solve(&problem);
        let [by_centroid, by_projection] = central_differences(&problem, f64::INFINITY);
        assert_close("loss", &solution.loss, &loss(&problem, f64::INFINITY), EXACT);
        assert_close("centroids", &solution.by_centroid.flat(), &by_centroid, FINITE_DIFFERENCES);
        assert_close("projection", &solution.by_projection.flat(), &by_projection, FINITE_DIFFERENCES);
    }
}

#[test]
fn a_saturated_loss_has_a_gradient_of_zero() {
    for (class, loss) in [(1, 0.0), (2, 1.0)] {
        let solution = solve(&Problem { alpha: 1e6, ..problem(class) });
        assert_eq!((solution.loss, solution.by_projection.flat()), (loss, vec![0.0; 6]));
    }
}

#[test]
fn a_malformed_problem_gets_no_number() {
    for problem in [
        Problem::default(),
        problem(4),
        Problem { segment: vec![1.0; 4], ..problem(0) },
        Problem { segment: vec![f64::NAN; 3], ..problem(0) },
        Problem { centroids: vec![vec![0.0; 2]], ..problem(0) },
        Problem { centroids: vec![vec![0.0; 2], vec![0.0]], ..problem(0) },
    ] {
        let solution = solve(&problem);
        let values = [vec![solution.loss], solution.by_centroid.flat(), solution.by_projection.flat()];
        assert!(values.concat().iter().all(|value| value.is_nan()));
    }
}
