//! Against a file made by enumerating every path.

use serde_json::{Value, from_value};

use super::compare::{EXACT, assert_close, assert_gradients_close};
use crate::{Parameters, Problem, solve};

/// Reads a field as whatever type its place asks for.
macro_rules! field {
    ($json:expr, $name:literal) => {
        from_value($json[$name].clone()).expect($name)
    };
}

pub(super) fn file() -> Value {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/golden/joint-step.json");
    serde_json::from_str(&std::fs::read_to_string(path).expect(path)).expect(path)
}

pub(super) fn problem(file: &Value, temperature: f64) -> Problem {
    Problem {
        magnitudes: field!(file, "magnitudes"),
        nyquist_hz: 4000.0,
        cepstra: 3,
        delta_order: 1,
        delta_frames: 2,
        parameters: parameters(&file["parameters"]),
        label: field!(file, "label"),
        temperature,
        eta: field!(file, "eta"),
        alpha: field!(file, "alpha"),
        ..Problem::default()
    }
}

fn parameters(json: &Value) -> Parameters {
    Parameters {
        log_centre: field!(json, "log_centre"),
        log_beta: field!(json, "log_beta"),
        log_gain: field!(json, "log_gain"),
        mean: field!(json, "mean"),
        log_sigma: field!(json, "log_sigma"),
        weight_logit: field!(json, "weight_logit"),
        exponent: field!(json, "exponent"),
        stay_logit: field!(json, "stay_logit"),
    }
}

#[test]
fn every_value_and_gradient_matches_at_all_three_temperatures() {
    let file = file();
    for (index, temperature) in [0.0, 0.5, 1.0].into_iter().enumerate() {
        let case = &file["cases"][index];
        assert_eq!(case["temperature"], temperature);
        let solution = solve(&problem(&file, temperature));
        assert_close("energies", &solution.energies, &field!(file, "energies"), EXACT);
        assert_close("cepstra", &solution.streams[0], &field!(file, "cepstra"), EXACT);
        assert_close("deltas", &solution.streams[1], &field!(file, "deltas"), EXACT);
        assert_close("emissions", &solution.emissions, &field!(file, "emissions"), EXACT);
        assert_close("scores", &solution.scores, &field!(case, "scores"), EXACT);
        assert_close("loss", &solution.loss, &field!(case, "loss"), EXACT);
        let name = format!("temperature {temperature}");
        assert_gradients_close(&name, &solution.gradient, &parameters(&case["gradients"]), EXACT);
    }
}
