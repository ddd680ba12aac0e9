//! A witness must refuse a malformed problem: ignoring a surplus value would answer another question.

use crate::{Loss, Problem};

pub(crate) fn check(problem: &Problem) {
    check_settings(problem);
    check_front_end(problem);
    check_models(problem);
}

fn check_settings(problem: &Problem) {
    assert!(problem.words() >= 2, "the loss needs two words or more");
    assert!(problem.label < problem.words(), "`label` is not one of the words");
    assert!(problem.nyquist_hz > 0.0, "`nyquist_hz` must be positive");
    assert!(problem.eta > 0.0 || matches!(problem.loss, Loss::Mmi { .. }), "`eta` must be positive");
    assert!(problem.temperature >= 0.0, "`temperature` must not be negative");
    assert!(problem.delta_order <= 2, "`delta_order` must be 0, 1 or 2");
    assert!(problem.delta_order == 0 || problem.delta_frames > 0, "deltas need `delta_frames` of 1 or more");
}

fn check_front_end(problem: &Problem) {
    let bins = problem.magnitudes.first().map_or(0, Vec::len);
    assert!(bins >= 2, "`magnitudes` needs a frame of two bins or more");
    assert!(all_of_length(&problem.magnitudes, bins), "the frames of `magnitudes` differ in length");
    assert!(problem.lpc_order.is_none() || problem.channels() == 0, "linear prediction has no filters");
    if let Some(log_energy) = &problem.log_energy {
        assert_eq!(log_energy.len(), problem.frames(), "`log_energy` needs one value a frame");
    }
    assert_eq!(problem.parameters.log_beta.len(), problem.channels(), "`log_beta` needs one value a channel");
    assert_eq!(problem.parameters.log_gain.len(), problem.channels(), "`log_gain` needs one value a channel");
}

fn check_models(problem: &Problem) {
    let p = &problem.parameters;
    let words = [p.mean.len(), p.log_sigma.len(), p.weight_logit.len(), p.exponent.len()];
    assert_eq!(words, [problem.words(); 4], "the groups differ in their number of words");
    for j in 0..problem.words() {
        let states = [p.mean[j].len(), p.log_sigma[j].len(), p.weight_logit[j].len(), p.exponent[j].len()];
        assert_eq!(states, [problem.states(j); 4], "the groups differ in the states of word {j}");
        assert!(problem.states(j) > 2 * problem.silence_states, "word {j} has no states");
        assert!(
            problem.states(j) <= problem.frames() + 2 * problem.silence_states,
            "word {j} has more states than there are frames"
        );
        for state in 0..problem.states(j) {
            check_state(problem, j, state);
        }
    }
}

fn check_state(problem: &Problem, word: usize, state: usize) {
    let p = &problem.parameters;
    let (mean, log_sigma) = (&p.mean[word][state], &p.log_sigma[word][state]);
    let weight_logit = &p.weight_logit[word][state];
    let streams = [mean.len(), log_sigma.len(), weight_logit.len(), p.exponent[word][state].len()];
    assert_eq!(streams, [problem.streams(); 4], "wrong number of streams in word {word}, state {state}");
    for s in 0..problem.streams() {
        let (mixtures, width) = (weight_logit[s].len(), problem.stream_width());
        assert!(mixtures > 0, "no mixtures in word {word}, state {state}, stream {s}");
        for group in [&mean[s], &log_sigma[s]] {
            assert!(
                group.len() == mixtures && all_of_length(group, width),
                "word {word}, state {state}, stream {s} needs {mixtures} Gaussians of {width} coefficients"
            );
        }
    }
}

fn all_of_length(rows: &[Vec<f64>], length: usize) -> bool {
    rows.iter().all(|row| row.len() == length)
}
