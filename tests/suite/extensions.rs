//! A program's own parts, registered by name, in experiment files, training, checks and saved models.

use std::sync::Mutex;

use earwright::acoustic::EmissionModel;
use earwright::frontend::{Layer, LayerSetup, LayerValues};
use earwright::objective::{Objective, Pass};
use earwright::registry::{register_emission_model, register_layer, register_objective};
use earwright::{Compute, Lengths, Parameters, Result, Tensor};
use earwright_corpus::{Corpus, Split};
use earwright_experiment::gradcheck::CheckOptions;
use earwright_experiment::{Experiment, Model, RunOptions};
use serde::{Deserialize, Serialize};

use crate::support::{assert_close, earwright, small_corpus};

#[derive(Serialize, Deserialize)]
struct Squash {}

impl Layer for Squash {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        setup.insert("slope", &[1, 1, setup.input_dims()], vec![0.3; setup.input_dims()]);
        Ok(setup.input_dims())
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        (input * own.tensor("slope")).tanh()
    }
}

/// Scores a frame by its nearness to one prototype for each state.
#[derive(Serialize, Deserialize)]
struct Prototypes {}

impl EmissionModel for Prototypes {
    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        let dims = stream_dims.iter().sum();
        parameters.insert(
            "prototypes",
            &[1, 1, states, dims],
            (0..states * dims).map(|at| 0.2 * (at as f64).sin()),
        );
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], _: &Lengths) -> Tensor<3> {
        let frames = Tensor::cat(streams.to_vec(), 2).unsqueeze_dim::<4>(2);
        -(frames - parameters.tensor("prototypes")).square().sum_dim(3).squeeze_dim(3)
    }
}

#[test]
fn a_registered_layer_and_emission_model_train_check_save_and_load() {
    register_layer::<Squash>("squash");
    register_emission_model::<Prototypes>("prototypes");
    let text = r#"
        frontend.branches = [{ input = "cepstra", layers = [{ kind = "squash" }] }]
        model.states = 2
        [[system]]
        name = "linear"
        model.emission.kind = "linear"
        stages = [{ kind = "descent", epochs = 30, objective = [{ kind = "mmi" }], rates = { linear = 0.05 } }]
        [[system]]
        name = "own"
        model.emission.kind = "prototypes"
        stages = [{ kind = "descent", epochs = 30, objective = [{ kind = "mmi" }], rates = { prototypes = 0.02, squash = 0.01 } }]
    "#;
    let (folder, experiment) = (small_corpus(), Experiment::parse("own", text, &[]).unwrap());
    let corpus = Corpus::from_manifest(&folder.path().join("words.csv")).unwrap();
    let results =
        experiment.run(corpus.clone(), &RunOptions::new(folder.path().join("run")), &mut |_| {}).unwrap();
    // By chance, eight of the twelve would be wrong.
    assert!(results.systems.iter().all(|system| system.dev.errors < 8), "{results:?}");

    let model = Model::load(&folder.path().join("run/models/own.safetensors"), Compute::default()).unwrap();
    assert_eq!(model.evaluate(&corpus, Split::Test, &mut |_| {}).unwrap(), results.systems[1].test);
    let mut options = CheckOptions::default();
    options.temperatures = vec![0.5];
    let checks = experiment.check_gradients(&options).unwrap();
    assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
    assert!(
        ["squash", "prototypes", "linear"]
            .iter()
            .all(|group| checks.iter().any(|check| check.name.starts_with(group)))
    );
    earwright(folder.path(), "recognize run/models/own.safetensors 0.wav")
        .fails_with(&["`squash`", "registers it"]);
}

/// The settings, temperature and progress of each pass that a [`Probe`] saw.
static SEEN: Mutex<Vec<[f64; 3]>> = Mutex::new(Vec::new());

#[derive(Serialize, Deserialize)]
struct Probe {
    level: f64,
}

impl Objective for Probe {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        SEEN.lock().unwrap().push([self.level, pass.temperature, pass.progress]);
        pass.for_each_utterance(pass.compute().floats([1.0], [1]))
    }
}

#[test]
fn weights_temperature_and_any_setting_follow_their_schedules() {
    register_objective::<Probe>("probe");
    let text = r#"
        [[system]]
        name = "only"
        [[system.stages]]
        kind = "baum-welch"
        passes = 1
        [[system.stages]]
        kind = "descent"
        epochs = 2
        batch_size = 100
        temperature = { from = 4, to = 1, geometric = true }
        rates.means = 0.1
        objective = [
            { kind = "probe", level = { from = 10, to = 20 }, weight = { from = 0, to = 1 } },
            { kind = "probe", level = { from = 10, to = 20 }, weight = 3 },
        ]
    "#;
    let folder = small_corpus();
    let corpus = Corpus::from_manifest(&folder.path().join("words.csv")).unwrap();
    Experiment::parse("probe", text, &[])
        .unwrap()
        .run(corpus, &RunOptions::new(folder.path().join("run")), &mut |_| {})
        .unwrap();
    let mut seen = SEEN.lock().unwrap().clone();
    seen.dedup();
    assert_close(seen.as_flattened(), &[10.0, 4.0, 0.0, 15.0, 2.0, 0.5], 1e-12, "passes");
    let epochs = &crate::support::read_json(folder.path().join("run/results.json"))["systems"][0]["stages"]
        [1]["epochs"];
    assert_close(&[1, 2].map(|epoch| epochs[epoch]["loss"].as_f64().unwrap()), &[3.0, 3.5], 1e-6, "losses");
    Experiment::load(folder.path().join("run/resolved.toml"), &[]).unwrap();
}

#[test]
fn gradcheck_follows_a_run_and_takes_temperatures() {
    let folder = small_corpus();
    let small =
        "--set model.states=2 --set system.joint.stages.0.epochs=2 --set system.mce.stages.0.epochs=0";
    let report = earwright(
        folder.path(),
        &format!("gradcheck --follow --corpus words.csv --temperatures 0.5,2 {small} --json"),
    )
    .json();
    let names: Vec<&str> =
        report["checks"].as_array().unwrap().iter().map(|check| check["name"].as_str().unwrap()).collect();
    assert_eq!(names.len(), 2 * 2 * 3 * 8);
    assert!(names.contains(&"means (joint, mce, epoch 2, temperature 0.5)"));
}
