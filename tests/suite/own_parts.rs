//! A user's own stage and front-end, lower frame rates, speakers, and what objectives are spared.

use std::collections::BTreeSet;
use std::sync::Mutex;

use earwright::decode;
use earwright::frontend::{Analyser, FrontEnd, project};
use earwright::math::values;
use earwright::objective::{Anchor, Likelihood, LoopMmi, Mce, Objective, Pass};
use earwright::registry::{Part, register_front_end, register_stage};
use earwright::train::{
    BaumWelch, Optimiser, Role, SegmentalKMeans, Stage, StageInput, StageRecord, Stepper,
};
use earwright::{Compute, Error, Lengths, Parameters, Recogniser, RecogniserConfig, Result, Tensor};
use earwright_corpus::{Corpus, Split};
use earwright_experiment::gradcheck::{CheckOptions, GradientCheck};
use earwright_experiment::{Experiment, Model, RunOptions};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::support::{
    assert_close, config, descent, errors, estimate, labels_of, read_json, small_corpus, speech,
};

/// Estimates the models on the first few speakers alone.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FewSpeakers {
    speakers: usize,
}

impl Stage for FewSpeakers {
    fn apply(&self, recogniser: &mut Recogniser, input: &mut StageInput) -> Result<StageRecord> {
        let all: BTreeSet<_> = input.train.iter().map(|example| example.speaker.clone().unwrap()).collect();
        let kept: Vec<_> = all.iter().take(self.speakers).collect();
        let mut examples = input.train.to_vec();
        examples.retain(|example| kept.contains(&example.speaker.as_ref().unwrap()));
        let mut record = StageRecord::default();
        record.log_likelihoods = BaumWelch::default().train(recogniser, &examples, input.report)?;
        record.chosen.insert("speakers".into(), kept.len() as f64);
        Ok(record)
    }

    fn role(&self) -> Role {
        Role::EstimatesModels
    }

    fn validate(&self, _: &Recogniser) -> Result<()> {
        Error::unless_within("speakers", self.speakers, 1..=1000)
    }
}

#[test]
fn a_registered_stage_runs_from_an_experiment_file() {
    register_stage::<FewSpeakers>("few-speakers");
    let folder = small_corpus();
    let path = folder.path().join("own.toml");
    let stages =
        r#"[{ kind = "few-speakers", speakers = 5 }, { kind = "descent", epochs = 1, rates.means = 0.01 }]"#;
    std::fs::write(&path, format!("model.states = 3\n[[system]]\nname = 'own'\nstages = {stages}")).unwrap();
    let corpus = Corpus::from_manifest(&folder.path().join("words.csv")).unwrap();
    let options = RunOptions::new(folder.path().join("run"));
    let results = Experiment::load(&path, &[]).unwrap().run(corpus, &options, &mut |_| {}).unwrap();
    assert!(results.systems[0].test.errors < 6, "{results:?}");
    let stage = &read_json(folder.path().join("run/results.json"))["systems"][0]["stages"][0];
    assert!(stage["kind"] == "few-speakers" && stage["chosen"]["speakers"] == 5.0, "{stage}");
    Experiment::load(folder.path().join("run/resolved.toml"), &[]).unwrap();

    let refusal = Experiment::load(&path, &["system.own.stages.0.speakers=0".parse().unwrap()]).unwrap_err();
    assert!(refusal.to_string().contains("`system.own.stages.0.speakers` is 0"), "{refusal}");
}

/// Log energies of trainable mixtures of bins, in every second frame.
#[derive(Serialize, Deserialize)]
struct Bands {
    bands: usize,
}

impl FrontEnd for Bands {
    fn init(&mut self, analyser: &Analyser, parameters: &mut Parameters) -> Result<()> {
        let bins = analyser.bins();
        let log_weight =
            |at: usize| if at / self.bands * self.bands / bins == at % self.bands { 0.0 } else { -8.0 };
        parameters.insert("bands", &[bins, self.bands], (0..bins * self.bands).map(log_weight));
        Ok(())
    }

