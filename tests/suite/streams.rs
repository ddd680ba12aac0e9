//! Li and Stern's parallel streams: their features, combinations and weights.

use std::sync::LazyLock;

use earwright::acoustic::Combination;
use earwright::decode;
use earwright::frontend::{BranchConfig, Streams, Tap};
use earwright::math::values;
use earwright::objective::LoopMmi;
use earwright::objective::Pass;
use earwright::registry::Part;
use earwright::train::inherit;
use earwright::train::{Lda, LossBasedWeights};
use earwright::{Compute, Example, Merge, Recogniser, RecogniserConfig};
use earwright_experiment::gradcheck::GradientCheck;
use serde_json::json;

use crate::sentences::{PHONES, SENTENCES, estimated, phone_config, short_examples};
use crate::support::{analyse, assert_close, config, errors, paths, random, uniform};

pub fn with_branch(
    mut config: RecogniserConfig,
    input: Tap,
    layers: &[(&str, serde_json::Value)],
) -> RecogniserConfig {
    let mut branch = BranchConfig::default();
    (branch.input, branch.layers) =
        (input, layers.iter().map(|(kind, settings)| Part::new(kind, settings)).collect());
    config.frontend.streams = Streams::None;
    config.frontend.branches.push(branch);
    config
}

fn with_plp(config: RecogniserConfig) -> RecogniserConfig {
    with_branch(config, Tap::Magnitudes, &[("plp", json!({})), ("append-deltas", json!({ "order": 1 }))])
}

/// MFCC and PLP, trained apart.
static STREAMS: LazyLock<[Recogniser; 2]> = LazyLock::new(|| {
    [with_branch(phone_config(), Tap::Cepstra, &[]), with_plp(phone_config())]
        .map(|config| estimated(&config, &SENTENCES.language))
});

fn joined(parents: [&Recogniser; 2], combination: Combination, merge: Merge) -> Recogniser {
    let mut config = parents[0].config().clone();
    config.frontend.branches.extend(parents[1].config().frontend.branches.clone());
    (config.model.combination, config.decoder.merge) = (combination, merge);
    let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
    inherit::streams(&mut recogniser, &parents).unwrap();
    recogniser
}

/// With uneven weights.
fn weighted(combination: Combination) -> Recogniser {
    let mut recogniser = joined(STREAMS.each_ref(), combination, Merge::States);
    if let Some(count) = recogniser.parameters().get("stream_weights").map(|weights| weights.values().len()) {
        recogniser.parameters_mut().set("stream_weights", uniform(&mut random(0), count, -1.0..1.0));
    }
    recogniser
}

fn emissions(recogniser: &Recogniser, examples: &[Example]) -> Vec<f64> {
    values(&Pass::of(recogniser, recogniser.parameters(), examples, 0.0).emissions)
}

#[test]
fn the_combinations_are_equations_8_10_and_11() {
    let examples = short_examples(1);
    let [first, second] = STREAMS.each_ref().map(|stream| emissions(stream, &examples));
    let states = first.len() / examples[0].magnitudes.frames();
    let log_posterior = |scores: &[f64], at: usize| {
        let frame = &scores[at / states * states..][..states];
        let peak = frame.iter().copied().fold(f64::MIN, f64::max);
        scores[at] - peak - frame.iter().map(|score| (score - peak).exp()).sum::<f64>().ln()
    };
    for combination in [Combination::Product, Combination::Sum, Combination::Max] {
        let recogniser = weighted(combination);
        let expected = (0..first.len()).map(|at| {
            let Some(logits) = recogniser.parameters().get("stream_weights").map(|weights| weights.values())
            else {
                return first[at] + second[at];
            };
            let share = 1.0 / (1.0 + (logits[states + at % states] - logits[at % states]).exp());
            let [a, b] =
                [share.ln() + log_posterior(&first, at), (1.0 - share).ln() + log_posterior(&second, at)];
            a.max(b) + if combination == Combination::Sum { (-(a - b).abs()).exp().ln_1p() } else { 0.0 }
        });
        let expected: Vec<f64> = expected.collect();
        paths().into_iter().for_each(|path| {
            assert_close(&emissions(&recogniser.to(path), &examples), &expected, 1e-4, combination)
        });
    }
}

