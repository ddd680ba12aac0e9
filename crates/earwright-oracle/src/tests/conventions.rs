//! What the options mean. Finite differences cannot tell, and the golden file leaves them off.

use super::compare::{EXACT, assert_close};
use super::fixture::{self, FRAMES};
use crate::numeric::{sigmoid, tabulate};
use crate::trellis::align;
use crate::{Loss, Problem, deltas, loss, solve};

#[test]
fn c0_comes_before_the_cepstra_and_log_energy_after() {
    let plain = solve(&fixture::problem(|_| ()));
    let extended = solve(&fixture::problem(|p| (p.c0, p.log_energy) = (true, Some(fixture::log_energy()))));
    let expected = tabulate(FRAMES, |t| {
        let c0 = plain.energies[t].iter().sum();
        [&[c0], &plain.streams[0][t][..], &[fixture::log_energy()[t]]].concat()
    });
    assert_close("statics", &extended.streams[0], &expected, EXACT);
}

#[test]
fn mean_normalisation_centres_every_static_and_leaves_the_deltas() {
    let problem = fixture::problem(|p| (p.c0, p.log_energy) = (true, Some(fixture::log_energy())));
    let raw = solve(&problem).streams;
    let normalised = solve(&Problem { mean_normalisation: true, ..problem }).streams;
    let mean = |q: usize| raw[0].iter().map(|frame| frame[q]).sum::<f64>() / FRAMES as f64;
    let centred = tabulate(FRAMES, |t| tabulate(raw[0][t].len(), |q| raw[0][t][q] - mean(q)));
    assert_close("statics", &normalised[0], &centred, EXACT);
    assert_close("deltas", &normalised[1], &raw[1], EXACT);
}

#[test]
fn a_shared_stream_holds_statics_then_deltas_then_their_deltas() {
    let apart = solve(&fixture::problem(|p| p.delta_order = 2)).streams;
    let shared = solve(&fixture::problem(|p| (p.delta_order, p.shared_stream) = (2, true))).streams;
    assert_eq!(apart[2], deltas::regression(&apart[1], 2));
    assert_eq!(shared, [tabulate(FRAMES, |t| [&apart[0][t][..], &apart[1][t], &apart[2][t]].concat())]);
}

#[test]
fn division_by_length_changes_the_loss_and_not_the_scores() {
    let problem = fixture::problem(|_| ());
    let divided = solve(&Problem { divide_by_length: true, ..problem.clone() });
    assert_eq!(divided.scores, solve(&problem).scores);
    let per_frame: Vec<f64> = divided.scores.iter().map(|score| score / FRAMES as f64).collect();
    assert_close("loss", &divided.loss, &loss::value(&problem, &per_frame), EXACT);
}

#[test]
fn one_against_rest_sums_a_weighted_term_for_each_word() {
    let problem = Problem {
        eta: 1.0,
        alpha: 1.0,
        loss: Loss::OneAgainstRest { own_weight: 10.0 },
        ..Problem::default()
    };
    // At η = α = 1, sigmoid(d) is a ratio of likelihoods; the rivals' means are 3, 2.5 and 1.5.
    let expected = 10.0 * 3.0 / (1.0 + 3.0) + 2.0 / (2.0 + 2.5) + 4.0 / (4.0 + 1.5);
    assert_close("loss", &loss::value(&problem, &[1.0, 2.0, 4.0].map(f64::ln)), &expected, EXACT);
}

/// Two states and three frames, where moving first and staying first score the same.
fn tie(temperature: f64) -> Vec<Vec<f64>> {
    align(&vec![vec![0.0; 2]; 3], &[0.0; 2], 0, temperature).occupancies
}

#[test]
fn viterbi_gives_a_tie_to_the_path_that_stayed() {
    assert_eq!(tie(0.0), [[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]]);
}

#[test]
fn above_temperature_zero_tied_paths_get_half_each() {
    assert_close("occupancies", &tie(0.5).concat(), &vec![1.0, 0.0, 0.5, 0.5, 0.0, 1.0], EXACT);
}

#[test]
fn occupancies_are_those_of_all_paths_enumerated() {
    const TWO_STATE_WORD: usize = 2;
    let problem = fixture::problem(|p| p.temperature = 0.7);
    let solution = solve(&problem);
    let stay = tabulate(2, |j| sigmoid(problem.parameters.stay_logit[TWO_STATE_WORD][j]));
    // A path is named by the frame at which it enters the second state.
    let weight = |entry: usize| {
        let emitted: f64 =
            (0..FRAMES).map(|t| solution.emissions[t][TWO_STATE_WORD][usize::from(t >= entry)]).sum();
        let arcs =
            stay[0].powi(entry as i32 - 1) * (1.0 - stay[0]) * stay[1].powi((FRAMES - entry) as i32 - 1);
        ((emitted + arcs.ln()) / problem.temperature).exp()
    };
    let expected = tabulate(FRAMES, |t| {
        let entered = (1..=t).map(weight).sum::<f64>() / (1..FRAMES).map(weight).sum::<f64>();
        vec![1.0 - entered, entered]
    });
    let occupancies = tabulate(FRAMES, |t| solution.occupancies[t][TWO_STATE_WORD].clone());
    assert_close("occupancies", &occupancies, &expected, EXACT);
}
