//! A speaker's parameters: their gradients, Gales's closed forms, and what adapting them does.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use earwright::decode;
use earwright::frontend::Streams;
use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{AlignedLikelihood, Likelihood, Mmi, Objective};
use earwright::registry::Part;
use earwright::train::{Adaptation, Event, Keep};
use earwright::{Compute, Example, FrameMatrix, Parameters, Recogniser, RecogniserConfig, SpeakerConfig};
use earwright_corpus::{Corpus, Item, Split};
use earwright_experiment::gradcheck::GradientCheck;
use earwright_oracle::fmllr;
use serde_json::{Value, json};

use crate::support::{
    analyse, assert_close, config, descent, errors, estimate, hiss, norm, random, speech, uniform,
};

/// The synthetic test speakers, from the longest tract to the shortest, and the training examples.
static SPEAKERS: LazyLock<(Vec<Vec<Example>>, Vec<Example>)> = LazyLock::new(|| {
    let example = |item: &Item, audio: earwright_corpus::Audio| {
        let mut example = Example::new(analyse(&audio.samples), item.label.as_str());
        example.speaker = Some(item.speaker.clone());
        (item.split, example)
    };
    let is_wanted = |item: &Item| {
        item.split == Split::Test || (item.split == Split::Train && item.path.ends_with("-1.wav"))
    };
    let (mut test, mut train) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for (split, example) in Corpus::synthetic(0).map_audio(Some(8000), is_wanted, example).unwrap().0 {
        if split == Split::Test { test.entry(example.speaker.clone()).or_default() } else { &mut train }
            .push(example);
    }
    (test.into_values().collect(), train)
});

static SHARED: LazyLock<Recogniser> =
    LazyLock::new(|| estimate(&config(6, 1), &SPEAKERS.1, Compute::default()).0);

fn groups(priors: Value) -> SpeakerConfig {
    serde_json::from_value(priors).unwrap()
}

fn with_groups(recogniser: &Recogniser, priors: Value) -> Recogniser {
    Adaptation::default().installed(recogniser, &groups(priors)).unwrap()
}

fn magnitudes(examples: &[Example]) -> Vec<FrameMatrix> {
    examples.iter().map(|example| example.magnitudes.clone()).collect()
}

fn aligned(recogniser: &Recogniser, examples: &[Example]) -> Vec<Example> {
    let mut examples = examples.to_vec();
    for example in &mut examples {
        example.alignment =
            Some(decode::align(recogniser, &example.magnitudes, &[&example.label]).unwrap().into());
    }
    examples
}

/// Moves every array of a speaker's by up to `reach`.
fn jittered(recogniser: &Recogniser, reach: f64) -> Recogniser {
    let (mut moved, mut random) = (recogniser.clone(), random(0));
    for array in recogniser.parameters().iter().filter(|array| array.group().starts_with("speaker_")) {
        let steps = uniform(&mut random, array.values().len(), -reach..reach);
        moved
            .parameters_mut()
            .set(array.name(), array.values().into_iter().zip(steps).map(|(value, step)| value + step));
    }
    moved
}

fn with_a_network() -> RecogniserConfig {
    let mut config = config(3, 2);
    let layers = json!([{ "kind": "time-delay", "channels": 6 }, { "kind": "convolution", "channels": 3 }]);
    config.frontend.branches = serde_json::from_value(json!([{ "layers": layers }])).unwrap();
    config
}

