//! Stored features: as a corpus, and as one more stream.

use std::fs;
use std::path::Path;

use earwright::Compute;
use earwright_corpus::{Audio, Corpus, Features, Split};
use earwright_experiment::sweep::{Sweep, SweepOptions};
use earwright_experiment::{Experiment, Model};

use crate::support::{
    RECORDINGS, TINY_EXPERIMENT, assert_close, command, earwright, read_hypotheses, read_json, small_corpus,
    write_manifest,
};

/// A small corpus with `tiny.toml`, and its usual features in `stored`.
fn with_features() -> tempfile::TempDir {
    let folder = small_corpus();
    fs::write(folder.path().join("tiny.toml"), TINY_EXPERIMENT).unwrap();
    earwright(folder.path(), "features --corpus words.csv --out stored").succeeds();
    folder
}

fn edit(path: impl AsRef<Path>, change: impl Fn(String) -> String) {
    fs::write(&path, change(fs::read_to_string(&path).unwrap())).unwrap();
}

fn write_npy(path: impl AsRef<Path>, values: Vec<f32>, dims: usize) {
    fs::write(path, Features::new(values, dims).unwrap().to_npy()).unwrap();
}

/// The bytes of the last model of a run of `tiny.toml`.
fn model_bytes(here: &Path, run: &str) -> Vec<u8> {
    fs::read(here.join(run).join("models/mce.safetensors")).unwrap()
}

/// Runs `tiny.toml` into `memory`, and again with its inputs in the cache.
fn assert_the_cache_changes_nothing(here: &Path, arguments: &str) {
    earwright(here, &format!("run tiny.toml {arguments} --out memory")).succeeds();
    for _written_and_then_found in 0..2 {
        let mut run =
            command(here, &format!("run tiny.toml {arguments} --out disk --overwrite --memory-budget 0"));
        let output = run.env("EARWRIGHT_CACHE", "cache").output().unwrap();
        let told = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.success() && told.contains("inputs are kept in") && !told.contains("damaged"),
            "{told}"
        );
        assert!(model_bytes(here, "disk") == model_bytes(here, "memory"));
    }
}

#[test]
fn a_corpus_of_a_models_features_gives_that_model_again() {
    let folder = small_corpus();
    let here = folder.path();
    write_manifest(here, "no-dev.csv", |_, item| {
        let split = if item.split == Split::Test { "test" } else { "train" };
        Some([item.label.clone(), item.speaker.clone(), split.into()])
    });
    // It has fewer frames than a word has states.
    let (first, audio) = (here.join("0.wav"), &RECORDINGS[0].1);
    Audio::new(audio.samples[audio.samples.len() / 2..][..600].to_vec(), 8000).write_wav(&first).unwrap();
    let run = |corpus: &str, out: &str| {
        earwright(here, &format!("run quickstart --only mle --corpus {corpus} --out {out}")).succeeds();
        let rows = read_hypotheses(here.join(out).join("hypotheses/mle.tsv"));
        let results = read_json(here.join(out).join("results.json"));
        let curve = results["systems"][0]["stages"][0]["log_likelihoods"].clone();
        let words: Vec<Vec<String>> = rows.iter().map(|row| row[3..].to_vec()).collect();
        (words, serde_json::from_value::<Vec<f64>>(curve).unwrap(), results["corpus"]["dev"].clone())
    };
    let (words, curve, dev) = run("no-dev.csv", "audio");
    earwright(here, "features audio/models/mle.safetensors --corpus no-dev.csv --out stored").succeeds();
    assert_eq!(Features::read(&here.join("stored/000000.npy")).unwrap().frames(), 10);
    let again = run("stored/manifest.csv", "features");
    assert_eq!((&again.0, &again.2), (&words, &dev));
    assert_close(&again.1, &curve, 1e-4, "the likelihoods");
    let model = Model::load(&here.join("features/models/mle.safetensors"), Compute::default()).unwrap();
    assert_eq!(model.recogniser().config().frontend.feature_dims, [12, 12]);

    // The control: every test item gets the first one's features.
    let tested: Vec<usize> =
        (0..RECORDINGS.len()).filter(|&at| RECORDINGS[at].0.split == Split::Test).collect();
    let file = |at: usize| here.join(format!("stored/{at:06}.npy"));
    for &at in &tested[1..] {
        fs::copy(file(tested[0]), file(at)).unwrap();
    }
    assert_ne!(run("stored/manifest.csv", "control").0, words);
}

