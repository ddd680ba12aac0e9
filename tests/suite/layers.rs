//! The front-end's other parts: their values, their gradients, and their indifference to padding.

use earwright::decode;
use earwright::frontend::Scale;
use earwright::math::values;
use earwright::objective::Mmi;
use earwright::objective::Pass;
use earwright::registry::Part;
use earwright::{Compute, FrameMatrix, Recogniser, RecogniserConfig};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;
use serde_json::{Value, json};

use crate::support::{assert_close, estimate, speech};

fn config(frontend: Value) -> RecogniserConfig {
    serde_json::from_value(json!({ "frontend": frontend, "model": { "states": 2, "mixtures": 1 } })).unwrap()
}

fn untrained(frontend: Value) -> Recogniser {
    config(frontend).init(vec!["a".into(), "b".into()], Compute::default().double_precision()).unwrap()
}

fn features(frontend: Value, magnitudes: &FrameMatrix) -> Vec<f64> {
    untrained(frontend).features_of(magnitudes).values().iter().copied().map(f64::from).collect()
}

#[test]
fn every_part_is_a_group_that_passes_finite_differences_and_ignores_padding() {
    let convolution = |width: usize, dilation: usize| json!({ "kind": "convolution", "channels": 4, "width": width, "dilation": dilation });
    let cases = [
        (json!({ "filterbank": { "kind": "triangular" } }), "gains"),
        (json!({ "filterbank": { "kind": "free" } }), "responses"),
        (json!({ "filterbank": { "scale": "bark" } }), "centres"),
        (json!({ "filterbank": { "scale": "erb", "low_hz": 100 } }), "bandwidths"),
        (json!({ "filterbank": { "scale": "linear" } }), "centres"),
        (json!({ "compression": "root" }), "compression"),
        (json!({ "compression": "pcen" }), "compression"),
        (json!({ "learn_projection": true }), "projection"),
        (json!({ "learn_deltas": true, "delta_order": 2 }), "deltas"),
        (json!({ "branches": [{ "layers": [convolution(3, 2), convolution(1, 1)] }] }), "convolution"),
        (
            json!({ "branches": [{ "input": "cepstra", "layers": [convolution(5, 1)] }, { "input": "magnitudes", "layers": [convolution(1, 1)] }] }),
            "convolution",
        ),
    ];
    let (dev, mut mmi) = (speech(Split::Dev), Mmi::default());
    mmi.scale = 0.1;
    let mut batch = vec![dev[0].clone(), dev[5].clone()];
    batch.sort_by_key(|example| example.magnitudes.frames());
    assert!(batch[0].magnitudes.frames() < batch[1].magnitudes.frames());
    for (frontend, group) in cases {
        let recogniser = estimate(&config(frontend.clone()), &speech(Split::Train), Compute::default()).0;
        let checks = GradientCheck::new(&recogniser, &mmi, &batch, 1.0).all(&Part::new("mmi", &mmi));
        assert!(checks.iter().all(|check| check.passed), "{frontend}: {checks:#?}");
        assert!(checks.iter().any(|check| check.name == group && check.relative_error > 0.0), "{frontend}");

        let scores = |batch| values(&Pass::of(&recogniser, recogniser.parameters(), batch, 1.0).scores);
        assert_close(&scores(&batch)[..3], &scores(&batch[..1]), 1e-5, &frontend);
        let reloaded = Recogniser::from_bytes(&recogniser.to_bytes(), Compute::default()).unwrap();
        assert_eq!(
            decode::recognise(&reloaded, [&dev[0].magnitudes]),
            decode::recognise(&recogniser, [&dev[0].magnitudes])
        );
    }
}

#[test]
fn learnable_parts_start_as_the_fixed_ones() {
    let magnitudes = &speech(Split::Dev)[0].magnitudes;
    let plain = features(json!({}), magnitudes);
    assert_close(
        &features(json!({ "learn_projection": true, "learn_deltas": true }), magnitudes),
        &plain,
        1e-6,
        "learned",
    );
    assert_close(&features(json!({ "filterbank": { "kind": "free" } }), magnitudes), &plain, 2e-2, "free");
}

#[test]
fn scales_and_triangles_lie_where_their_formulas_say() {
    for (scale, at_one_kilohertz) in
        [(Scale::Mel, 999.9855), (Scale::Bark, 7.70277), (Scale::Erb, 15.62145), (Scale::Linear, 1000.0)]
    {
        assert_close(&[scale.position(1000.0)], &[at_one_kilohertz], 1e-6, scale);
        assert_close(&[scale.hertz(scale.position(3210.0))], &[3210.0], 1e-12, scale);
    }
    // Fifteen triangles on a linear scale are centred on every eighth bin.
    let recogniser =
        untrained(json!({ "filterbank": { "kind": "triangular", "scale": "linear", "channels": 15 } }));
    let weights = values(&recogniser.front_end().filterbank().unwrap().weights(recogniser.parameters()));
    let second: Vec<f64> = [7, 8, 12, 16, 22, 24].iter().map(|bin| weights[bin * 15 + 1]).collect();
    assert_close(&second, &[0.0, 0.0, 0.5, 1.0, 0.25, 0.0], 1e-12, "triangle");
}

#[test]
fn root_and_pcen_compression_are_their_formulas() {
    let magnitudes = &speech(Split::Dev)[0].magnitudes;
    // A branch without layers shows the compressed energies after the one cepstrum.
    let first_channel = |compression: &str| -> Vec<f64> {
        let frontend =
            json!({ "compression": compression, "cepstra": 1, "delta_order": 0, "branches": [{}] });
        features(frontend, magnitudes)[1..].iter().step_by(25).copied().collect()
    };
    let energies: Vec<f64> = first_channel("log").into_iter().map(|log| 10f64.powf(log)).collect();
    let roots: Vec<f64> =
        energies.iter().map(|energy| (energy.powf(0.1) - 1.0) / 0.1 / std::f64::consts::LN_10).collect();
    assert_close(&first_channel("root"), &roots, 1e-6, "root");

    let pcen = energies.iter().scan(energies[0], |level, energy| {
        *level = 0.96 * *level + 0.04 * energy;
        Some((energy / (*level + 1e-6).powf(0.8) + 2.0).sqrt() - 2f64.sqrt())
    });
    assert_close(&first_channel("pcen"), &pcen.collect::<Vec<_>>(), 1e-6, "pcen");
}

#[test]
fn a_convolution_is_a_linear_function_of_its_frames_and_always_starts_alike() {
    let layer = json!({ "kind": "convolution", "channels": 1, "width": 3, "dilation": 2, "rectify": false });
    let frontend =
        json!({ "cepstra": 1, "delta_order": 0, "branches": [{ "input": "cepstra", "layers": [layer] }] });
    let recogniser = untrained(frontend.clone());
    assert_eq!(recogniser.to_bytes(), untrained(frontend.clone()).to_bytes());
    let [weights, bias] =
        ["convolution.0.0.0", "convolution.0.0.1"].map(|name| recogniser.parameters()[name].values());
    let both = features(frontend, &speech(Split::Dev)[0].magnitudes);
    let (input, output): (Vec<f64>, Vec<f64>) = both.chunks(2).map(|frame| (frame[0], frame[1])).unzip();
    let expected = (0..input.len()).map(|frame| {
        let seen = [frame.saturating_sub(2), frame, (frame + 2).min(input.len() - 1)];
        bias[0] + seen.iter().zip(&weights).map(|(&frame, weight)| input[frame] * weight).sum::<f64>()
    });
    assert_close(&output, &expected.collect::<Vec<_>>(), 1e-6, "convolution");
}
