//! Where Hernando and Ayarte's printed text misleads.

use super::compare::{EXACT, FINITE_DIFFERENCES, Nested, WRONG, assert_close, central_differences, error};
use super::fixture;
use crate::mixture::Mixture;
use crate::numeric::tabulate;
use crate::{Loss, PerStream, Problem, deltas, solve};

/// The gradient that equation 19 descends, with the own word's step multiplied by `own_weight`.
fn equation_19(problem: &Problem, own_weight: f64) -> PerStream {
    let Problem { eta, alpha, .. } = *problem;
    let solution = solve(problem);
    let g = &solution.scores;
    tabulate(g.len(), |i| {
        let rivals: f64 = (0..g.len()).filter(|&m| m != i).map(|m| (eta * g[m]).exp()).sum();
        let d = -g[i] + (rivals / (g.len() - 1) as f64).powf(1.0 / eta).ln();
        let (d, epsilon) = if i == problem.label { (d, own_weight) } else { (-d, -1.0) };
        let l = 1.0 / (1.0 + (-alpha * d).exp());
        tabulate(problem.states(i), |j| {
            tabulate(problem.streams(), |s| {
                let mixture = Mixture::new(&problem.parameters, i, j, s);
                let on_path = (0..problem.frames()).filter(|&t| solution.occupancies[t][i][j] == 1.0);
                let sum: f64 = on_path.map(|t| mixture.log_density(&solution.streams[s][t])).sum();
                let step = epsilon * alpha * l * (1.0 - l) * sum;
                -step
            })
        })
    })
}

#[test]
fn equation_19_descends_the_one_against_rest_loss() {
    let problem = fixture::problem(|p| p.loss = Loss::OneAgainstRest { own_weight: 10.0 });
    let printed = equation_19(&problem, 10.0);
    assert_close("oracle", &printed, &solve(&problem).gradient.exponent, EXACT);
    assert_close("differences", &printed, &central_differences(&problem).exponent, FINITE_DIFFERENCES);
}

#[test]
fn equation_19_descends_the_single_loss_only_for_the_utterances_word() {
    let problem = fixture::problem(|p| p.loss = Loss::Single);
    let (printed, measured) = (equation_19(&problem, 1.0), central_differences(&problem).exponent);
    for word in 0..problem.words() {
        if word == problem.label {
            assert_close("own word", &printed[word], &measured[word], FINITE_DIFFERENCES);
        } else {
            assert!(error(&printed[word], &measured[word]) > WRONG);
        }
    }
}

/// How far equation 2's emissions are from equation 1's, given the same Gaussians and weights.
fn error_between_equations_1_and_2(mixtures: usize) -> f64 {
    let mut shared = fixture::problem_with_mixtures(mixtures, |p| p.shared_stream = true);
    shared.parameters.exponent.iter_mut().flatten().for_each(|state| *state = vec![1.0]);
    // The fixture's Gaussians overlap so much that a mixture is nearly one Gaussian; spread them.
    shared.parameters.mean.leaves().into_iter().for_each(|mean| *mean *= 5.0);

    let mut apart = Problem { shared_stream: false, ..shared.clone() };
    let (width, p) = (apart.stream_width(), &mut apart.parameters);
    for state in p.mean.iter_mut().chain(&mut p.log_sigma).flatten() {
        *state = tabulate(2, |s| {
            state[0].iter().map(|gaussian| gaussian[s * width..][..width].to_vec()).collect()
        });
    }
    p.weight_logit.iter_mut().flatten().for_each(|state| *state = vec![state[0].clone(); 2]);
    p.exponent.iter_mut().flatten().for_each(|state| *state = vec![1.0; 2]);

    error(&solve(&shared).emissions, &solve(&apart).emissions)
}

#[test]
fn equations_1_and_2_agree_only_for_one_gaussian_a_state() {
    assert!(error_between_equations_1_and_2(1) <= EXACT);
    assert!(error_between_equations_1_and_2(2) > WRONG);
}

#[test]
fn three_frames_on_each_side_span_70_ms_at_a_shift_of_10_ms() {
    let impulse = tabulate(21, |t| vec![f64::from(t == 10)]);
    let response = deltas::regression(&impulse, 3);
    let reached: Vec<usize> = (0..response.len()).filter(|&t| response[t][0] != 0.0).collect();
    assert_eq!(reached, [7, 8, 9, 11, 12, 13]);
}
