//! Li and Murua's two-dimensional HMM. Its observations here are the "magnitudes" themselves.

use std::f64::consts::TAU;

use earwright::frontend::Tap;
use earwright::math::values;
use earwright::objective::Mce;
use earwright::objective::Pass;
use earwright::registry::Part;
use earwright::train::SegmentalKMeans;
use earwright::{Compute, Durations, Example, FrameMatrix, Recogniser, RecogniserConfig};
use earwright_experiment::gradcheck::GradientCheck;
use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};
use serde_json::{Value, json};

use crate::streams::with_branch;
use crate::support::{assert_close, config, earwright, paths, random, read_json, uniform};

/// A window of 16 samples has this many bins.
pub const BANDS: usize = 9;

pub fn lattice_config(states: usize, durations: Durations, field: Option<Value>) -> RecogniserConfig {
    let mut config = with_branch(config(states, 1), Tap::Magnitudes, &[]);
    (config.audio.sample_rate_hz, config.audio.frame_length_ms) = (2000, 8.0);
    (config.frontend.filterbank.channels, config.frontend.cepstra) = (2, 1);
    (config.model.durations, config.model.emission) =
        (durations, field.map(|settings| Part::new("random-field", settings)));
    config
}

pub fn two_words(config: &RecogniserConfig, compute: Compute) -> Recogniser {
    config.init(vec!["a".into(), "b".into()], compute).unwrap()
}

/// Every value that the model scores with is drawn from `seed`.
pub fn scrambled(config: &RecogniserConfig, compute: Compute, seed: u64) -> Recogniser {
    let (mut recogniser, mut random) = (two_words(config, compute), random(seed));
    for parameter in recogniser.parameters().clone().iter() {
        let range = match parameter.group() {
            "means" | "weights" | "field" | "transitions" | "durations" => -1.0..1.0,
            "variances" => -0.7..0.0,
            "smoother" => -0.1..0.3,
            _ => continue,
        };
        recogniser
            .parameters_mut()
            .set(parameter.name(), uniform(&mut random, parameter.values().len(), range));
    }
    recogniser
}

pub fn example(values: &[f64], label: &str) -> Example {
    Example::new(FrameMatrix::new(values.iter().map(|&value| value as f32).collect(), BANDS), label)
}

/// Multiples of 1/64, which an `f32` holds exactly.
pub fn noise(frames: usize, seed: u64) -> Vec<f64> {
    uniform(&mut random(seed), frames * BANDS, -1.5..1.5)
        .iter()
        .map(|value| (value * 64.0).round() / 64.0)
        .collect()
}

pub fn scores(recogniser: &Recogniser, observed: &[f64]) -> Vec<f64> {
    values(&Pass::of(recogniser, recogniser.parameters(), &[example(observed, "a")], 0.0).scores)
}

/// The coefficient between two cells of a lattice, from those along frequency, along time and along the diagonals.
pub fn coupling([along_bands, along_frames, diagonal]: [f64; 3], a: usize, b: usize) -> f64 {
    match ((a / BANDS).abs_diff(b / BANDS), (a % BANDS).abs_diff(b % BANDS)) {
        (0, 1) => along_bands,
        (1, 0) => along_frames,
        (1, 1) => diagonal,
        _ => 0.0,
    }
}

pub fn couplings(recogniser: &Recogniser) -> [f64; 3] {
    let shares: Vec<f64> = recogniser.parameters()["field"].values().into_iter().map(f64::exp).collect();
    let whole = 1.0 + shares.iter().sum::<f64>();
    [shares[0] / whole / 2.0, shares[1] / whole / 2.0, shares[2] / whole / 4.0]
}

/// The lower Cholesky factor of `I − C` over `cells`.
fn factor(couplings: [f64; 3], cells: usize) -> Vec<Vec<f64>> {
    let mut lower = vec![vec![0.0; cells]; cells];
    for row in 0..cells {
        let first = row.saturating_sub(BANDS + 1);
        for column in first..=row {
            let entry = f64::from(row == column) - coupling(couplings, row, column);
            let rest = entry - (first..column).map(|at| lower[row][at] * lower[column][at]).sum::<f64>();
            lower[row][column] = if row == column { rest.sqrt() } else { rest / lower[column][column] };
        }
    }
    lower
}

#[test]
fn without_coefficients_and_with_one_gaussian_a_path_scores_as_the_ordinary_emissions() {
    for (compute, field) in paths().into_iter().zip([false, true, true]) {
        let settings = json!({ "components": 1, "smoother": field, "field": field });
        let mut ours = scrambled(&lattice_config(3, Durations::Poisson, Some(settings)), compute.clone(), 1);
        if field {
            ours.parameters_mut().set("smoother", [0.0; 8]);
            ours.parameters_mut().set("field", [-40.0; 3]);
        }
        let mut ordinary = two_words(&lattice_config(3, Durations::Poisson, None), compute);
        for name in ["means.0", "variances.0", "durations.log_rates", "durations.skip_logits"] {
            ordinary.parameters_mut().set(name, ours.parameters()[name].values());
        }
        assert_close(&scores(&ours, &noise(11, 2)), &scores(&ordinary, &noise(11, 2)), 1e-5, field);
    }
}