#[test]
fn a_speakers_groups_start_by_changing_nothing_and_pass_finite_differences() {
    let (shared, _) = estimate(&with_a_network(), &speech(Split::Train), Compute::default());
    let all = with_groups(&shared, json!({ "warp": 1, "gains": 1, "features": 1, "means": 1, "scales": 1 }));
    let examples = aligned(&shared, &speech(Split::Dev)[3..5]);
    let scores = |recogniser: &Recogniser| {
        values(&Pass::of(recogniser, recogniser.parameters(), &examples, 1.0).scores)
    };
    assert_close(&scores(&all), &scores(&shared), 1e-6, "at the start");

    let (moved, mut mmi) = (jittered(&all, 0.02), Mmi::default());
    mmi.scale = 0.1;
    assert_eq!(
        scores(&Recogniser::from_bytes(&moved.to_bytes(), Compute::default()).unwrap()),
        scores(&moved)
    );
    for objective in [&mmi as &dyn Objective, &AlignedLikelihood::default()] {
        let check = GradientCheck::new(&moved, objective, &examples, 1.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
        let own: Vec<&str> =
            moved.parameters().groups().into_iter().filter(|group| group.starts_with("speaker_")).collect();
        let (_, gradient) = moved
            .parameters()
            .gradient(&own, |parameters| objective.loss(&Pass::of(&moved, parameters, &examples, 1.0)).sum());
        assert!(
            own.len() == 5
                && gradient.iter().all(|array| !array.is_trainable() || norm(&array.values()) > 1e-6)
        );
    }
}

#[test]
fn the_scores_along_a_path_are_its_emissions() {
    let (mut shared, _) = estimate(&with_a_network(), &speech(Split::Train), Compute::default());
    shared.parameters_mut().set("exponents.1", uniform(&mut random(0), 9, 0.5..1.5));
    let own = jittered(&with_groups(&shared, json!({ "features": 1, "means": 1 })), 0.05)
        .to(Compute::default().double_precision());
    let pass = Pass::of(&own, own.parameters(), &speech(Split::Dev)[..1], 1.0);
    let states: Vec<usize> = (0..pass.lengths.padded()).map(|frame| frame % 9).collect();
    let expected: Vec<f64> =
        values(&pass.emissions).chunks(9).zip(&states).map(|(frame, &state)| frame[state]).collect();
    assert_close(
        &values(&own.emissions_along(own.parameters(), &pass.streams, &pass.lengths, &states)),
        &expected,
        1e-12,
        "along",
    );
}

const DIMS: usize = 4;
const TRIANGLES: &str = "speaker_features.0.triangles";
const SHIFT: &str = "speaker_features.0.shift";

/// A recogniser of one narrow stream, one speaker's aligned examples, and the same in the oracle's terms.
fn fmllr_problem(components: usize) -> (Recogniser, Vec<Example>, fmllr::Problem) {
    let mut narrow = config(4, components);
    (narrow.frontend.cepstra, narrow.frontend.delta_order, narrow.frontend.streams) =
        (DIMS, 0, Streams::Shared);
    let shared =
        estimate(&narrow, &SPEAKERS.1, Compute::default()).0.to(Compute::default().double_precision());
    let (examples, mut problem) = (aligned(&shared, &SPEAKERS.0[0]), fmllr::Problem::default());
    let [means, log_sigmas, logits] =
        ["means.0", "variances.0", "weights.0"].map(|name| shared.parameters()[name].values());
    let mixture = |state: usize| {
        let own = state * components..(state + 1) * components;
        let total: f64 = logits[own.clone()].iter().map(|logit| logit.exp()).sum();
        let component = |at: usize| {
            let variances = log_sigmas[at * DIMS..][..DIMS].iter().map(|log_sigma| (2.0 * log_sigma).exp());
            fmllr::Component::new(
                logits[at].exp() / total,
                means[at * DIMS..][..DIMS].to_vec(),
                variances.collect(),
            )
        };
        own.map(component).collect()
    };
    for example in &examples {
        let pass = Pass::of(&shared, shared.parameters(), std::slice::from_ref(example), 0.0);
        problem.frames.extend(values(&pass.streams[0]).chunks(DIMS).map(<[f64]>::to_vec));
        problem.mixtures.extend(pass.aligned_states()[0].iter().map(|&state| mixture(state)));
    }
    (with_groups(&shared, json!({ "features": 1e3 })), examples, problem)
}

/// Gales's `W` from the stored arrays, as the manual gives them.
fn transform_of(parameters: &Parameters) -> Vec<Vec<f64>> {
    let [stored, shift, origin, unit] =
        [TRIANGLES, SHIFT, "speaker_features.0.origin", "speaker_features.0.unit"]
            .map(|name| parameters[name].values());
    let lower = |row: usize, column: usize| {
        if row > column { 0.3 * stored[row * DIMS + column] } else { f64::from(row == column) }
    };
    let upper = |row: usize, column: usize| match row == column {
        true => stored[row * DIMS + column].exp(),
        false => 0.3 * stored[row * DIMS + column] * f64::from(row < column),
    };
    let output = |to: usize| {
        let slope = |from: usize| {
            (0..DIMS).map(|inner| lower(from, inner) * upper(inner, to)).sum::<f64>() * unit[to] / unit[from]
        };
        let bias =
            shift[to] * unit[to] + origin[to] - (0..DIMS).map(|from| origin[from] * slope(from)).sum::<f64>();
        [bias].into_iter().chain((0..DIMS).map(slope)).collect()
    };
    (0..DIMS).map(output).collect()
}

#[test]
fn the_transforms_likelihood_and_gradient_are_galess() {
    let (recogniser, examples, problem) = fmllr_problem(2);
    let recogniser = jittered(&recogniser, 0.2);
    let log_likelihood = |parameters: &Parameters| {
        let pass = Pass::of(&recogniser, parameters, &examples, 0.0);
        -(AlignedLikelihood::default().loss(&pass) * pass.lengths.column(pass.compute()).squeeze_dim(1)).sum()
    };
    let (value, gradient) = recogniser.parameters().gradient(&["speaker_features"], log_likelihood);
    let transform = transform_of(recogniser.parameters());
    assert_close(&[value], &[problem.log_likelihood(&transform)], 1e-12, "the likelihood");

    // `W` is linear in each stored value, or on the diagonal in its exponential, so one difference is its exact slope.
    let by_transform = problem.gradient(&transform).concat();
    for name in [TRIANGLES, SHIFT] {
        let slope = |at: usize| {
            let (mut moved, mut stored) =
                (recogniser.parameters().clone(), recogniser.parameters()[name].values());
            stored[at] += if name == TRIANGLES && at.is_multiple_of(DIMS + 1) { 2_f64.ln() } else { 1.0 };
            moved.set(name, stored);
            let changes = transform_of(&moved)
                .concat()
                .into_iter()
                .zip(transform.concat())
                .map(|(after, before)| after - before);
            changes.zip(&by_transform).map(|(change, by_hand)| change * by_hand).sum::<f64>()
        };
        let by_autodiff = gradient[name].values();
        assert_close(&by_autodiff, &(0..by_autodiff.len()).map(slope).collect::<Vec<_>>(), 1e-9, name);
    }
}

#[test]
fn descent_on_the_transform_reaches_the_likelihood_of_the_row_by_row_update() {
    let (recogniser, examples, problem) = fmllr_problem(1);
    let start = transform_of(recogniser.parameters());
    let closed_form = (0..300).fold(start.clone(), |transform, _| problem.update_rows(&transform));
    let mut settings = Adaptation::default();
    (settings.rounds, settings.steps, settings.batch_seconds, settings.lowest_fit) = (1, 300, 100.0, 0.0);
    settings.objective = vec![Part::new("aligned-likelihood", json!({}))];
    settings.rates.insert("speaker_features".into(), 0.05);
    let descended = transform_of(settings.enrol(&recogniser, &examples).unwrap().recogniser.parameters());
    let [before, best, reached] =
        [start, closed_form, descended].map(|own| problem.log_likelihood(&own) / problem.frames.len() as f64);
    assert!(best - before > 0.1 && (best - reached).abs() < 1e-4, "{before} {best} {reached}");
}

#[test]
fn the_warp_follows_the_length_of_synthetic_speakers_tracts() {
    let recogniser = with_groups(&SHARED, json!({ "warp": 0.05 }));
    let warp = |own: &Vec<Example>| {
        Adaptation::default().adapt_to(&recogniser, magnitudes(own)).unwrap().recogniser.parameters()["speaker_warp"].values()[0]
    };
    let warps: Vec<f64> = SPEAKERS.0.iter().map(warp).collect();
    // The synthesiser spreads the speakers' tracts evenly.
    let centred = |values: Vec<f64>| {
        values
            .iter()
            .map(|value| value - values.iter().sum::<f64>() / values.len() as f64)
            .collect::<Vec<_>>()
    };
    let [found, ranks] = [warps.clone(), (0..warps.len()).map(|rank| rank as f64).collect()].map(centred);
    let correlation = found.iter().zip(&ranks).map(|(a, b)| a * b).sum::<f64>() / norm(&found) / norm(&ranks);
    println!("correlation {correlation:.3}: {warps:.3?}");
    assert!(correlation > 0.9 && warps[warps.len() - 1] - warps[0] > 0.1, "{correlation} {warps:?}");
}

#[test]
fn each_group_removes_errors_on_a_synthetic_speaker_who_is_unlike_the_training_ones() {
    let low_voices: Vec<Example> = SPEAKERS.1[..SPEAKERS.1.len() / 2].to_vec();
    let (shared, _) = estimate(&config(6, 1), &low_voices, Compute::default());
    let speakers = &SPEAKERS.0[14..];
    let before: usize = speakers.iter().map(|own| errors(&shared, own)).sum();
    for priors in [json!({ "warp": 0.05 }), json!({ "features": 0.1 }), json!({ "means": 0.1 })] {
        let recogniser = with_groups(&shared, priors.clone());
        let after = |own: &Vec<Example>| {
            errors(&Adaptation::default().adapt_to(&recogniser, magnitudes(own)).unwrap().recogniser, own)
        };
        let after: usize = speakers.iter().map(after).sum();
        assert!(10 * after < 9 * before, "{priors}: {before} to {after}");
    }
}

#[test]
fn the_prior_holds_a_transform_the_more_the_less_speech_there_is() {
    let mut settings = Adaptation::default();
    settings.fewest_seconds = 0.0;
    let moved = |sigma: f64, copies: usize| {
        let recogniser = with_groups(&SHARED, json!({ "features": sigma }));
        let adapted = settings.enrol(&recogniser, &vec![SPEAKERS.0[0][0].clone(); copies]).unwrap();
        norm(&adapted.recogniser.parameters()[TRIANGLES].values())
    };
    assert!(2.0 * moved(0.02, 1) < moved(0.02, 20) && 2.0 * moved(0.02, 1) < moved(0.1, 1));
}

#[test]
fn one_word_silence_and_noise_change_nothing() {
    let (word, test) = (magnitudes(&SPEAKERS.0[0][..1]), &SPEAKERS.0[0]);
    let noises = (0..20).map(|seed| analyse(&hiss(8000, 0.01, seed))).collect();
    for recordings in [word, vec![analyse(&[0.0; 80_000])], noises, Vec::new()] {
        let adapted = Adaptation::default().adapt_to(&SHARED, &recordings).unwrap();
        assert!(adapted.speech_seconds.is_sign_positive());
        assert!(
            !adapted.is_changed && errors(&adapted.recogniser, test) == errors(&SHARED, test),
            "{}",
            adapted.speech_seconds
        );
    }
}

#[test]
fn adaptation_moves_only_the_speakers_groups_and_alike_at_any_thread_count() {
    let (shared, _) = estimate(&with_a_network(), &SPEAKERS.1, Compute::default());
    let recogniser = with_groups(&shared, json!({ "gains": 0.1, "scales": 0.1 }));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            Adaptation::default().adapt_to(&recogniser, magnitudes(&SPEAKERS.0[0])).unwrap().recogniser
        })
    });
    assert!(one.to_bytes() == three.to_bytes() && recogniser.adapts() && !one.adapts());
    for array in one.parameters().iter() {
        assert_eq!(
            array.values() != recogniser.parameters()[array.name()].values(),
            array.group().starts_with("speaker_"),
            "{}",
            array.name()
        );
    }
}

