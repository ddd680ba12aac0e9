//! Segmental k-means and Baum-Welch.

use earwright::decode;
use earwright::train::{BaumWelch, Event, SegmentalKMeans};
use earwright::{Compute, Example, FrameMatrix, Recogniser};
use earwright_corpus::Split;

use crate::support::{analyse, assert_close, config, errors, estimate, labels_of, paths, speech};

#[track_caller]
fn assert_sound(recogniser: &Recogniser) {
    let parameters = recogniser.parameters();
    assert!(parameters.iter().flat_map(|parameter| parameter.values()).all(f64::is_finite));
    let weights = &parameters["weights.0"];
    for mixture in weights.values().chunks(weights.shape()[1]) {
        assert_close(&[mixture.iter().map(|log| log.exp()).sum()], &[1.0], 1e-5, "weights");
    }
    assert!(parameters["variances.0"].values().iter().all(|log_sigma| log_sigma.exp() > 0.999e-3));
}

#[test]
fn one_state_of_one_gaussian_gets_the_sample_mean_deviation_and_duration() {
    let (examples, mut config) = (speech(Split::Train), config(1, 1));
    config.frontend.delta_order = 0;
    for compute in paths() {
        let recogniser = estimate(&config, &examples, compute).0;
        let own: Vec<_> = examples.iter().filter(|example| example.label == recogniser.labels()[0]).collect();
        let all: Vec<f32> = own
            .iter()
            .flat_map(|example| recogniser.features_of(&example.magnitudes).values().to_vec())
            .collect();
        let frames = (all.len() / 12) as f64;
        let moment = |dim: usize, power: i32| {
            all[dim..].iter().step_by(12).map(|&x| f64::from(x).powi(power)).sum::<f64>() / frames
        };
        let means: Vec<f64> = (0..12).map(|dim| moment(dim, 1)).collect();
        let log_sigmas: Vec<f64> =
            (0..12).map(|dim| 0.5 * (moment(dim, 2) - means[dim].powi(2)).ln()).collect();

        let parameters = recogniser.parameters();
        assert_close(&parameters["means.0"].values()[..12], &means, 1e-4, "means");
        assert_close(&parameters["variances.0"].values()[..12], &log_sigmas, 1e-4, "log sigmas");
        let stay = (1.0 - own.len() as f64 / frames).min(0.98);
        assert_close(
            &parameters["transitions"].values()[..1],
            &[(stay / (1.0 - stay)).ln()],
            1e-3,
            "transitions",
        );
    }
}

#[test]
fn baum_welch_raises_the_likelihood_alike_on_every_path() {
    let (examples, mut estimator) = (speech(Split::Train), BaumWelch::default());
    (estimator.passes, estimator.passes_per_split) = (5, 0);
    let curves = paths().map(|compute| {
        let mut recogniser = config(4, 2).init(labels_of(&examples), compute).unwrap();
        let mut curve = estimator.train(&mut recogniser, &examples, &mut |_| {}).unwrap();
        // A second call goes on from the first.
        curve.extend(estimator.train(&mut recogniser, &examples, &mut |_| {}).unwrap());
        assert!(curve.is_sorted() && curve[9] > curve[0] + 1.0, "{curve:?}");
        curve
    });
    assert_close(&curves[0], &curves[1], 1e-3, "fused and composed");
    assert_close(&curves[2], &curves[1], 1e-3, "ndarray and flex");
}

#[test]
fn segmental_k_means_finds_the_segments_and_their_clusters() {
    // Each word is a short steady sound, then a long one in either of two variants.
    let sound = |tilt: f32| (0..129).map(move |bin| (tilt * bin as f32 / 129.0).exp());
    let utterance = |tilts: [f32; 2]| {
        FrameMatrix::new((0..20).flat_map(|frame| sound(tilts[usize::from(frame >= 5)])).collect(), 129)
    };
    let words =
        [("a", [0.0, 3.0]), ("a", [0.0, 3.0]), ("a", [0.0, 4.0]), ("b", [-3.0, 1.0]), ("b", [-3.0, 2.0])];
    let examples = words.map(|(label, tilts)| Example::new(utterance(tilts), label));
    let mut config = config(2, 2);
    config.frontend.delta_order = 0;
    for compute in paths() {
        let mut recogniser = config.init(labels_of(&examples), compute).unwrap();
        SegmentalKMeans::default().train(&mut recogniser, &examples, 1, &mut |_| {}).unwrap();
        assert_sound(&recogniser);
        assert_eq!(errors(&recogniser, &examples), 0);
        let parameters = recogniser.parameters();
        assert_close(&parameters["transitions"].values()[..2], &[4f64.ln(), 14f64.ln()], 1e-5, "durations");
        let mut weights: Vec<f64> =
            parameters["weights.0"].values()[2..4].iter().map(|log| log.exp()).collect();
        weights.sort_by(f64::total_cmp);
        assert_close(&weights, &[1.0 / 3.0, 2.0 / 3.0], 1e-5, "weights");
    }
}