#[test]
fn at_constant_variance_the_density_and_its_conditionals_are_a_dense_gaussians() {
    const FRAMES: usize = 4;
    const SIGMA: f64 = 0.6;
    let config = lattice_config(1, Durations::Geometric, Some(json!({ "components": 1 })));
    let mut recogniser = scrambled(&config, Compute::default().double_precision(), 3);
    recogniser.parameters_mut().set("variances.0", [SIGMA.ln(); 2 * BANDS]);
    recogniser.parameters_mut().set("transitions", [0.0; 2]);
    let (cells, couplings, observed) = (FRAMES * BANDS, couplings(&recogniser), noise(FRAMES, 4));
    assert!(
        couplings.iter().all(|c| *c > 0.0) && 2.0 * (couplings[0] + couplings[1] + 2.0 * couplings[2]) < 1.0
    );

    let (own, mut smoother) =
        (recogniser.parameters()["means.0"].values(), recogniser.parameters()["smoother"].values());
    smoother.insert(4, 1.0);
    let mean = |cell: usize| {
        let near = (0..cells).filter(|&other| other == cell || coupling([1.0; 3], cell, other) > 0.0);
        near.map(|other| {
            smoother[(other / BANDS + 1 - cell / BANDS) * 3 + other % BANDS + 1 - cell % BANDS]
                * own[other % BANDS]
        })
        .sum::<f64>()
    };
    let (errors, lower): (Vec<f64>, _) =
        ((0..cells).map(|cell| observed[cell] - mean(cell)).collect(), factor(couplings, cells));
    let whitened =
        (0..cells).map(|column| (0..cells).map(|row| lower[row][column] * errors[row] / SIGMA).sum::<f64>());
    let normaliser: f64 = (0..cells).map(|cell| (lower[cell][cell] / SIGMA / TAU.sqrt()).ln()).sum();
    let dense = normaliser - 0.5 * whitened.map(|value| value * value).sum::<f64>();
    assert_close(
        &scores(&recogniser, &observed)[..1],
        &[dense + FRAMES as f64 * 0.5_f64.ln()],
        1e-12,
        "the density",
    );

    // A conditional's log density is the joint one along one cell: a parabola, whose three points give its mean and variance.
    for cell in [0, 4, BANDS + 3, cells - 1] {
        let [below, at, above] = [-1.0, 0.0, 1.0].map(|step| {
            let mut moved = observed.clone();
            moved[cell] += step;
            scores(&recogniser, &moved)[0]
        });
        let variance = -1.0 / (above - 2.0 * at + below);
        let papers = mean(cell)
            + (0..cells).map(|other| coupling(couplings, cell, other) * errors[other]).sum::<f64>();
        assert_close(
            &[observed[cell] + variance * (above - below) / 2.0, variance],
            &[papers, SIGMA * SIGMA],
            1e-9,
            cell,
        );
    }
}

#[test]
fn no_sweep_of_icm_lowers_a_score() {
    let mut raised = 0;
    for seed in 0..24 {
        let (durations, reach) = ([Durations::Poisson, Durations::Geometric][seed % 2], 1 + seed % 3 / 2);
        let after = |sweeps: usize| {
            let settings = json!({ "sweeps": sweeps, "time_reach": reach, "frequency_reach": reach, "field": seed % 4 < 3, "smoother": seed % 5 < 4 });
            let config = lattice_config(4, durations, Some(settings));
            scores(
                &scrambled(&config, Compute::default().double_precision(), seed as u64),
                &noise(15, 100 + seed as u64),
            )
        };
        let climb: Vec<_> = (0..5).map(after).collect();
        assert!((0..2).all(|word| climb.is_sorted_by_key(|scores| scores[word])), "{seed}: {climb:?}");
        raised += usize::from(climb[2] > climb[1] && climb[1] > climb[0]);
    }
    assert!(raised > 6, "{raised}");
}