#[test]
fn writing_features_replaces_nobodys_file() {
    let folder = with_features();
    let here = folder.path();
    earwright(here, "features --corpus words.csv --out stored").succeeds();
    fs::create_dir(here.join("mine")).unwrap();
    fs::write(here.join("mine/000007.npy"), "mine").unwrap();
    earwright(here, "features --corpus words.csv --out mine").fails_with(&["000007.npy", "--overwrite"]);
    assert_eq!(fs::read_dir(here.join("mine")).unwrap().count(), 1);
    fs::copy(here.join("words.csv"), here.join("manifest.csv")).unwrap();
    earwright(here, "features --corpus manifest.csv --out . --overwrite").fails_with(&["is an input"]);
}

#[test]
fn every_built_in_experiment_suits_a_corpus_of_features() {
    let folder = with_features();
    let corpus = Corpus::from_manifest(&folder.path().join("stored/manifest.csv")).unwrap();
    let refusal =
        |name| Sweep::plan(SweepOptions::new(name, folder.path().join("sweep")), corpus.clone()).err();
    let refusals: Vec<String> =
        Experiment::built_in_names().filter_map(refusal).map(|error| error.to_string()).collect();
    assert!(refusals.is_empty(), "{refusals:#?}");
}

#[test]
fn what_needs_audio_is_passed_over_once_and_a_typo_is_not() {
    let folder = with_features();
    let here = folder.path();
    let systems = r#"
        [[system]]
        name = "joint"
        from = "mle"
        [[system.stages]]
        kind = "descent"
        epochs = 1
        rates = { means = 0.01, centres = 0.001 }
        objective = [{ kind = "mce" }, { kind = "smooth-filters" }]

        [[system]]
        name = "filters"
        from = "mle"
        stages = [{ kind = "descent", epochs = 1, rates = { centres = 0.001 } }]
    "#;
    edit(here.join("tiny.toml"), |text| text + systems);
    let run =
        "run tiny.toml --corpus stored/manifest.csv --out run --set frontend.cepstra=9 --set noise.snr_db=5";
    let told = earwright(here, run).succeeds().stderr;
    for phrase in [
        "`frontend.cepstra`, `noise.snr_db`",
        "`centres`",
        "the term `smooth-filters` needs audio, and is passed over in `joint`",
        "a `descent` stage needs audio, and is passed over in `filters`",
    ] {
        assert_eq!(told.matches(phrase).count(), 1, "{phrase} in {told}");
    }
    let results = read_json(here.join("run/results.json"));
    let stages = |at: usize| results["systems"][at]["stages"].as_array().unwrap().len();
    assert_eq!([stages(2), stages(3)], [1, 0]);
    assert!(earwright(here, &format!("{run} --resume")).succeeds().stderr.contains("finished already"));
    earwright(here, &format!("{run} --overwrite --set system.joint.stages.0.rates.centers=1"))
        .fails_with(&["did you mean `centres`"]);
}

#[test]
fn the_commands_take_features_and_refuse_the_other_kind() {
    let folder = with_features();
    let here = folder.path();
    assert_the_cache_changes_nothing(here, "--corpus stored/manifest.csv");
    let (model, corpus) = ("memory/models/mce.safetensors", "--corpus stored/manifest.csv");
    let rows = read_hypotheses(here.join("memory/hypotheses/mce.tsv"));
    let (file, word) = (format!("stored/{}", rows[0][0]), &rows[0][4]);
    assert_eq!(earwright(here, &format!("recognize {model} {file} --json")).json()["words"], **word);
    let aligned = earwright(here, &format!("align {model} {file} {word}")).succeeds().stdout;
    let seconds = Features::read(&here.join(&file)).unwrap().frames() as f64 / 100.0;
    assert!(aligned.starts_with(&format!("word\t0.0000\t{seconds:.4}\t{word}")), "{aligned}");
    let errors = rows.iter().filter(|row| row[3] != row[4]).count();
    assert_eq!(earwright(here, &format!("evaluate {model} {corpus} --json")).json()["errors"], errors);
    assert_eq!(earwright(here, "corpus check stored/manifest.csv --json").json()["dims"], 24);
    earwright(here, &format!("adapt {model} {file} --out own.safetensors")).succeeds();
    earwright(here, &format!("run tiny.toml --only mle {corpus} --folds 3 --out folds")).succeeds();

    earwright(here, &format!("recognize {model} 0.wav")).fails_with(&["0.wav", "takes stored features"]);
    earwright(here, &format!("evaluate {model} --corpus words.csv"))
        .fails_with(&["words.csv", "takes stored features"]);
    earwright(here, &format!("features {file} --out x.npy")).fails_with(&["the model takes audio"]);
    write_npy(here.join("narrow.npy"), vec![0.5; 50], 5);
    earwright(here, &format!("recognize {model} narrow.npy")).fails_with(&["narrow.npy", "takes 24"]);
    edit(here.join("stored/manifest.csv"), |text| text.replace("12 12", "12 13"));
    earwright(here, &format!("run tiny.toml {corpus} --out bad"))
        .fails_with(&["`stream_dims`", "24 dimensions"]);
}

