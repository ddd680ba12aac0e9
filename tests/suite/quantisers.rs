//! Nitta and Kawamura's quantisers, and the discrete HMMs over their codes.

use std::sync::LazyLock;

use earwright::decode;
use earwright::frontend::{Spectrum, Tap};
use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{Labels, Level, LoopMmi, Mce, Objective, Rivals};
use earwright::registry::Part;
use earwright::train::inherit;
use earwright::train::{Alsm, ClassMeans, KarhunenLoeve, Keep, SegmentalKMeans};
use earwright::{Compute, Context, Example, Recogniser, RecogniserConfig};
use earwright_experiment::gradcheck::{GradientCheck, Witness};
use serde_json::{Value, json};

use crate::sentences::{PHONES, SENTENCES, phone_config};
use crate::streams::with_branch;
use crate::support::{analyse, assert_close, config, descent, earwright, errors, random, read_json, uniform};

const INPUTS: usize = 4 * 13;
const DIMS: usize = 16;

static ALIGNED: LazyLock<Vec<Example>> = LazyLock::new(|| {
    let mut examples = SENTENCES.train.clone();
    for example in &mut examples {
        example.alignment = Some(
            decode::align(&PHONES, &example.magnitudes, &PHONES.words_of(&example.label)).unwrap().into(),
        );
    }
    examples
});

fn untrained(quantiser: &[(&str, Value)]) -> Recogniser {
    let mut config = with_branch(
        phone_config(),
        Tap::Cepstra,
        &[&[("stack", json!({ "frames": 4 }))], quantiser].concat(),
    );
    (config.frontend.delta_order, config.frontend.mean_normalisation, config.decoder.language_weight) =
        (0, true, 2.0);
    (config.model.context, config.model.emission) =
        (Context::Diphones, Some(Part::new("discrete", json!({}))));
    config.init_for(&SENTENCES.language, Compute::default()).unwrap()
}

static FAST: LazyLock<Recogniser> = LazyLock::new(|| {
    let (mut recogniser, mut means) = (
        untrained(&[("transform", json!({ "dims": DIMS })), ("centroids", json!({}))]),
        ClassMeans::default(),
    );
    means.codes = Some(60);
    KarhunenLoeve::default().train(&mut recogniser, &ALIGNED).unwrap();
    means.train(&mut recogniser, &ALIGNED).unwrap();
    SegmentalKMeans::default().train(&mut recogniser, &ALIGNED, 0, &mut |_| {}).unwrap();
    recogniser
});

fn segment_mce(rivals: Rivals) -> Mce {
    let mut mce = Mce::default();
    (mce.level, mce.rivals, mce.alpha, mce.offset) = (Level::Segment, rivals, 0.1, 0.3);
    mce
}

fn reconfigured(recogniser: &Recogniser, change: impl FnOnce(&mut RecogniserConfig)) -> Recogniser {
    let mut config = recogniser.config().clone();
    change(&mut config);
    let mut changed = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
    inherit::front_end(&mut changed, recogniser)
        .and_then(|()| inherit::models(&mut changed, recogniser))
        .unwrap();
    changed
}

#[test]
fn the_power_mean_and_the_offset_are_equations_8_and_9() {
    let (compute, mut mce) = (Compute::default().double_precision(), segment_mce(Rivals::Power));
    let loss = |mce: &Mce| {
        values(&mce.errors(compute.floats([-2.0, -5.0, -3.0, -9.0], [1, 4]), &Labels::new(vec![1], &compute)))
    };
    let sigmoid = |measure: f64| [1.0 / (1.0 + (-0.1 * measure + 0.3).exp())];
    assert_close(
        &loss(&mce),
        &sigmoid(5.0 - ((1.0 / 4.0 + 1.0 / 9.0 + 1.0 / 81.0) / 3.0_f64).powf(-0.5)),
        1e-12,
        "η = 2",
    );
    mce.eta = 1e6;
    assert_close(&loss(&mce), &sigmoid(3.0), 1e-6, "a large η");
    assert_close(&loss(&segment_mce(Rivals::Best)), &sigmoid(3.0), 1e-12, "η = ∞");
}

