//! Burn modules inside layers and emission models: their names, seeds, statistics and randomness.

use earwright::acoustic::EmissionModel;
use earwright::burn::nn::{BatchNormConfig, Linear, LinearConfig};
use earwright::burn::tensor::Device;
use earwright::frontend::{Layer, LayerSetup, LayerValues};
use earwright::objective::Mmi;
use earwright::registry::{Part, register_emission_model, register_layer};
use earwright::train::{Event, Keep, Stepper};
use earwright::{Compute, Lengths, Parameters, Recogniser, RecogniserConfig, Result, Tensor};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::support::{assert_close, descent, errors, estimate, labels_of, speech};

fn with_layers(layers: Value) -> RecogniserConfig {
    let frontend = json!({ "branches": [{ "input": "cepstra", "layers": layers }] });
    serde_json::from_value(json!({ "frontend": frontend, "model": { "states": 3, "mixtures": 1 } })).unwrap()
}

fn untrained(config: &RecogniserConfig, seed: u64) -> Recogniser {
    config.init_seeded(&labels_of(&speech(Split::Dev)).into(), Compute::default(), seed).unwrap()
}

fn square(device: &Device) -> Linear {
    LinearConfig::new(24, 24).init(device)
}

/// Two linear maps in a row, from as many modules as it inserts.
#[derive(Serialize, Deserialize)]
struct Twice<const MODULES: usize> {}

impl<const MODULES: usize> Layer for Twice<MODULES> {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        (0..MODULES).for_each(|_| setup.insert_module(square));
        Ok(24)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        let first = own.module(square).forward(input);
        own.module(square).forward(first)
    }
}

#[test]
fn two_modules_in_a_layer_are_apart_and_a_model_that_stored_them_tied_still_loads() {
    let (config, magnitudes) = (with_layers(json!([{ "kind": "twice" }])), &speech(Split::Dev)[0].magnitudes);
    // Format 1 holds one set of arrays for both, as this does.
    register_layer::<Twice<1>>("twice");
    let tied = untrained(&config, 0);
    register_layer::<Twice<2>>("twice");
    let loaded = Recogniser::from_bytes(&tied.to_bytes(), Compute::default()).unwrap();
    assert_eq!(loaded.features_of(magnitudes), tied.features_of(magnitudes));

    let mut apart = untrained(&config, 0);
    let [first, second] = ["twice.0.0.0", "twice.0.0.module-1.0"];
    assert_ne!(apart.parameters()[first].values(), apart.parameters()[second].values());
    apart.parameters_mut().set(second, vec![0.0; 24 * 24]);
    let (features, bias) =
        (apart.features_of(magnitudes), apart.parameters()["twice.0.0.module-1.1"].values());
    assert_eq!(features.frame(0)[24..].iter().map(|&value| f64::from(value)).collect::<Vec<_>>(), bias);
    let reloaded = Recogniser::from_bytes(&apart.to_bytes(), Compute::default()).unwrap();
    assert_eq!(reloaded.features_of(magnitudes), features);
}

#[test]
fn starting_values_follow_the_seed_only_when_asked() {
    let mut config = with_layers(json!([{ "kind": "convolution" }]));
    let start =
        |config: &RecogniserConfig, seed| untrained(config, seed).parameters()["convolution.0.0.0"].values();
    assert_eq!(start(&config, 1), start(&config, 2));
    config.frontend.follow_seed = true;
    assert_eq!(start(&config, 1), start(&config, 1));
    assert_ne!(start(&config, 1), start(&config, 2));
}