#[test]
fn every_gradient_passes_finite_differences_alone_and_in_a_padded_batch() {
    let examples = [example(&noise(7, 5), "a"), example(&noise(12, 6), "b")];
    for (durations, reach) in [(Durations::Poisson, 1), (Durations::Geometric, 2)] {
        let config = lattice_config(3, durations, Some(json!({ "time_reach": reach })));
        let (recogniser, mut objective) = (scrambled(&config, Compute::default(), 7), Mce::default());
        objective.alpha = 0.1;
        let check = GradientCheck::new(&recogniser, &objective, &examples, 0.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
        let together = values(&Pass::of(&recogniser, recogniser.parameters(), &examples, 0.0).scores);
        assert_close(&together[..2], &scores(&recogniser, &noise(7, 5)), 1e-5, "padded");
    }
}

#[test]
fn parameters_are_recovered_from_the_models_own_samples() {
    const COUPLINGS: [f64; 3] = [0.2, 0.12, 0.04];
    const SIGMA: f64 = 0.3;
    let (rates, skips, mut random) = ([7.0, 5.0, 9.0], [0.0, 0.25, 0.0], random(0));
    let means = uniform(&mut random, 6 * BANDS, -2.0..2.0);
    for smoothing in [0.0, 0.15] {
        let mut sample = |at: usize| {
            let mut visit = |state: usize| {
                let frames = (random.sample(Poisson::new(rates[state]).unwrap()) as usize).max(1);
                vec![at % 2 * 3 + state; if random.random_bool(skips[state]) { 0 } else { frames }]
            };
            let states: Vec<usize> = (0..3).flat_map(&mut visit).collect();
            let (cells, lower) = (states.len() * BANDS, factor(COUPLINGS, states.len() * BANDS));
            let mut errors = vec![0.0; cells];
            for cell in (0..cells).rev() {
                let later: f64 = (cell + 1..cells).map(|row| lower[row][cell] * errors[row]).sum();
                errors[cell] = (random.sample::<f64, _>(StandardNormal) - later) / lower[cell][cell];
            }
            let own = |frame: usize, band: usize| {
                states.get(frame).map_or(0.0, |state| means[state * BANDS + band])
            };
            let observe = |cell: usize| {
                let (frame, band) = (cell / BANDS, cell % BANDS);
                own(frame, band)
                    + smoothing * (own(frame.wrapping_sub(1), band) + own(frame + 1, band))
                    + SIGMA * errors[cell]
            };
            example(&(0..cells).map(observe).collect::<Vec<_>>(), ["a", "b"][at % 2])
        };
        let examples: Vec<Example> = (0..400).map(&mut sample).collect();
        let config = lattice_config(
            3,
            Durations::Poisson,
            Some(json!({ "components": 1, "smoother": smoothing > 0.0 })),
        );
        let (mut recogniser, mut estimator) =
            (two_words(&config, Compute::default()), SegmentalKMeans::default());
        estimator.passes = 10;
        estimator.train(&mut recogniser, &examples, 0, &mut |_| {}).unwrap();

        let found = |name: &str, undo: fn(f64) -> f64| {
            recogniser.parameters()[name].values().into_iter().map(undo).collect::<Vec<_>>()
        };
        assert_close(&couplings(&recogniser), &COUPLINGS, 0.1, "the field");
        assert_close(&found("variances.0", f64::exp), &[SIGMA; 6 * BANDS], 0.05, "σ");
        assert_close(&found("durations.log_rates", f64::exp), &rates.repeat(2), 0.06, "λ");
        assert_close(
            &found("durations.skip_logits", |logit| 1.0 / (1.0 + (-logit).exp())),
            &skips.repeat(2),
            0.25,
            "the skips",
        );

        // Smoothing along frequency can trade places with the means. The data fix only what each frame adds to a mean.
        let (own, mut smoother) = (found("means.0", |mean| mean), vec![0.0; 8]);
        recogniser.parameters().get("smoother").into_iter().for_each(|fitted| smoother = fitted.values());
        smoother.insert(4, 1.0);
        for (row, share, tolerance) in [(1, 1.0, 0.05), (0, smoothing, 0.2), (2, smoothing, 0.2)] {
            let added = |cell: usize| {
                let near =
                    (0..own.len()).filter(|other| other / BANDS == cell / BANDS && other.abs_diff(cell) <= 1);
                near.map(|other| smoother[3 * row + other + 1 - cell] * own[other]).sum()
            };
            let expected: Vec<f64> = means.iter().map(|mean| share * mean).collect();
            assert_close(
                &(0..own.len()).map(added).collect::<Vec<_>>(),
                &expected,
                tolerance,
                (smoothing, row),
            );
        }
    }
}

#[test]
fn the_experiment_runs_and_its_models_serve_the_other_commands() {
    let folder = crate::support::small_corpus();
    let short = "--set stage.likelihood.passes=2 --set stage.mce.epochs=1 --set model.states=4";
    earwright(
        folder.path(),
        &format!("run li-murua --only hmm,smoother,full --corpus words.csv {short} --out run"),
    )
    .succeeds();
    let full = read_json(folder.path().join("run/results.json"))["systems"][2].clone();
    let model = "run/models/full.safetensors";
    assert_eq!(
        earwright(folder.path(), &format!("evaluate {model} --corpus words.csv --json")).json(),
        full["test"]
    );
    assert!(earwright(folder.path(), &format!("align {model} 0.wav bay")).succeeds().stdout.contains("bay."));
    earwright(folder.path(), "gradcheck li-murua --temperatures 0").succeeds();
}
