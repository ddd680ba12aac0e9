//! The objectives beside MCE: their values in closed form, and their gradients.

use earwright::math::values;
use earwright::objective::{Labels, Mce, Mmi, Objective, Pass, Shape};
use earwright::registry::Part;
use earwright::{Compute, Example, Parameters, Recogniser, Tensor};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;
use serde_json::json;

use crate::support::{assert_close, config, estimate, speech};

/// Models in `f64`, the same after a small move of every value, and a batch of unequal lengths.
fn problem() -> (Recogniser, Recogniser, Vec<Example>) {
    let start = estimate(&config(3, 2), &speech(Split::Train), Compute::default()).0;
    let mut moved = start.clone();
    for parameter in start.parameters().iter() {
        let nudged = parameter
            .values()
            .into_iter()
            .zip([0.01, -0.02, 0.005].iter().cycle())
            .map(|(value, by)| value + by);
        moved.parameters_mut().set(parameter.name(), nudged);
    }
    let exact = Compute::default().double_precision();
    (start.to(exact.clone()), moved.to(exact), speech(Split::Dev).into_iter().step_by(7).collect())
}

/// The state of each frame on the best path through what was said.
fn best_states(recogniser: &Recogniser, example: &Example) -> Vec<usize> {
    let occupancies =
        Pass::of(recogniser, recogniser.parameters(), std::slice::from_ref(example), 0.0).occupancies();
    let state = |frame: &[f64]| frame.iter().position(|share| *share > 0.5).unwrap();
    values(&occupancies).chunks(occupancies.dims()[2]).map(state).collect()
}

fn loss(kind: &str, settings: serde_json::Value, pass: &Pass) -> Vec<f64> {
    values(&Part::new(kind, settings).objective().unwrap().0.loss(pass))
}

#[test]
fn every_objective_passes_finite_differences_on_both_paths() {
    let (start, moved, batch) = problem();
    let objectives = [
        ("mce", json!({ "margin": 1.5 })),
        ("mce", json!({ "shape": "logistic" })),
        ("mce", json!({ "shape": "hinge", "margin": 20.0 })),
        ("mce", json!({ "shape": "linear" })),
        ("mmi", json!({})),
        ("mmi", json!({ "boost": 2.0, "scale": 0.02, "divide_by_length": false })),
        ("likelihood", json!({})),
        ("frame-cross-entropy", json!({ "scale": 0.3 })),
        ("anchor", json!({})),
        ("smooth-filters", json!({})),
        ("decorrelate", json!({})),
        ("state-scatter", json!({})),
    ];
    for (kind, settings) in objectives {
        let (objective, part) = Part::new(kind, settings).objective().unwrap();
        let checks =
            GradientCheck::new(&moved, objective.as_ref(), &batch, 1.0).starting_from(&start).all(&part);
        let witnesses = if kind == "mmi" { 3 } else { 2 };
        assert!(
            checks.len() == witnesses * 8 && checks.iter().all(|check| check.passed),
            "{part:?}: {checks:#?}"
        );
    }
}

#[test]
fn the_shapes_of_mce_are_their_formulas() {
    let compute = Compute::default().double_precision();
    let (scores, labels) =
        (compute.floats([1.0, 3.0, 900.0, 0.0, 0.0, 900.0], [3, 2]), Labels::new(vec![0; 3], &compute));
    let mut mce = Mce::default();
    (mce.alpha, mce.margin) = (0.5, 1.0);
    let expected = [
        (Shape::Linear, [1.5, -449.5, 450.5]),
        (Shape::Hinge, [1.5, 0.0, 450.5]),
        (Shape::Logistic, [1.5f64.exp().ln_1p(), 0.0, 450.5]),
        (Shape::Sigmoid, [1.0 / (1.0 + (-1.5f64).exp()), 0.0, 1.0]),
    ];
    for (shape, expected) in expected {
        mce.shape = shape;
        assert_close(&values(&mce.errors(scores.clone(), &labels)), &expected, 1e-12, shape);
    }
}

