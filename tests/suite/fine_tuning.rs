//! Systems that start from a saved model.

use std::fs;
use std::path::Path;

use earwright_corpus::Split;

use crate::support::{RECORDINGS, earwright, read_hypotheses, read_json, tiny_run, write_manifest};

const SAVED: &str = "run/models/mce.safetensors";
const TUNING: &str = r#"
[[system]]
name = "same"
from = "run/models/mce.safetensors"

[[system]]
name = "tuned"
from = "same"
stages = [{ kind = "descent", epochs = 2, keep = "last", rates = { means = 0.01, centres = 1e-4 } }]
"#;

/// A finished run, and `tune.toml` that starts from it.
fn with_saved_model() -> tempfile::TempDir {
    let folder = tiny_run();
    fs::write(folder.path().join("tune.toml"), TUNING).unwrap();
    folder
}

fn model(here: &Path, run: &str, system: &str) -> Vec<u8> {
    fs::read(here.join(format!("{run}/models/{system}.safetensors"))).unwrap()
}

/// Writes `other.csv`, in which the first word has another label, or with `None` is left out.
fn relabel(here: &Path, label: Option<&str>) {
    write_manifest(here, "other.csv", |_, item| {
        let label = if item.label == RECORDINGS[0].0.label { label? } else { item.label.as_str() };
        Some([label.into(), item.speaker.clone(), item.split.to_string()])
    });
}

#[test]
fn without_stages_it_is_the_saved_model_even_on_fewer_labels() {
    let folder = with_saved_model();
    let here = folder.path();
    relabel(here, None);
    for (corpus, out) in [("words.csv", "all"), ("other.csv", "fewer")] {
        earwright(here, &format!("run tune.toml --corpus {corpus} --out {out}")).succeeds();
        assert!(model(here, out, "same") == model(here, "run", "mce"), "{corpus}");
        assert!(model(here, out, "tuned") != model(here, "run", "mce"), "{corpus}");
    }
    let heard = |path: &str| read_hypotheses(here.join(path));
    assert_eq!(heard("all/hypotheses/same.tsv"), heard("run/hypotheses/mce.tsv"));

    earwright(here, "run fewer/resolved.toml --corpus other.csv --out again").succeeds();
    assert!(model(here, "again", "tuned") == model(here, "fewer", "tuned"));
}

#[test]
fn fine_tuning_beats_starting_from_nothing() {
    let folder = with_saved_model();
    let here = folder.path();
    // One take of each word, which the saved model was not trained on.
    write_manifest(here, "few.csv", |at, item| {
        let is_first =
            RECORDINGS[..at].iter().all(|(own, _)| own.split != Split::Dev || own.label != item.label);
        let split = match item.split {
            Split::Train => return None,
            Split::Dev if is_first => "train",
            _ => "test",
        };
        Some([item.label.clone(), item.speaker.clone(), split.into()])
    });
    earwright(here, "run tune.toml --corpus few.csv --out tuned").succeeds();
    earwright(here, "run tiny.toml --corpus few.csv --out fresh").succeeds();
    let [tuned, fresh] = ["tuned", "fresh"].map(|run| {
        read_json(here.join(run).join("results.json"))["systems"][1]["test"]["errors"].as_u64().unwrap()
    });
    assert!(tuned < fresh, "{tuned} errors against {fresh}");
}

#[test]
fn its_front_end_and_its_alignments_can_be_taken_alone() {
    let folder = with_saved_model();
    let here = folder.path();
    earwright(here, "run tune.toml --corpus words.csv --out tuned").succeeds();
    relabel(here, Some("novel"));
    let parts = |from: &str, corpus: &str, out: &str| {
        let set = format!("--set system.mle.from={{{from}}}");
        earwright(here, &format!("run tiny.toml --only mle {set} --corpus {corpus} --out {out}")).succeeds();
        read_json(here.join(out).join("results.json"))["systems"][0].clone()
    };
    let trained = read_json(here.join("tuned/results.json"))["systems"][1]["filters_hz"].clone();
    assert!(trained.as_array().is_some_and(|filters| !filters.is_empty()));
    assert_eq!(parts("frontend='tuned/models/tuned.safetensors'", "other.csv", "a")["filters_hz"], trained);

    let from_saved = parts(&format!("alignment='{SAVED}'"), "words.csv", "b");
    let from_nothing = parts("", "words.csv", "c");
    let first = |system: &serde_json::Value| system["stages"][0]["log_likelihoods"][0].as_f64().unwrap();
    assert!(first(&from_saved) > first(&from_nothing));
}