#[test]
fn the_expansion_is_orthonormal_and_costs_are_counted_from_the_shapes() {
    let axes = FAST.parameters().tensor::<2>("transform.0.1.matrix");
    let identity: Vec<f64> = (0..DIMS * DIMS).map(|at| f64::from(at / DIMS == at % DIMS)).collect();
    assert_close(&values(&axes.clone().transpose().matmul(axes)), &identity, 1e-5, "the axes");
    let size = FAST.front_end().quantiser_size(FAST.parameters()).unwrap();
    assert_eq!(
        [size.codes, size.multiply_adds_per_frame, size.codebook_bytes],
        [60, (INPUTS + 60) * DIMS, 4 * (INPUTS + 60) * DIMS]
    );
    let classes = FAST.config().frontend.branches[0].layers[2].settings["classes"].to_string();
    assert!(classes.contains("\"sil>S\"") && classes.contains("\"IY\""), "{classes}");
}

#[test]
fn a_word_is_recognised_from_its_lexicon_entry_alone_also_after_saving() {
    let has_it = |label: &str| label.split(' ').any(|word| word == "neat");
    assert!(!ALIGNED.iter().any(|example| has_it(&example.label)));
    let reopened = Recogniser::from_bytes(&FAST.to_bytes(), Compute::default()).unwrap();
    let lenient = reconfigured(&reopened, |config| config.decoder.language_weight = 1.0);
    let heard = decode::recognise(&lenient, SENTENCES.dev.iter().map(|example| &example.magnitudes));
    let count = |is_said: bool| {
        SENTENCES
            .dev
            .iter()
            .zip(&heard)
            .filter(|(said, heard)| has_it(&said.label) == is_said && has_it(&heard.label))
            .count()
    };
    assert!(count(true) >= 2 && count(true) > count(false), "{} and {}", count(true), count(false));
}

#[test]
fn the_subspaces_learn_from_their_mistakes() {
    let (mut recogniser, mut alsm) = (untrained(&[("subspaces", json!({ "rank": 3 }))]), Alsm::default());
    alsm.passes = 2;
    let curve = alsm.train(&mut recogniser, &ALIGNED, &mut |_| {}).unwrap();
    assert!(curve.len() > 1 && curve.is_sorted_by(|a, b| a > b), "{curve:?}");
    let pass = Pass::of(&recogniser, recogniser.parameters(), &ALIGNED[..1], 0.0);
    let (similarities, bases) =
        (values(&pass.streams[0]), recogniser.parameters()["subspaces.0.1.codebook"].values());
    let segment = untrained(&[]).features_of(&ALIGNED[0].magnitudes).frame(0).to_vec();
    let along = |vector: usize| {
        (0..INPUTS).map(|at| f64::from(segment[at]) * bases[at * bases.len() / INPUTS + vector]).sum::<f64>()
    };
    assert_close(
        &similarities[1..2],
        &[(3..6).map(|vector| along(vector).powi(2)).sum()],
        1e-4,
        "equation 2",
    );

    SegmentalKMeans::default().train(&mut recogniser, &ALIGNED, 0, &mut |_| {}).unwrap();
    assert!(errors(&recogniser, &SENTENCES.dev) < 3 * SENTENCES.dev.len() / 4);
}

#[test]
fn autodiff_gives_equations_11_and_13_and_training_lowers_their_loss() {
    for rivals in [Rivals::Best, Rivals::Power] {
        let mce = segment_mce(rivals);
        let checks = GradientCheck::new(&FAST, &mce, &ALIGNED[..2], 0.0).all(&Part::new("mce", &mce));
        let by_oracle: Vec<&str> = checks
            .iter()
            .filter(|check| check.against == Witness::Oracle)
            .map(|check| check.name.as_str())
            .collect();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
        assert_eq!(by_oracle, if rivals == Rivals::Best { vec!["transform", "centroids"] } else { vec![] });
    }
    let (mut trained, mut descent) = (FAST.clone(), descent(&[("centroids", 2e-2), ("transform", 2e-3)], 3));
    (descent.keep, descent.batch_size) = (Keep::Last, Some(4));
    let epochs = descent
        .train(&mut trained, &segment_mce(Rivals::Best), [&ALIGNED[..80], &[]], 0, &mut |_| {})
        .unwrap()
        .epochs;
    assert!(epochs[3].loss < epochs[1].loss);
    let refusal =
        descent.train(&mut trained, &segment_mce(Rivals::Best), [&SENTENCES.train, &[]], 0, &mut |_| {});
    assert!(refusal.unwrap_err().to_string().contains("aligned"));
}

