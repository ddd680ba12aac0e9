//! Front-ends that take samples, stored features, or a column of features at its own rate.

use earwright::frontend::{Analyser, BranchConfig, FrontEnd, Streams, Tap, project};
use earwright::math::values;
use earwright::objective::{Mce, Pass};
use earwright::registry::{Part, register_front_end};
use earwright::train::Augmentation;
use earwright::{
    Compute, Example, FrameMatrix, Input, Inputs, Lengths, Parameters, Recogniser, RecogniserConfig, Result,
    Tensor, decode,
};
use earwright_corpus::{Corpus, Split};
use earwright_experiment::gradcheck::GradientCheck;
use earwright_experiment::{Experiment, Model, RunOptions};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::support::{
    RECORDINGS, analyse, assert_close, between_hiss, config, descent, estimate, hiss, random, small_corpus,
    speech, uniform,
};

/// The log energies of trainable filters on the waveform, which start as windowed sines and cosines.
#[derive(Serialize, Deserialize)]
struct Waveform {
    bands: usize,
}

impl FrontEnd for Waveform {
    fn init(&mut self, analyser: &Analyser, parameters: &mut Parameters) -> Result<()> {
        let (taps, bands) = (analyser.shift_samples(), self.bands);
        let tap = |at: usize| {
            let (time, band, phase) = ((at / (2 * bands)) as f64, (at / 2 % bands) as f64, (at % 2) as f64);
            let window = (std::f64::consts::PI * time / taps as f64).sin().powi(2);
            window * (std::f64::consts::PI * (time * (band + 0.5) / bands as f64 + phase / 2.0)).cos()
        };
        parameters.insert("taps", &[taps, 2 * bands], (0..taps * 2 * bands).map(tap));
        Ok(())
    }

    fn input(&self) -> Input {
        Input::Samples
    }

    fn stream_dims(&self) -> Vec<usize> {
        vec![self.bands]
    }

    fn forward(&self, parameters: &Parameters, samples: Tensor<3>, _: &Lengths) -> Vec<Tensor<3>> {
        let [batch, frames, _] = samples.dims();
        let pairs = project(samples, parameters.tensor("taps")).reshape([batch, frames, self.bands, 2]);
        let energies = (pairs.square().sum_dim(3).squeeze_dim::<3>(3) + 1e-3).log();
        vec![energies.clone() - energies.mean_dim(2)]
    }
}

fn waveform_config() -> RecogniserConfig {
    register_front_end::<Waveform>("waveform");
    let mut config = config(3, 1);
    config.frontend.trunk = Some(Part::new("waveform", json!({ "bands": 20 })));
    config
}

fn untrained(config: &RecogniserConfig) -> Recogniser {
    config.init(vec!["a".into(), "b".into()], Compute::default()).unwrap()
}

fn branch(settings: serde_json::Value) -> BranchConfig {
    serde_json::from_value(settings).unwrap()
}

/// `[rows, 1]`, in which each row holds its number.
fn ramp(rows: usize) -> FrameMatrix {
    FrameMatrix::new((0..rows).map(|row| row as f32).collect(), 1)
}

/// Its only stream is the column `ssl`, after `layers`.
fn of_column(layers: serde_json::Value) -> Recogniser {
    let mut config = config(3, 1);
    config.frontend.streams = Streams::None;
    config.frontend.branches =
        vec![branch(json!({ "input": "column", "column": "ssl", "dims": 1, "layers": layers }))];
    untrained(&config)
}

#[test]
fn a_front_end_of_ones_own_learns_from_the_waveform() {
    let config = waveform_config();
    let analyser = untrained(&config);
    let examples = |split: Split| -> Vec<Example> {
        let own = RECORDINGS.iter().filter(|(item, _)| item.split == split);
        own.map(|(item, audio)| Example::of(analyser.analyse(&audio.samples), item.label.as_str())).collect()
    };
    let (train, dev, mce) = (examples(Split::Train), examples(Split::Dev), Mce::default());
    let mut recogniser = estimate(&config, &train, Compute::default()).0;
    let checks = GradientCheck::new(&recogniser, &mce, &dev[3..5], 1.0).against_finite_differences();
    assert!(
        checks.iter().any(|check| check.name.contains("taps")) && checks.iter().all(|check| check.passed),
        "{checks:#?}"
    );

    let mut of_taps = descent(&[("taps", 3e-3)], 4);
    of_taps.keep = earwright::train::Keep::Last;
    let epochs = of_taps.train(&mut recogniser, &mce, [&train, &dev], 0, &mut |_| {}).unwrap().epochs;
    assert!(
        epochs[4].loss.unwrap() < 0.8 * epochs[1].loss.unwrap() && epochs[4].dev_errors <= 4,
        "{epochs:?}"
    );

    let refusal =
        of_taps.train(&mut recogniser, &mce, [&speech(Split::Train), &[]], 0, &mut |_| {}).unwrap_err();
    assert!(refusal.to_string().contains("takes samples, 80 to a row"), "{refusal}");
}