#[test]
fn one_example_with_fewer_frames_than_mixtures_trains_with_one_warning_of_each_kind() {
    let mut examples = speech(Split::Train);
    let six_frames = examples[0].magnitudes.values()[10 * 129..16 * 129].to_vec();
    examples.push(Example::new(FrameMatrix::new(six_frames, 129), "RARE"));
    for compute in paths() {
        let (mut recogniser, warnings) = estimate(&config(2, 8), &examples, compute);
        assert_sound(&recogniser);
        assert_eq!(warnings.len(), 2, "{warnings:?}");
        assert!(
            warnings[0].contains("re-seeded") && warnings[0].contains("word \"RARE\", state 1"),
            "{warnings:?}"
        );
        assert!(warnings[1].contains("one training example") && warnings[1].contains("RARE"), "{warnings:?}");

        let mut count = 0;
        let report = &mut |event| count += usize::from(matches!(event, Event::Warning(_)));
        SegmentalKMeans::default().train(&mut recogniser, &examples, 0, report).unwrap();
        assert_sound(&recogniser);
        assert_eq!(count, 2);
    }
}

#[test]
fn a_component_that_gets_no_frames_is_reseeded() {
    let examples = speech(Split::Train);
    for compute in paths() {
        let mut recogniser = estimate(&config(2, 2), &examples, compute).0;
        let mut means = recogniser.parameters()["means.0"].values();
        means[..12].fill(30.0);
        recogniser.parameters_mut().set("means.0", means);
        let mut events = Vec::new();
        BaumWelch::default()
            .train(&mut recogniser, &examples, &mut |event| {
                if let earwright::train::Event::Warning(warning) = event {
                    events.push(warning);
                }
            })
            .unwrap();
        assert_sound(&recogniser);
        assert!(recogniser.parameters()["means.0"].values()[..24].iter().all(|mean| mean.abs() < 20.0));
        assert_eq!(
            events.iter().filter(|event| event.contains("re-seeded") && event.contains("state 1")).count(),
            1
        );
    }
}

#[test]
fn coefficients_that_never_vary_are_floored_and_named_once() {
    let examples = ["a", "a", "b", "b"].map(|label| Example::new(analyse(&[0.0; 3000]), label));
    let mut config = config(2, 1);
    config.frontend.c0 = true;
    for compute in paths() {
        let (recogniser, warnings) = estimate(&config, &examples, compute);
        assert_sound(&recogniser);
        assert!(
            matches!(&warnings[..], [only] if only.contains("never vary") && only.contains("stream 0, coefficient 0")),
            "{warnings:?}"
        );
        assert!(decode::recognise(&recogniser, [&examples[0].magnitudes])[0].score.is_finite());
    }
}

#[test]
fn examples_that_cannot_be_trained_on_are_refused() {
    let mut recogniser = config(2, 1).init(vec!["a".into(), "b".into()], Compute::default()).unwrap();
    let mut refusal = |examples: &[Example]| {
        BaumWelch::default().train(&mut recogniser, examples, &mut |_| {}).unwrap_err().to_string()
    };
    assert!(refusal(&[]).contains("no training examples"));
    assert!(refusal(&[Example::new(analyse(&[0.1; 900]), "a")]).contains("\"b\" has no training example"));
    assert!(refusal(&[Example::new(analyse(&[0.1; 900]), "c")]).contains("\"c\" is not among"));
    assert!(refusal(&[Example::new(FrameMatrix::new(vec![1.0; 10], 5), "a")]).contains("5 bins"));
}