#[test]
fn only_soft_codes_let_the_sentences_loss_reach_the_quantiser() {
    let softened = |softness: f64| {
        reconfigured(&FAST, |config| {
            config.model.emission = Some(Part::new("discrete", json!({ "softness": softness })))
        })
    };
    let (examples, objective) = (&ALIGNED[..1], LoopMmi::default());
    for softness in [0.0, 2.0] {
        let recogniser = softened(softness);
        let loss = |parameters: &earwright::Parameters| {
            objective.loss(&Pass::of(&recogniser, parameters, examples, 1.0)).sum()
        };
        let (_, gradient) = recogniser.parameters().gradient(&["transform", "centroids"], loss);
        assert!(
            gradient.iter().all(|group| group.values().iter().any(|slope| *slope != 0.0) == (softness > 0.0))
        );
        let check = GradientCheck::new(&recogniser, &objective, examples, 1.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
    }
    let emissions = |recogniser: &Recogniser| {
        values(&Pass::of(recogniser, recogniser.parameters(), examples, 0.0).emissions)
    };
    assert_close(&emissions(&softened(1e-6)), &emissions(&FAST), 1e-4, "the hard limit");
}

#[test]
fn warped_cepstra_describe_the_same_spectrum_on_the_all_passs_axis() {
    const WARP: f64 = 0.35;
    let noise = uniform(&mut random(0), 400, -0.5..0.5);
    let magnitudes =
        analyse(&noise.windows(2).map(|pair| (pair[1] + 0.6 * pair[0]) as f32).collect::<Vec<_>>());
    let log_spectrum = |warp: f64, angle: f64| {
        let mut config = config(1, 1);
        (config.audio.pre_emphasis, config.frontend.spectrum, config.frontend.lpc_order) =
            (0.0, Spectrum::Lpc, 2);
        (
            config.frontend.lpc_warp,
            config.frontend.cepstra,
            config.frontend.c0,
            config.frontend.delta_order,
        ) = (warp, 40, true, 0);
        let features =
            config.init(vec!["a".into(), "b".into()], Compute::default()).unwrap().features_of(&magnitudes);
        features
            .frame(1)
            .iter()
            .enumerate()
            .map(|(n, cepstrum)| f64::from(*cepstrum) * (n as f64 * angle).cos())
            .sum::<f64>()
    };
    let angles = [0.1, 0.7, 1.5, 2.8];
    let warped = |angle: f64| angle + 2.0 * (WARP * angle.sin()).atan2(1.0 - WARP * angle.cos());
    assert_close(
        &angles.map(|angle| log_spectrum(WARP, warped(angle))),
        &angles.map(|angle| log_spectrum(0.0, angle)),
        1e-4,
        "the spectrum",
    );
}

#[test]
fn the_experiment_reports_costs_and_passes_its_found_classes_on() {
    let folder = tempfile::tempdir().unwrap();
    let short = "--set stage.competition.epochs=1 --set system.kl-24-soft.stages.0.epochs=1 --set system.aligner.model.mixtures=1";
    earwright(folder.path(), &format!("run nitta --only kl-24-soft {short} --out run")).succeeds();
    let systems = read_json(folder.path().join("run/results.json"))["systems"].clone();
    assert!(systems[1]["name"] == "kl-24-soft" && systems[1]["codes"] == systems[0]["codes"]);
    assert_eq!(systems[0]["multiply_adds_per_frame"], 24 * (192 + systems[0]["codes"].as_u64().unwrap()));
    assert!(folder.path().join("run/figures/cost.svg").exists());
}