    fn stride(&self) -> usize {
        2
    }

    fn stream_dims(&self) -> Vec<usize> {
        vec![self.bands]
    }

    fn forward(&self, parameters: &Parameters, magnitudes: Tensor<3>, _: &Lengths) -> Vec<Tensor<3>> {
        let kept = parameters.compute().indices((0..magnitudes.dims()[1]).step_by(2));
        let energies =
            (project(magnitudes.select(1, kept), parameters.tensor::<2>("bands").exp()) + 1e-4).log();
        vec![energies.clone() - energies.mean_dim(2)]
    }
}

#[test]
fn a_registered_front_end_trains_checks_saves_and_loads() {
    register_front_end::<Bands>("bands");
    let text = r#"
        frontend.trunk = { kind = "bands", bands = 16 }
        frontend.branches = [{ input = "cepstra", layers = [{ kind = "append-deltas", order = 1 }] }]
        model = { states = 3, mixtures = 1 }
        [[system]]
        name = "own"
        stages = [{ kind = "baum-welch" }, { kind = "descent", epochs = 2, keep = "last", objective = [{ kind = "mmi", scale = 0.1 }], rates.bands = 0.01 }]
    "#;
    let (folder, experiment) = (small_corpus(), Experiment::parse("own", text, &[]).unwrap());
    let corpus = Corpus::from_manifest(&folder.path().join("words.csv")).unwrap();
    let results =
        experiment.run(corpus.clone(), &RunOptions::new(folder.path().join("run")), &mut |_| {}).unwrap();
    assert!(results.systems[0].test.errors < 6, "{results:?}");
    let model = Model::load(&folder.path().join("run/models/own.safetensors"), Compute::default()).unwrap();
    assert_eq!(model.evaluate(&corpus, Split::Test, &mut |_| {}).unwrap(), results.systems[0].test);
    assert_ne!(model.recogniser().parameters()["bands"].values()[0], 0.0);

    let mut options = CheckOptions::default();
    options.temperatures = vec![1.0];
    let checks = experiment.check_gradients(&options).unwrap();
    assert!(checks.iter().all(|check| check.passed) && checks[0].name.starts_with("bands"), "{checks:#?}");
}

#[test]
fn a_layer_may_lower_the_frame_rate() {
    let mut settings = config(3, 1);
    let layer = json!({ "kind": "convolution", "channels": 4, "stride": 3 });
    (settings.frontend.branches, settings.model.silence_states) =
        (vec![serde_json::from_value(json!({ "layers": [layer] })).unwrap()], 1);
    let (recogniser, dev) =
        (estimate(&settings, &speech(Split::Train), Compute::default()).0, speech(Split::Dev));
    assert!(errors(&recogniser, &dev) < 6);

    let magnitudes = &dev[0].magnitudes;
    let plain = config(3, 1).init(labels_of(&dev), Compute::default()).unwrap().features_of(magnitudes);
    let features = recogniser.features_of(magnitudes);
    assert_eq!(features.frames(), magnitudes.frames().div_ceil(3));
    assert_eq!(features.frame(2)[..24], *plain.frame(6));
    let segments = decode::align(&recogniser, magnitudes, &[&dev[0].label]).unwrap();
    assert_eq!(segments.last().unwrap().frames.end, magnitudes.frames() as f64);
    assert!(segments.iter().all(|segment| segment.frames.start % 3.0 == 0.0));

    let short = earwright::FrameMatrix::new(magnitudes.values()[..4 * 129].to_vec(), 129);
    assert!(decode::recognise(&recogniser, [&short])[0].score.is_finite());
    let scores = |batch| values(&Pass::of(&recogniser, recogniser.parameters(), batch, 1.0).scores);
    assert_close(&scores(&dev[..6])[..3], &scores(&dev[..1]), 1e-5, "padding");
    let checks = GradientCheck::new(&recogniser, &Likelihood::default(), &dev[..2], 1.0)
        .all(&Part::new("likelihood", ()));
    assert!(checks.iter().all(|check| check.passed), "{checks:#?}");

    let two = json!({ "layers": [{ "kind": "convolution", "stride": 2 }] });
    settings.frontend.branches.push(serde_json::from_value(two).unwrap());
    assert!(
        settings.init(labels_of(&dev), Compute::default()).unwrap_err().to_string().contains("must divide")
    );
}