#[test]
fn training_with_each_speakers_own_warp_sharpens_the_shared_model_and_resumes() {
    let (start, train) = (with_groups(&SHARED, json!({ "warp": 0.05 })), &SPEAKERS.1);
    let trained = |warp_rate: f64, snapshot: Option<&[u8]>| {
        let mut settings = descent(&[("means", 0.02), ("variances", 0.02), ("speaker_warp", warp_rate)], 3);
        (settings.keep, settings.plain) = (Keep::Last, vec!["variances".into()]);
        let (mut recogniser, mut snapshots) = (start.clone(), Vec::new());
        let report = &mut |event| {
            if let Event::Snapshot(snapshot) = event {
                snapshots.push(snapshot.to_bytes());
            }
        };
        let history = settings
            .resume(&mut recogniser, &Likelihood::default(), [train, &[]], 0, snapshot, report)
            .unwrap();
        (recogniser, history.epochs[3].loss.unwrap(), snapshots)
    };
    let ((together, own_loss, snapshots), (alone, shared_loss, _)) =
        (trained(0.01, None), trained(0.0, None));
    let spread =
        |recogniser: &Recogniser| recogniser.parameters()["variances.0"].values().iter().sum::<f64>();
    assert!(own_loss < shared_loss - 0.3 && spread(&together) < spread(&alone), "{own_loss} {shared_loss}");
    assert_eq!(together.parameters()["speaker_warp"].values(), [0.0; 3]);
    assert_eq!(together.parameters().count(), start.parameters().count());
    assert!(trained(0.01, Some(&snapshots[0])).0.to_bytes() == together.to_bytes());
}

#[test]
fn groups_that_do_not_apply_are_refused() {
    let refusal = |settings: Value, priors: Value| {
        let settings: Adaptation = serde_json::from_value(settings).unwrap();
        settings.installed(&SHARED, &groups(priors)).unwrap_err().to_string()
    };
    assert!(refusal(json!({}), json!({ "scales": 0.1 })).contains("`model.speaker.scales` needs"));
    assert!(refusal(json!({}), json!({ "warp": -1 })).contains("`model.speaker.warp` is -1"));
    assert!(
        refusal(json!({ "rates": { "means": 0.1 } }), json!({}))
            .contains("`rates.means` does not belong to a speaker")
    );
    assert!(refusal(json!({ "rounds": 0 }), json!({})).contains("`rounds` is 0"));
}