#[test]
fn a_run_gives_a_front_end_its_samples_from_memory_or_from_the_cache() {
    waveform_config();
    let folder = small_corpus();
    let text = r#"
        frontend.trunk = { kind = "waveform", bands = 20 }
        model = { states = 3, mixtures = 1 }
        [[system]]
        name = "own"
        stages = [{ kind = "baum-welch" }, { kind = "descent", epochs = 1, keep = "last", rates.taps = 1e-3 }]
    "#;
    std::fs::write(folder.path().join("own.toml"), text).unwrap();
    let experiment = Experiment::load(folder.path().join("own.toml"), &[]).unwrap();
    let model = |name: &str, budget_mib: u64| {
        let mut options = RunOptions::new(folder.path().join(name));
        (options.cache.memory_budget_mib, options.cache.folder) = (budget_mib, folder.path().join("cache"));
        let corpus = Corpus::from_manifest(&folder.path().join("words.csv")).unwrap();
        experiment.run(corpus, &options, &mut |_| {}).unwrap();
        folder.path().join(name).join("models/own.safetensors")
    };
    let models = [model("memory", 512), model("written", 0), model("read", 0)];
    let [memory, written, read] = models.each_ref().map(|path| std::fs::read(path).unwrap());
    assert!(written == read && folder.path().join("cache").exists());
    let means = |bytes: &[u8]| {
        Recogniser::from_bytes(bytes, Compute::default()).unwrap().parameters()["means.0"].values()
    };
    assert_close(&means(&written), &means(&memory), 1e-4, "means");
    let hypothesis = Model::load(&models[0], Compute::default())
        .unwrap()
        .recognise(&folder.path().join("0.wav"), &mut |_| {});
    assert_eq!(hypothesis.unwrap().label, RECORDINGS[0].0.label);
}

#[test]
fn the_rows_of_samples_are_the_recording_and_follow_its_pauses_and_level() {
    let (mut config, audio) = (RecogniserConfig::default(), between_hiss(&RECORDINGS[0].1, 1.0, 0.001));
    let rows = |config: &RecogniserConfig, samples: &[f32]| {
        let inputs = config.audio.init().unwrap().magnitudes_and_samples(samples);
        assert_eq!(*inputs.main(), config.audio.init().unwrap().magnitudes(samples));
        (inputs.get(&Input::Samples).unwrap().clone(), inputs.main().clone())
    };
    // A window of 200 samples has 60 on each side of its middle 80.
    let all = rows(&config, &audio.samples).0;
    assert_eq!(all.values(), &audio.samples[60..60 + all.values().len()]);

    config.audio.keep_pause_ms = Some(30.0);
    let (kept, magnitudes) = rows(&config, &audio.samples);
    let middle = kept.frames() / 2;
    assert!(kept.frames() + 150 < all.frames());
    assert_eq!(kept.frame(middle), all.frame(magnitudes.place_in_recording(middle) as usize));

    config.audio.level_normalisation = true;
    let louder: Vec<f32> = audio.samples.iter().map(|sample| 4.0 * sample).collect();
    assert_eq!(rows(&config, &louder).0, rows(&config, &audio.samples).0);
}