/// Notes the scores that it is shown, and is otherwise `LoopMmi`.
struct Spy(LoopMmi, Mutex<Vec<f64>>);

impl Objective for Spy {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        self.1.lock().unwrap().extend(values(&pass.scores));
        self.0.loss(pass)
    }

    fn needs_scores(&self) -> bool {
        self.0.needs_scores()
    }
}

#[test]
fn an_objective_that_scores_the_transcript_itself_is_not_given_it_too() {
    let train = speech(Split::Train);
    let (recogniser, spy) =
        (estimate(&config(3, 1), &train, Compute::default()).0, Spy(LoopMmi::default(), Mutex::default()));
    let loss = Stepper::new(&descent(&[("means", 0.01)], 1), &recogniser, &spy, &train)
        .unwrap()
        .step(&[0], 0.0)
        .unwrap();
    assert!(matches!(spy.1.lock().unwrap()[..], [score] if score.is_nan()));
    let whole = values(&spy.0.loss(&Pass::of(&recogniser, recogniser.parameters(), &train[..1], 1.0)));
    assert_close(&[loss], &whole, 1e-6, "loss");
}

#[test]
fn means_that_share_their_sigmas_step_and_are_anchored_in_units_of_them() {
    let settings = json!({
        "frontend": { "delta_order": 0, "streams": "none", "filterbank": { "channels": 8 }, "cepstra": 4, "branches": [{}] },
        "model": { "states": 2, "emission": { "kind": "random-field", "components": 3 } },
    });
    let (settings, train): (RecogniserConfig, _) =
        (serde_json::from_value(settings).unwrap(), speech(Split::Train));
    let mut start = settings.init(labels_of(&train), Compute::default()).unwrap();
    let mut k_means = SegmentalKMeans::default();
    k_means.passes = 1;
    k_means.train(&mut start, &train, 0, &mut |_| {}).unwrap();
    let (means, log_sigmas) =
        (start.parameters()["means.0"].values(), start.parameters()["variances.0"].values());
    let sigma = |at: usize| log_sigmas[at / (3 * 8) * 8 + at % 8].exp();

    let (mce, mut settings) = (Mce::default(), descent(&[("means", 1.0)], 1));
    settings.optimiser = Optimiser::Gpd;
    let mut stepper = Stepper::new(&settings, &start, &mce, &train).unwrap();
    stepper.step(&[0], 0.0).unwrap();
    let loss = |parameters: &Parameters| mce.loss(&Pass::of(&start, parameters, &train[..1], 1.0));
    let slopes = start.parameters().gradient(&["means"], loss).1["means.0"].values();
    let moved = stepper.recogniser().parameters();
    let moves: Vec<f64> =
        moved["means.0"].values().iter().zip(&means).map(|(after, before)| after - before).collect();
    let expected: Vec<f64> =
        slopes.iter().enumerate().map(|(at, slope)| -slope * sigma(at).powi(2)).collect();
    assert!(expected.iter().any(|&step| step != 0.0));
    assert_close(&moves, &expected, 1e-3, "steps");

    let squares: f64 = moves.iter().enumerate().map(|(at, step)| (step / sigma(at)).powi(2)).sum();
    assert_close(
        &values(&Anchor::default().loss(&Pass::of(&start, moved, &train[..1], 1.0))),
        &[squares],
        1e-4,
        "anchor",
    );
}