#[test]
fn a_column_is_one_more_stream_at_its_own_rate() {
    let folder = with_features();
    let here = folder.path();
    let manifest = |name: &str, path: &dyn Fn(usize) -> String| {
        let row = |(at, (item, _)): (usize, &(earwright_corpus::Item, _))| {
            format!("{},{},{},{},ssl{at}.npy\n", path(at), item.label, item.speaker, item.split)
        };
        let rows: String = RECORDINGS.iter().enumerate().map(row).collect();
        fs::write(here.join(name), format!("path,label,speaker,split,ssl\n{rows}")).unwrap();
    };
    manifest("both.csv", &|at| format!("{at}.wav"));
    manifest("beside.csv", &|at| format!("stored/{at:06}.npy"));
    let write_column = |at: usize, dims: usize, scale: f32| {
        let all = Features::read(&here.join(format!("stored/{at:06}.npy"))).unwrap();
        let values = all.values.chunks(all.dims).step_by(2).flat_map(|frame| &frame[..dims]);
        write_npy(here.join(format!("ssl{at}.npy")), values.map(|value| value * scale).collect(), dims);
    };
    (0..RECORDINGS.len()).for_each(|at| write_column(at, 5, 1.0));
    let branches = r#"
        noise.pause_share = 0.5
        frontend.branches = [
            { input = "column", column = "ssl", frame_ms = 20 },
            { input = "samples", layers = [{ kind = "convolution", channels = 2, width = 1, rectify = false }] },
        ]
    "#;
    edit(here.join("tiny.toml"), |text| format!("{branches}{text}"));

    assert_the_cache_changes_nothing(here, "--corpus both.csv");
    earwright(here, "run tiny.toml --corpus beside.csv --out beside").succeeds();
    for (run, expected) in [("memory", "12 12 5 2"), ("beside", "24 5")] {
        let corpus = if run == "memory" { "both.csv" } else { "beside.csv" };
        earwright(here, &format!("features {run}/models/mce.safetensors --corpus {corpus} --out all"))
            .succeeds();
        let listed = fs::read_to_string(here.join("all/manifest.csv")).unwrap();
        assert!(listed.trim_end().ends_with(&format!(",{expected}")), "{listed}");
    }
    let [all, column] = ["all/000003.npy", "ssl3.npy"].map(|name| Features::read(&here.join(name)).unwrap());
    for (frame, values) in all.values.chunks(29).enumerate() {
        assert_eq!(values[24..], column.values[frame / 2 * 5..][..5]);
    }

    let (model, run) = ("memory/models/mce.safetensors", "run tiny.toml --corpus both.csv");
    earwright(here, &format!("align {model} --corpus both.csv --split test")).succeeds();
    earwright(here, &format!("recognize {model} 0.wav")).fails_with(&["column `ssl`", "manifest"]);
    earwright(here, &format!("{run} --out bad --set frontend.branches.0.frame_ms=80"))
        .fails_with(&["ssl0.npy", "frame_ms = 80"]);
    write_column(7, 5, 2.0);
    earwright(here, &format!("{run} --out memory --resume")).fails_with(&["another corpus"]);
    write_column(7, 4, 1.0);
    earwright(here, &format!("{run} --out bad")).fails_with(&["ssl7.npy", "4 dimensions"]);
}