#[test]
fn a_column_keeps_its_own_rate_through_its_layers_and_is_then_held_at_each_frame() {
    let magnitudes = analyse(&hiss(760, 0.1, 0));
    let features =
        |recogniser: &Recogniser, inputs: &Inputs| recogniser.features_of(inputs).values().to_vec();
    let [slow, fast] = [(4, 2.0), (16, 0.5)]
        .map(|(rows, frames)| Inputs::from(&magnitudes).with_column("ssl", ramp(rows), frames));
    let plain = of_column(json!([]));
    assert_eq!(features(&plain, &slow), [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
    assert_eq!(features(&plain, &fast), [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0]);
    assert_eq!(features(&plain, &slow.select([7, 2, 2])), [3.0, 1.0, 1.0]);
    // A row's neighbours are the rows beside it, not copies of itself.
    let stacked = features(&of_column(json!([{ "kind": "stack", "frames": 3 }])), &slow);
    assert_eq!(stacked[2 * 3..4 * 3], [0.0, 1.0, 2.0, 0.0, 1.0, 2.0]);

    let mut config = RecogniserConfig::default();
    config.audio.keep_pause_ms = Some(30.0);
    let cut = config.audio.init().unwrap().magnitudes(&between_hiss(&RECORDINGS[0].1, 1.0, 0.001).samples);
    let first = features(&plain, &Inputs::from(&cut).with_column("ssl", ramp(200), 2.0))[0];
    assert!(first > 40.0 && f64::from(first) == (cut.place_in_recording(0) / 2.0).floor(), "{first}");
}

#[test]
fn a_columns_stream_is_the_same_alone_and_padded_and_its_exponent_follows_its_worth() {
    let mut config = config(3, 1);
    config.frontend.branches = ["telling", "noise"]
        .map(|column| branch(json!({ "input": "column", "column": column, "dims": 2, "layers": [{ "kind": "subtract-mean", "overall": true }] })))
        .into();
    let with_columns = |(at, example): (usize, Example)| {
        let (rows, word) = (example.frames().div_ceil(2), f64::from(example.label == RECORDINGS[0].0.label));
        let column = |shift: f64, seed: usize| {
            let draws = uniform(&mut random(seed as u64), 2 * rows, -1.0..1.0);
            FrameMatrix::new(
                draws.chunks(2).flat_map(|row| [row[0] + shift, row[1]]).map(|value| value as f32).collect(),
                2,
            )
        };
        let inputs = example.inputs().with_column("telling", column(word, at), 2.0).with_column(
            "noise",
            column(0.0, 99 + at),
            2.0,
        );
        Example::of(inputs, example.label)
    };
    let train: Vec<Example> = speech(Split::Train).into_iter().enumerate().map(with_columns).collect();
    let mut recogniser = estimate(&config, &train, Compute::default()).0;
    let scores =
        |examples: &[Example]| values(&Pass::of(&recogniser, recogniser.parameters(), examples, 1.0).scores);
    let alone: Vec<f64> = train.chunks(1).step_by(9).flat_map(scores).collect();
    assert_close(&scores(&Vec::from_iter(train.iter().step_by(9).cloned())), &alone, 1e-5, "padding");

    let mut of_exponents = descent(&[("exponents", 1.0)], 3);
    (of_exponents.optimiser, of_exponents.keep) =
        (earwright::train::Optimiser::Gpd, earwright::train::Keep::Last);
    of_exponents.train(&mut recogniser, &Mce::default(), [&train, &[]], 0, &mut |_| {}).unwrap();
    let gain =
        |stream: usize| recogniser.exponents()[stream].iter().map(|exponent| exponent - 1.0).sum::<f64>();
    assert!(gain(2) > 3.0 * gain(3).abs(), "{} and {}", gain(2), gain(3));
}

#[test]
fn augmentation_moves_and_masks_every_input_together() {
    let recogniser = of_column(json!([]));
    let magnitudes = FrameMatrix::new((0..80 * 129).map(|at| (at / 129) as f32).collect(), 129);
    let inputs = Inputs::from(magnitudes).with_column("ssl", ramp(80), 1.0);
    let mut augmentation = Augmentation::default();
    (augmentation.speed, augmentation.time_mask_frames) = (0.3, 20);
    let (mut lengths, mut masked) = (Vec::new(), 0);
    for seed in 0..8 {
        let changed = augmentation.apply_to(&inputs, &recogniser, seed);
        let column = recogniser.features_of(&changed);
        // Both hold their frame's number, or in a mask their mean.
        let gap = |frame: usize| (changed.main().frame(frame)[0] - column.frame(frame)[0]).abs();
        // Slowed down, a row at each end of a mask may also serve the frame beside it.
        assert!((0..changed.frames()).filter(|&frame| gap(frame) > 1.5).count() <= 2, "seed {seed}");
        masked += column.values().iter().filter(|value| (**value - 39.5).abs() < 0.4).count();
        lengths.push(changed.frames());
    }
    assert!(masked > 20 && lengths.iter().any(|&frames| frames != 80), "{masked} {lengths:?}");

    let (recogniser, audio) = (untrained(&waveform_config()), &RECORDINGS[0].1);
    let (inputs, mut noisy) = (recogniser.analyse(&audio.samples), Augmentation::default());
    noisy.snr_db = Some([10.0, 10.0]);
    let [before, after] = [inputs.clone(), noisy.apply_to(&inputs, &recogniser, 0)]
        .map(|own| own.get(&Input::Samples).unwrap().clone());
    let noise: f32 = before.values().iter().zip(after.values()).map(|(a, b)| (a - b).powi(2)).sum();
    let snr_db = 10.0 * (before.values().iter().map(|sample| sample * sample).sum::<f32>() / noise).log10();
    assert!((snr_db - 10.0).abs() < 0.5, "{snr_db}");
}

#[test]
fn stored_features_take_no_spectral_augmentation_and_say_so() {
    let recogniser = untrained(&config(3, 1).for_features(&[1]));
    let mut spectral = descent(&[("means", 0.1)], 1);
    (spectral.augmentation.tract_length, spectral.augmentation.snr_db) = (0.2, Some([0.0, 10.0]));
    assert_eq!(*spectral.augmentation.apply_to(&ramp(9).into(), &recogniser, 0).main(), ramp(9));
    let ignored: Vec<String> = spectral.ignored(&recogniser).into_iter().map(|setting| setting.key).collect();
    assert_eq!(ignored, ["augmentation.tract_length", "augmentation.snr_db"]);
    assert!(spectral.ignored(&untrained(&config(3, 1))).is_empty());

    let refusal = decode::align(&recogniser, analyse(&hiss(800, 0.1, 0)), &["a"]).unwrap_err().to_string();
    assert!(refusal.contains("129 features a frame where the recogniser takes 1"), "{refusal}");
    let mut config = recogniser.config().clone();
    config.frontend.branches = vec![BranchConfig::default()];
    assert!(
        config
            .init(vec!["a".into(), "b".into()], Compute::default())
            .unwrap_err()
            .to_string()
            .contains("needs audio")
    );
    config.frontend.branches[0].input = Tap::Features;
    assert_eq!(untrained(&config).front_end().stream_dims(), [1, 1]);
}
