//! All eight gradients against central differences, for each option.

use super::compare::{FINITE_DIFFERENCES, assert_gradients_close, central_differences, norm};
use super::fixture;
use crate::{Loss, Problem, solve};

/// Clamps some of the fixture's filter outputs and not others.
const FLOOR: f64 = 3.0;
const ONE_AGAINST_REST: Loss = Loss::OneAgainstRest { own_weight: 10.0 };

#[track_caller]
fn check(configure: impl FnOnce(&mut Problem)) {
    let mut problem = fixture::problem(configure);
    for temperature in [0.0, 0.3, 1.0, 2.5] {
        problem.temperature = temperature;
        let gradient = solve(&problem).gradient;
        assert!(norm(&gradient) > 1e-3, "a saturated loss tests nothing");
        let case = format!("temperature {temperature}");
        assert_gradients_close(&case, &gradient, &central_differences(&problem), FINITE_DIFFERENCES);
    }
}

#[test]
fn statics_alone() {
    check(|p| p.delta_order = 0);
}

#[test]
fn deltas() {
    check(|p| p.delta_order = 1);
}

#[test]
fn delta_deltas() {
    check(|p| p.delta_order = 2);
}

#[test]
fn a_regression_window_longer_than_the_utterance() {
    check(|p| p.delta_frames = fixture::FRAMES + 1);
}

#[test]
fn as_many_frames_as_states() {
    check(|p| p.magnitudes.truncate(4));
}

#[test]
fn a_shared_stream() {
    check(|p| p.shared_stream = true);
}

#[test]
fn c0() {
    check(|p| p.c0 = true);
}

#[test]
fn log_energy() {
    check(|p| p.log_energy = Some(fixture::log_energy()));
}

#[test]
fn mean_normalisation() {
    check(|p| p.mean_normalisation = true);
}

#[test]
fn a_floor_that_bites() {
    let energies = solve(&fixture::problem(|p| p.energy_floor = FLOOR)).energies.concat();
    assert!(energies.contains(&FLOOR.log10()) && energies.iter().any(|&x| x > FLOOR.log10()));
    check(|p| p.energy_floor = FLOOR);
}

#[test]
fn a_silent_frame() {
    check(|p| {
        p.magnitudes[2].fill(0.0);
        p.energy_floor = 1e-6;
    });
}

#[test]
fn division_by_length() {
    check(|p| p.divide_by_length = true);
}

#[test]
fn one_against_rest() {
    check(|p| p.loss = ONE_AGAINST_REST);
}

#[test]
fn boosted_mutual_information() {
    check(|p| p.loss = Loss::Mmi { scale: 0.05, boost: 0.7 });
}

#[test]
fn every_option_together() {
    for (shared_stream, loss) in [(false, ONE_AGAINST_REST), (true, Loss::Single)] {
        check(|p| {
            p.nyquist_hz = 5000.0;
            p.energy_floor = FLOOR;
            p.c0 = true;
            p.log_energy = Some(fixture::log_energy());
            p.mean_normalisation = true;
            p.delta_order = 2;
            p.delta_frames = 3;
            p.shared_stream = shared_stream;
            p.label = 2;
            p.alpha = 1.0;
            p.divide_by_length = true;
            p.loss = loss;
        });
    }
}