#[test]
fn gradients_through_each_combination_pass_finite_differences() {
    let (examples, mut objective) = (short_examples(1), LoopMmi::default());
    objective.scale = 0.03;
    for combination in [Combination::Product, Combination::Sum, Combination::Max] {
        let recogniser = weighted(combination);
        let check = GradientCheck::new(&recogniser, &objective, &examples, 1.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{combination:?} {checks:#?}");
    }
}

#[test]
fn a_stream_merged_with_itself_is_itself_and_two_streams_make_new_sentences() {
    let heard = |recogniser: &Recogniser| -> Vec<String> {
        decode::recognise(recogniser, SENTENCES.dev.iter().map(|example| &example.magnitudes))
            .into_iter()
            .map(|heard| heard.label)
            .collect()
    };
    let [first, second] = STREAMS.each_ref().map(heard);
    assert_eq!(heard(&joined([&STREAMS[0]; 2], Combination::Product, Merge::Hypotheses)), first);
    let worse = STREAMS.iter().map(|stream| errors(stream, &SENTENCES.dev)).max().unwrap();
    for merge in [Merge::Hypotheses, Merge::Lattices] {
        let both = joined(STREAMS.each_ref(), Combination::Product, merge);
        assert!(heard(&both) != first && heard(&both) != second && errors(&both, &SENTENCES.dev) <= worse);
    }
}

#[test]
fn loss_based_weights_follow_equation_14_and_shun_a_ruined_stream() {
    let (mut recogniser, train) = (weighted(Combination::Sum), &SENTENCES.train[..60]);
    let mut means = recogniser.parameters()["means.1"].values();
    let state = means.len() / recogniser.parameters()["means.1"].shape()[0];
    means.rotate_left(15 * state);
    recogniser.parameters_mut().set("means.1", means);

    let losses = LossBasedWeights::losses(&recogniser, train).unwrap();
    let totals: Vec<f64> = losses.iter().map(|losses| losses.iter().sum()).collect();
    let frames: usize = train.iter().map(|example| example.magnitudes.frames()).sum();
    // A frame costs 2 when a stream is sure of a wrong state, and never more.
    assert!(2.0 * totals[0] < totals[1] && totals[1] <= 2.0 * frames as f64, "{totals:?} of {frames}");
    let constant =
        LossBasedWeights::default().train(&mut recogniser, [train, &SENTENCES.dev], &mut |_| {}).unwrap();
    let logits: Vec<f64> = losses.concat().iter().map(|loss| -loss / constant).collect();
    assert_close(&recogniser.parameters()["stream_weights"].values(), &logits, 1e-6, "the logits");
}

#[test]
fn lda_whitens_the_classes_and_orders_its_directions() {
    const DIMS: usize = 4;
    let config = with_branch(
        phone_config(),
        Tap::Energies,
        &[("stack", json!({ "frames": 3 })), ("transform", json!({ "dims": DIMS }))],
    );
    let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
    let mut examples = SENTENCES.train[..50].to_vec();
    assert!(
        Lda::default().train(&mut recogniser, &examples).unwrap_err().to_string().contains("from.alignment")
    );
    for example in &mut examples {
        example.alignment = Some(
            decode::align(&PHONES, &example.magnitudes, &PHONES.words_of(&example.label)).unwrap().into(),
        );
    }
    Lda::default().train(&mut recogniser, &examples).unwrap();

    let mut classes = std::collections::BTreeMap::<_, Vec<Vec<f64>>>::new();
    for example in &examples {
        let features = recogniser.features_of(&example.magnitudes);
        for segment in example.alignment.as_deref().unwrap() {
            let frames = segment.frames.start as usize..segment.frames.end as usize;
            let frames = frames.map(|frame| features.frame(frame).iter().copied().map(f64::from).collect());
            classes.entry((segment.unit.clone(), segment.unit_state)).or_default().extend(frames);
        }
    }
    let scatter = |frames: &[Vec<f64>], i: usize, j: usize| {
        let mean = |dim: usize| frames.iter().map(|frame| frame[dim]).sum::<f64>() / frames.len() as f64;
        frames.iter().map(|frame| frame[i] * frame[j]).sum::<f64>() - frames.len() as f64 * mean(i) * mean(j)
    };
    let all: Vec<Vec<f64>> = classes.values().flatten().cloned().collect();
    let within = |at: usize| {
        classes.values().map(|frames| scatter(frames, at / DIMS, at % DIMS)).sum::<f64>() / all.len() as f64
    };
    let identity: Vec<f64> = (0..DIMS * DIMS).map(|at| f64::from(at / DIMS == at % DIMS)).collect();
    assert_close(
        &(0..DIMS * DIMS).map(within).collect::<Vec<_>>(),
        &identity,
        1e-3,
        "the scatter within classes",
    );
    assert!((0..DIMS).map(|dim| scatter(&all, dim, dim)).is_sorted_by(|a, b| a > b));
}

#[test]
fn plp_puts_its_pole_at_a_tone_and_takes_the_cube_root_of_power() {
    let recogniser = with_plp(config(1, 1)).init(vec!["a".into(), "b".into()], Compute::default()).unwrap();
    let cepstra = |hertz: f32, level: f32| -> Vec<f64> {
        let hiss = uniform(&mut random(0), 800, -0.01..0.01).into_iter().enumerate();
        let tone = hiss.map(|(n, hiss)| {
            level * (hiss as f32 + (std::f32::consts::TAU * hertz * n as f32 / 8000.0).sin())
        });
        recogniser.features_of(analyse(&tone.collect::<Vec<_>>())).frame(3)[..13]
            .iter()
            .copied()
            .map(f64::from)
            .collect()
    };
    let bark = |hertz: f64| (hertz / 600.0).asinh();
    for hertz in [600.0, 1200.0, 2200.0] {
        let (quiet, mut loud) = (cepstra(hertz, 0.1), cepstra(hertz, 0.8));
        let level = |step: &usize| {
            (1..13)
                .map(|n| quiet[n] * (n as f64 * *step as f64 * std::f64::consts::PI / 200.0).cos())
                .sum::<f64>()
        };
        let peak = (0..=200).max_by(|a, b| level(a).total_cmp(&level(b))).unwrap() as f64 / 200.0;
        assert!((peak - bark(hertz.into()) / bark(4000.0)).abs() < 0.04, "{hertz}: {peak}");
        // 64 times the power is 4 times the loudness, and twice the model's gain.
        loud[0] -= 2f64.ln();
        assert_close(&loud, &quiet, 1e-3, hertz);
    }
}