#[test]
fn running_statistics_follow_the_real_frames_behind_frozen_groups_and_are_saved() {
    let (config, train) =
        (with_layers(json!([{ "kind": "batch-norm", "momentum": 1.0 }])), speech(Split::Train));
    let start = estimate(&config, &train, Compute::default()).0;
    let mmi = Mmi::default();
    let stepped = |group: &str| {
        let settings = descent(&[(group, 1e-9)], 1);
        let mut stepper = Stepper::new(&settings, &start, &mmi, &train).unwrap();
        stepper.step(&[0, 20], 0.0).unwrap();
        Recogniser::from_bytes(&stepper.recogniser().to_bytes(), Compute::default()).unwrap()
    };
    // Each of the two utterances is a shard.
    let mean_of = |pick: usize| {
        let features = start.features_of(&train[pick].magnitudes);
        (0..features.frames()).map(|frame| f64::from(features.frame(frame)[0])).sum::<f64>()
            / features.frames() as f64
    };
    let running_mean = |recogniser: &Recogniser| recogniser.parameters()["batch-norm.0.0.2"].values()[0];
    let trained = stepped("batch-norm");
    assert_close(&[running_mean(&trained)], &[(mean_of(0) + mean_of(20)) / 2.0], 1e-4, "mean");
    assert_ne!(trained.features_of(&train[0].magnitudes), start.features_of(&train[0].magnitudes));
    assert_eq!(running_mean(&stepped("means")), 0.0, "a frozen layer stays as it is");

    let compute = Compute::default();
    let rows = compute.floats([1.0, 2.0, 9.0, 3.0, 9.0, 9.0], [2, 3, 1]);
    let centred =
        Lengths::new([2, 1]).over_real_frames(rows, &compute, |rows| rows.clone() - rows.mean_dim(0));
    assert_eq!(earwright::math::values(&centred), [-1.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
}

#[test]
fn dropout_and_batch_normalisation_train_alike_at_any_thread_count_and_pass_gradcheck() {
    let train = speech(Split::Train);
    let trained = |chance: f64, group: &str, threads: usize| {
        let config = with_layers(json!([{ "kind": "batch-norm" }, { "kind": "dropout", "chance": chance }]));
        let mut recogniser = estimate(&config, &train, Compute::default()).0;
        let mut settings = descent(&[(group, 1e-2)], 2);
        settings.keep = Keep::Last;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| settings.train(&mut recogniser, &Mmi::default(), [&train, &[]], 7, &mut |_| {}))
            .unwrap();
        recogniser
    };
    let numbers = |recogniser: &Recogniser| {
        recogniser.parameters().iter().flat_map(|array| array.values()).collect::<Vec<_>>()
    };
    for group in ["batch-norm", "means"] {
        let alone = trained(0.3, group, 1);
        assert_eq!(alone.to_bytes(), trained(0.3, group, 3).to_bytes(), "{group}");
        assert_ne!(numbers(&alone), numbers(&trained(0.0, group, 1)), "{group}");
        assert_eq!(alone.features_of(&train[0].magnitudes), alone.features_of(&train[0].magnitudes));
    }
    let (recogniser, mut mmi) = (trained(0.3, "batch-norm", 2), Mmi::default());
    mmi.scale = 0.1;
    let checks = GradientCheck::new(&recogniser, &mmi, &train[10..13], 1.0).all(&Part::new("mmi", &mmi));
    assert!(
        checks.iter().all(|check| check.passed) && checks.iter().any(|check| check.name == "batch-norm"),
        "{checks:#?}"
    );
}

#[derive(Serialize, Deserialize)]
struct Forgetful {}

impl Layer for Forgetful {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        setup.insert_module(|device| BatchNormConfig::new(24).init(device));
        Ok(24)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        own.module(|device| BatchNormConfig::new(24).init(device))
            .forward(input.swap_dims(1, 2))
            .swap_dims(1, 2)
    }
}

#[test]
fn statistics_that_cannot_be_kept_get_a_warning() {
    register_layer::<Forgetful>("forgetful");
    let (mut recogniser, mut warnings) =
        (untrained(&with_layers(json!([{ "kind": "forgetful" }])), 0), Vec::new());
    let report = &mut |event| {
        if let Event::Warning(warning) = event {
            warnings.push(warning);
        }
    };
    descent(&[("forgetful", 1e-3)], 0)
        .train(&mut recogniser, &Mmi::default(), [&speech(Split::Dev), &[]], 0, report)
        .unwrap();
    assert!(warnings.len() == 1 && warnings[0].contains("with_module"));
}

#[derive(Serialize, Deserialize)]
struct Network {}

impl EmissionModel for Network {
    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        parameters
            .insert_module("network.output", |device| LinearConfig::new(stream_dims[0], states).init(device));
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], _: &Lengths) -> Tensor<3> {
        let [dims, states] = parameters.tensor::<2>("network.output.0").dims();
        let build = |device: &Device| LinearConfig::new(dims, states).init(device);
        parameters.with_module("network.output", build, |linear| linear.forward(streams[0].clone()))
    }
}

#[test]
fn an_emission_model_trains_and_saves_its_module() {
    register_emission_model::<Network>("network");
    let settings = json!({ "frontend": { "streams": "shared" }, "model": { "states": 3, "emission": { "kind": "network" } } });
    let (mut recogniser, train) =
        (untrained(&serde_json::from_value(settings).unwrap(), 0), speech(Split::Train));
    let before = errors(&recogniser, &train);
    descent(&[("network", 0.05)], 40)
        .train(&mut recogniser, &Mmi::default(), [&train, &[]], 0, &mut |_| {})
        .unwrap();
    let reloaded = Recogniser::from_bytes(&recogniser.to_bytes(), Compute::default()).unwrap();
    assert!(2 * errors(&reloaded, &train) < before, "{} against {before}", errors(&reloaded, &train));
}