#[test]
fn the_other_objectives_are_their_formulas() {
    let (start, moved, batch) = problem();
    let pass = Pass::of(&start, moved.parameters(), &batch[..1], 0.0);
    let (scores, own) = (values(&pass.scores_per_frame()), pass.labels.words()[0]);
    assert_close(&loss("likelihood", json!({}), &pass), &[-scores[own]], 1e-12, "likelihood");

    let odds = |word: usize| (0.5 * (scores[word] - scores[own]) + if word == own { 0.0 } else { 2.0 }).exp();
    assert_close(
        &loss("mmi", json!({ "scale": 0.5, "boost": 2.0 }), &pass),
        &[(0..3).map(odds).sum::<f64>().ln()],
        1e-12,
        "mmi",
    );

    let path =
        start.trellis(pass.parameters).best_paths(&pass.emissions, &pass.lengths, &[own]).remove(0).unwrap();
    let surprise = |(frame, &state): (&[f64], &usize)| {
        frame.iter().map(|score| (score - frame[state]).exp()).sum::<f64>().ln()
    };
    let total: f64 = values(&pass.emissions).chunks(9).zip(&path).map(surprise).sum();
    assert_close(
        &loss("frame-cross-entropy", json!({}), &pass),
        &[total / path.len() as f64],
        1e-12,
        "cross-entropy",
    );

    assert_close(&loss("anchor", json!({ "groups": ["gains"] }), &pass), &[8.0 * 5.25e-4], 1e-6, "anchor");
    let mut shifted = start.parameters().clone();
    let one_sigma_up = start.parameters()["means.1"].flat() + start.parameters()["variances.1"].flat().exp();
    shifted.set("means.1", values(&one_sigma_up));
    assert_close(
        &loss("anchor", json!({}), &Pass::of(&start, &shifted, &batch[..1], 0.0)),
        &[9.0 * 2.0 * 12.0],
        1e-12,
        "in sigmas",
    );

    // Of three coefficients, two are opposites and the third is unrelated to them: two of six pairs.
    let mut made_up = pass.clone();
    made_up.streams = vec![
        pass.compute()
            .floats([1., -1., 1., -1., 1., 1., 1., -1., -1., -1., 1., -1.].map(|x| 5.0 + x), [1, 4, 3]),
    ];
    made_up.lengths = earwright::Lengths::new([4]);
    assert_close(&loss("decorrelate", json!({}), &made_up), &[1.0 / 3.0], 1e-5, "decorrelate");

    // With one coefficient, it is the logarithm of the share of the variance that lies within the states.
    let (mut one, states) =
        (Pass::of(&start, start.parameters(), &batch[..1], 0.0), best_states(&start, &batch[0]));
    let levels: Vec<f64> = (0..states.len()).map(|frame| states[frame] as f64 + (frame % 2) as f64).collect();
    let squares = |own: &[f64]| {
        own.iter().map(|level| (level - own.iter().sum::<f64>() / own.len() as f64).powi(2)).sum::<f64>()
    };
    let mut rest = &levels[..];
    let within: f64 =
        states.chunk_by(usize::eq).map(|visit| squares(rest.split_off(..visit.len()).unwrap())).sum();
    one.streams =
        vec![pass.compute().floats(levels.iter().map(|level| 7.0 - 3.0 * level), [1, levels.len(), 1])];
    assert_close(
        &loss("state-scatter", json!({}), &one),
        &[(within / squares(&levels)).ln()],
        2e-3,
        "scatter",
    );

    let mut jagged = start.parameters().clone();
    jagged.set("gains", (0..24).map(|channel| f64::from(channel % 2)));
    let roughness = |parameters: &Parameters| {
        loss("smooth-filters", json!({}), &Pass::of(&start, parameters, &batch[..1], 0.0))[0]
    };
    // Log areas that alternate by 1 have second differences of ±2.
    assert!((roughness(&jagged) - roughness(start.parameters()) - 4.0).abs() < 0.1);
}

#[test]
fn the_gradient_of_mmi_is_the_difference_of_the_oracles_occupancies() {
    const SCALE: f64 = 0.02;
    let (recogniser, _, batch) = problem();
    let (ours, example) = (recogniser.parameters(), &batch[0]);
    let pass = Pass::of(&recogniser, ours, &batch[..1], 1.0);
    let own = pass.labels.words()[0];
    let solution = earwright_oracle::solve(&oracle_problem(ours, example, own));

    let mut leaves = Parameters::new(ours.compute().clone());
    leaves.insert("emissions", &pass.emissions.dims(), values(&pass.emissions));
    let mut mmi = Mmi::default();
    (mmi.scale, mmi.divide_by_length) = (SCALE, false);
    let from_emissions = |leaves: &Parameters| -> Tensor<1> {
        let mut pass = pass.clone();
        pass.scores = recogniser.trellis(ours).scores(leaves.tensor("emissions"), &pass.lengths, 1.0);
        mmi.loss(&pass)
    };
    let gradient = leaves.gradient(&["emissions"], from_emissions).1["emissions"].values();

    let odds: Vec<f64> =
        solution.scores.iter().map(|score| (SCALE * (score - solution.scores[own])).exp()).collect();
    let difference = |(word, states): (usize, &Vec<f64>)| {
        let (denominator, numerator) = (odds[word] / odds.iter().sum::<f64>(), f64::from(word == own));
        states.iter().map(|occupancy| SCALE * (denominator - numerator) * occupancy).collect::<Vec<_>>()
    };
    let expected: Vec<f64> =
        solution.occupancies.iter().flat_map(|frame| frame.iter().enumerate().flat_map(difference)).collect();
    assert_close(&gradient, &expected, 1e-9, "gradient");
}

/// For three words of three states, with two streams of two Gaussians.
fn oracle_problem(ours: &Parameters, example: &Example, label: usize) -> earwright_oracle::Problem {
    fn by_stream<T>(ours: &Parameters, group: &str, shape: impl Fn(&[f64]) -> T) -> Vec<Vec<Vec<T>>> {
        let streams = [0, 1].map(|stream| ours[format!("{group}.{stream}").as_str()].values());
        let state = |state: usize| {
            streams.iter().map(|all| shape(all.chunks(all.len() / 9).nth(state).unwrap())).collect()
        };
        (0..3).map(|word| (3 * word..3 * word + 3).map(state).collect()).collect()
    }
    let rows = |values: &[f64], width: usize| values.chunks(width).map(<[f64]>::to_vec).collect::<Vec<_>>();

    let mut problem = earwright_oracle::Problem::default();
    problem.magnitudes =
        rows(&example.magnitudes.values().iter().copied().map(f64::from).collect::<Vec<_>>(), 129);
    (problem.nyquist_hz, problem.cepstra, problem.delta_order, problem.delta_frames) = (4000.0, 12, 1, 2);
    (problem.label, problem.temperature, problem.eta, problem.alpha) = (label, 1.0, 1.0, 1.0);
    let theirs = &mut problem.parameters;
    [theirs.log_centre, theirs.log_beta, theirs.log_gain] =
        ["centres", "bandwidths", "gains"].map(|name| ours[name].values());
    [theirs.mean, theirs.log_sigma] =
        ["means", "variances"].map(|group| by_stream(ours, group, |values| rows(values, 12)));
    theirs.weight_logit = by_stream(ours, "weights", <[f64]>::to_vec);
    theirs.exponent = by_stream(ours, "exponents", |values| values[0]);
    theirs.stay_logit = rows(&ours["transitions"].values(), 3);
    problem
}
