//! Autodiff against its witnesses, for every option of the front-end and the loss.

use earwright::acoustic::Tying;
use earwright::frontend::{Spectrum, Streams};
use earwright::math::constant;
use earwright::objective::{Mce, Mmi, Objective, OneAgainstRest, Pass};
use earwright::registry::Part;
use earwright::{Compute, Example, Recogniser, RecogniserConfig};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::{Check, GradientCheck};

use crate::support::{config, earwright, estimate, norm, speech};

fn problem(config: &RecogniserConfig, compute: Compute) -> (Recogniser, Vec<Example>) {
    let recogniser = estimate(config, &speech(Split::Train), Compute::default()).0;
    (recogniser.to(compute), speech(Split::Dev).into_iter().step_by(5).collect())
}

fn all_checks(
    recogniser: &Recogniser,
    objective: &dyn Objective,
    mce: &Mce,
    batch: &[Example],
    temperature: f64,
) -> Vec<Check> {
    GradientCheck::new(recogniser, objective, batch, temperature).all(&Part::new("mce", mce))
}

#[track_caller]
fn assert_all_pass(config: &RecogniserConfig, mce: &Mce, compute: Compute, temperature: f64) {
    let (recogniser, batch) = problem(config, compute);
    let checks = all_checks(&recogniser, mce, mce, &batch, temperature);
    assert_eq!(checks.len(), 3 * 8);
    let failed: Vec<_> = checks.iter().filter(|check| !check.passed).collect();
    assert!(failed.is_empty(), "{failed:#?}");
}

#[test]
fn the_tolerances_hold_on_both_devices_at_every_temperature() {
    for compute in [Compute::default(), Compute::ndarray()] {
        for temperature in [0.0, 0.4, 3.0] {
            assert_all_pass(&config(3, 2), &Mce::default(), compute.clone(), temperature);
        }
    }
}

#[test]
fn the_tolerances_hold_without_deltas_and_without_division_by_length() {
    let (mut config, mut mce) = (config(4, 1), Mce::default());
    config.frontend.delta_order = 0;
    (mce.divide_by_length, mce.alpha, mce.eta) = (false, 0.02, 0.1);
    assert_all_pass(&config, &mce, Compute::default(), 1.0);
}

#[test]
fn the_tolerances_hold_with_every_option_on() {
    let mut config = config(3, 3);
    let frontend = &mut config.frontend;
    (frontend.c0, frontend.energy, frontend.mean_normalisation) = (true, true, true);
    (frontend.delta_order, frontend.delta_frames) = (2, 3);
    for streams in [Streams::Separate, Streams::Shared] {
        config.frontend.streams = streams;
        assert_all_pass(&config, &Mce::default(), Compute::default(), 1.0);
    }
}

#[test]
fn equation_19_agrees_with_autodiff() {
    let ((recogniser, batch), each) = (problem(&config(4, 1), Compute::default()), OneAgainstRest::default());
    for temperature in [0.0, 1.0] {
        let checks = GradientCheck::new(&recogniser, &each, &batch, temperature)
            .all(&Part::new("one-against-rest", &each));
        assert!(checks.len() == 3 * 8 && checks.iter().all(|check| check.passed), "{checks:#?}");
    }
}

#[test]
fn the_oracle_covers_mmi_on_linear_prediction_with_silence_held() {
    let (mut config, mut mmi) = (config(3, 2), Mmi::default());
    (config.frontend.spectrum, config.frontend.c0, config.frontend.energy) = (Spectrum::Lpc, true, true);
    (config.model.silence_states, config.model.exponents.hold_silence) = (2, true);
    (mmi.scale, mmi.boost) = (0.3, 0.5);
    let (mut recogniser, batch) = problem(&config, Compute::default());
    recogniser.parameters_mut().set("exponents.1", [0.75; 11]);
    assert_eq!(recogniser.exponents()[1][8..], [0.75, 1.0, 1.0]);
    let checks = GradientCheck::new(&recogniser, &mmi, &batch, 1.0).all(&Part::new("mmi", &mmi));
    assert!(checks.len() == 3 * 5 && checks.iter().all(|check| check.passed), "{checks:#?}");
}

