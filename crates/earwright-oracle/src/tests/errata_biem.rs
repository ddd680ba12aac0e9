//! Where Biem's printed text fails and the corrected form passes.

use std::f64::consts::PI;

use super::compare::{EXACT, FINITE_DIFFERENCES, WRONG, assert_close, central_differences, error, norm};
use super::{fixture, golden};
use crate::forward::Forward;
use crate::gradient::{filters, mixtures};
use crate::numeric::{sigmoid, tabulate};
use crate::{Problem, deltas, loss, solve};

#[derive(Clone, Copy, PartialEq)]
enum Misprint {
    NoCosine,
    HalfTheSumOfSquares,
    WholeMeanGradient,
    MeanOverSigma,
    NoEdges,
}

/// Equation 10 for the centres, along the Viterbi path, with one misprint left in or none.
fn equation_10(problem: &Problem, misprint: Option<Misprint>) -> Vec<f64> {
    let has = |candidate| misprint == Some(candidate);
    let (frames, channels, r) = (problem.frames(), problem.channels(), problem.delta_frames as isize);
    let u = |i: usize, q: usize| {
        let angle = (q + 1) as f64 * PI / channels as f64 * ((i + 1) as f64 - 0.5);
        if has(Misprint::NoCosine) { angle } else { angle.cos() }
    };
    let squares = (1..=r).map(|rho| (rho * rho) as f64).sum::<f64>();
    let c = if has(Misprint::HalfTheSumOfSquares) { squares / 2.0 } else { 1.0 / (2.0 * squares) };
    let o = filters::energy_derivative(problem, filters::xi_centre);
    let o_at = |t: isize, i: usize| {
        let nearest = t.clamp(0, frames as isize - 1);
        if nearest != t && has(Misprint::NoEdges) { 0.0 } else { o[nearest as usize][i] }
    };
    let by_feature = by_feature(problem, misprint);
    tabulate(channels, |i| {
        let mut sum = 0.0;
        for t in 0..frames {
            let delta_o = c * (-r..=r).map(|rho| rho as f64 * o_at(t as isize + rho, i)).sum::<f64>();
            let term = |q| u(i, q) * (by_feature[t][0][q] * o[t][i] + by_feature[t][1][q] * delta_o);
            sum += (0..problem.cepstra).map(term).sum::<f64>();
        }
        sum
    })
}

/// `I` as `[frame][stream][coefficient]`.
fn by_feature(problem: &Problem, misprint: Option<Misprint>) -> Vec<Vec<Vec<f64>>> {
    let forward = Forward::new(problem);
    let shares = mixtures::frame_shares(problem, &forward, &loss::score_gradient(problem, &forward.scores));
    let whole = solve(problem).gradient.mean;
    let i_tq = |t: usize, s: usize, q: usize| {
        let mut sum = 0.0;
        for j in 0..problem.words() {
            let psi = forward.occupancies[t][j].iter().position(|&occupancy| occupancy == 1.0).unwrap();
            for (n, share) in shares[j][psi][s][t].mean.iter().enumerate() {
                sum -= match misprint {
                    Some(Misprint::WholeMeanGradient) => whole[j][psi][s][n][q],
                    Some(Misprint::MeanOverSigma) => {
                        share[q] * problem.parameters.log_sigma[j][psi][s][n][q].exp()
                    }
                    _ => share[q],
                };
            }
        }
        sum
    };
    tabulate(problem.frames(), |t| tabulate(2, |s| tabulate(problem.cepstra, |q| i_tq(t, s, q))))
}

#[track_caller]
fn assert_only_the_misprint_fails(misprint: Misprint) {
    let problem = fixture::problem(|_| ());
    let measured = central_differences(&problem).log_centre;
    assert_close("corrected", &equation_10(&problem, None), &measured, FINITE_DIFFERENCES);
    let printed = error(&equation_10(&problem, Some(misprint)), &measured);
    assert!(printed > WRONG, "the printed form is off by only {printed:e}");
}

#[test]
fn u_needs_its_cosine() {
    assert_only_the_misprint_fails(Misprint::NoCosine);
}

#[test]
fn c_is_the_reciprocal_of_twice_the_sum_of_squares() {
    assert_only_the_misprint_fails(Misprint::HalfTheSumOfSquares);
    let ramp = tabulate(5, |t| vec![3.0 * t as f64]);
    assert_close("slope of a ramp", &deltas::regression(&ramp, 2)[2][0], &3.0, EXACT);
}

#[test]
fn i_takes_one_frames_share_of_a_means_gradient() {
    assert_only_the_misprint_fails(Misprint::WholeMeanGradient);
}

#[test]
fn i_differentiates_the_plain_mean() {
    assert_only_the_misprint_fails(Misprint::MeanOverSigma);
}

#[test]
fn equation_10_must_repeat_the_edge_frames() {
    assert_only_the_misprint_fails(Misprint::NoEdges);
}

#[test]
fn the_misclassification_measure_is_negative_for_a_correct_recognition() {
    let g = [-10.0, -20.0, -20.0];
    assert_close("the winner's d", &loss::misclassification(&g, 0, 2.0), &-10.0, EXACT);
    assert!(loss::misclassification(&g, 1, 2.0) > 0.0);
}

#[test]
fn the_rival_term_divides_the_log_by_eta_and_does_not_raise_it_to_a_power() {
    let file = golden::file();
    let problem = golden::problem(&file, 0.0);
    let Problem { eta, alpha, label, .. } = problem;
    let g = solve(&problem).scores;
    let rivals = (0..g.len()).filter(|&j| j != label).map(|j| (eta * g[j]).exp());
    let log_mean = (rivals.sum::<f64>() / (g.len() - 1) as f64).ln();
    let loss_with = |rival_term: f64| sigmoid(alpha * (rival_term - g[label]));
    let expected = file["cases"][0]["loss"].as_f64().unwrap();
    assert_close("corrected", &loss_with(log_mean / eta), &expected, EXACT);
    assert!(error(&loss_with(log_mean.powf(1.0 / eta)), &expected) > WRONG);
}

#[test]
fn the_gains_gradient_is_exactly_zero_under_mean_normalisation() {
    let mut problem = fixture::problem(|p| (p.c0, p.delta_order, p.temperature) = (true, 2, 1.0));
    assert!(norm(&solve(&problem).gradient.log_gain) > 1e-3);
    problem.mean_normalisation = true;
    assert_eq!(solve(&problem).gradient.log_gain, vec![0.0; problem.channels()]);
}