#[test]
fn folds_sweeps_and_gradient_checks_take_it() {
    let folder = with_saved_model();
    let here = folder.path();
    earwright(here, "run tune.toml --corpus words.csv --folds 2 --out folded").succeeds();
    assert!(model(here, "folded/folds/2", "same") == model(here, "run", "mce"));
    let vary = format!("--vary system.same.from={SAVED},run/models/mle.safetensors");
    earwright(here, &format!("sweep tune.toml --corpus words.csv {vary} --out swept")).succeeds();
    earwright(here, "gradcheck tune.toml --temperatures 1").succeeds();
    earwright(here, "gradcheck tune.toml --temperatures 1 --corpus words.csv").succeeds();
}

#[test]
fn the_file_is_an_input() {
    let folder = with_saved_model();
    let here = folder.path();
    let saved = model(here, "run", "mce");
    earwright(here, "run tune.toml --corpus words.csv --out run --overwrite")
        .fails_with(&["mce.safetensors", "is an input"]);
    assert!(model(here, "run", "mce") == saved && here.join("run/results.json").exists());

    let resume = "run tune.toml --corpus words.csv --out tuned --resume";
    earwright(here, resume).succeeds();
    earwright(here, resume).succeeds();
    fs::write(here.join(SAVED), model(here, "run", "mle")).unwrap();
    earwright(here, resume).fails_with(&["saved model", "has changed"]);
}

#[test]
fn what_cannot_be_started_from_is_refused_with_a_remedy() {
    let folder = with_saved_model();
    let here = folder.path();
    relabel(here, Some("novel"));
    earwright(here, "features --corpus words.csv --out stored").succeeds();
    let aligned = format!("--corpus other.csv --set system.same.from={{alignment='{SAVED}'}}");
    let streams = format!("--set system.same.from={{streams=['{SAVED}']}}");
    let refusals: [(&str, &[&str]); 8] = [
        ("--corpus other.csv", &["`system.same.from`", SAVED, "novel", "`from.frontend`"]),
        ("--corpus stored/manifest.csv", &[SAVED, "takes audio"]),
        ("--corpus words.csv --set system.same.model.states=5", &["`system.same.from`", "`means.0`"]),
        ("--set system.same.from=run/absent.safetensors", &["`system.same.from`", "cannot be read"]),
        ("--set system.same.from=words.csv", &["words.csv", "not an earwright model"]),
        ("--set system.tuned.from=sane", &["`system.tuned.from` is `sane`", "`same`"]),
        (&streams, &["`system.same.from.streams`", "start a system"]),
        (
            &format!("{aligned} --set system.same.stages=[{{kind='baum-welch'}}]"),
            &["`system.same.from.alignment`", "novel"],
        ),
    ];
    for (options, phrases) in refusals {
        earwright(here, &format!("run tune.toml {options} --out refused")).fails_with(phrases);
        assert!(!here.join("refused").exists(), "{options}");
    }
}

#[test]
fn a_model_of_sentences_keeps_its_phones_and_language_model() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::write(here.join("tune.toml"), TUNING).unwrap();
    let first =
        "[[system]]\nname = 'mce'\nmodel.mixtures = 1\nstages = [{ kind = 'baum-welch', passes = 2 }]";
    fs::write(here.join("first.toml"), first).unwrap();
    earwright(here, "corpus synth --sentences --out speech").succeeds();
    let manifest = fs::read_to_string(here.join("speech/manifest.csv")).unwrap();
    for (name, step) in [("some", 4), ("few", 31)] {
        let rows: Vec<&str> = manifest.lines().step_by(step).collect();
        fs::write(here.join(format!("speech/{name}.csv")), rows.join("\n")).unwrap();
    }
    earwright(here, "run first.toml --corpus speech/some.csv --lexicon speech/lexicon.dic --out run")
        .succeeds();
    earwright(here, "run tune.toml --corpus speech/few.csv --out tuned").succeeds();
    assert!(model(here, "tuned", "same") == model(here, "run", "mce"));
    assert!(model(here, "tuned", "tuned") != model(here, "run", "mce"));
}