#[test]
fn the_oracle_checks_every_case_of_the_papers_that_it_comes_from_and_says_why_it_skips_others() {
    let folder = tempfile::tempdir().unwrap();
    let findings =
        |arguments: &str| earwright(folder.path(), &format!("gradcheck {arguments} --temperatures 0 --json"));
    for experiment in ["hernando", "biem-table1", "biem-table2", "biem-table3"] {
        let found = findings(experiment).json();
        let count = |witness: &str| {
            found["checks"].as_array().unwrap().iter().filter(|check| check["against"] == witness).count()
        };
        assert!(count("oracle") > 0 && count("oracle") == count("finite-differences"), "{experiment}");
        assert_eq!(found["skipped"], serde_json::json!([]));
    }
    for (change, reason) in [
        ("frontend.compression=root", "`frontend.compression`"),
        ("system.joint.stages.0.objective.0.margin=1", "`margin`"),
    ] {
        let ran = findings(&format!("quickstart --set {change}"));
        assert!(
            ran.stderr.contains("the oracle is skipped for joint, mce") && ran.stderr.contains(reason),
            "{}",
            ran.stderr
        );
        assert!(ran.json()["skipped"][0]["reason"].as_str().unwrap().contains(reason));
    }
}

#[test]
fn tied_exponents_with_a_fixed_sum_and_silence_pass_finite_differences() {
    for (tying, fixed_sum, count) in
        [(Tying::State, true, 11), (Tying::Word, false, 4), (Tying::Global, true, 1)]
    {
        let (mut config, mce) = (config(3, 2), Mce::default());
        (config.model.silence_states, config.model.exponents.tying, config.model.exponents.fixed_sum) =
            (2, tying, fixed_sum);
        let (mut recogniser, batch) = problem(&config, Compute::default());
        recogniser.parameters_mut().set("exponents.1", (0..count).map(|at| 0.9 - 0.1 * f64::from(at)));
        let checks = all_checks(&recogniser, &mce, &mce, &batch, 1.0);
        assert!(checks.len() == 2 * 8 && checks.iter().all(|check| check.passed), "{checks:#?}");

        let exponents = recogniser.exponents();
        let sums_to_two = exponents[0]
            .iter()
            .zip(&exponents[1])
            .all(|(a, b)| (a + b - 2.0).abs() < 1e-6 && a.min(*b) > 0.0);
        assert_eq!(sums_to_two, fixed_sum);
        assert_eq!(exponents[1].chunk_by(|a, b| a == b).count(), count as usize);
    }
}

#[test]
fn a_gain_has_no_gradient_under_mean_normalisation() {
    let mut config = config(3, 1);
    config.frontend.mean_normalisation = true;
    let (recogniser, batch) = problem(&config, Compute::default().double_precision());
    let loss = |parameters: &_| Mce::default().loss(&Pass::of(&recogniser, parameters, &batch, 1.0)).sum();
    let gradient = recogniser.parameters().gradient(&["gains", "bandwidths"], loss).1;
    assert!(norm(&gradient["gains"].values()) < 1e-12 * norm(&gradient["bandwidths"].values()));
}

#[test]
fn a_wrong_gradient_fails_in_the_group_that_it_is_wrong_in() {
    let (recogniser, batch) = problem(&config(3, 2), Compute::default());
    let mce = Mce::default();
    // The extra term is zero, but autodiff sees a slope in one gain.
    let wrong = |pass: &Pass| {
        let gain = pass.parameters["gains"].flat().narrow(0, 5, 1);
        mce.loss(pass) + (gain.clone() - constant(&gain)) * 1e-4
    };
    let checks = all_checks(&recogniser, &wrong, &mce, &batch, 1.0);
    let failed: Vec<_> = checks
        .iter()
        .filter(|check| !check.passed)
        .map(|check| format!("{} {}", check.name, check.against))
        .collect();
    assert_eq!(failed, ["gains oracle", "gains finite-differences"]);
}

#[test]
fn a_fused_gradient_that_differs_from_the_composed_one_fails() {
    let (recogniser, batch) = problem(&config(3, 2), Compute::default());
    let unequal = |pass: &Pass| {
        Mce::default().loss(pass) * if pass.parameters.compute().is_fused() { 1.001 } else { 1.0 }
    };
    let checks = GradientCheck::new(&recogniser, &unequal, &batch, 1.0).fused_against_composed();
    assert!(checks.iter().any(|check| check.name == "means" && !check.passed));
}
