//! `adapt`, and runs whose systems adapt, as a user meets them.

use std::fs;
use std::path::Path;

use crate::support::{RECORDINGS, earwright, read_hypotheses, read_json, small_corpus, write_manifest};

const EXPERIMENT: &str = r#"
[model]
states = 3
mixtures = 1

[[system]]
name = "plain"
stages = [{ kind = "baum-welch", passes = 3 }]

[[system]]
name = "adapted"
from = "plain"
model.speaker = { warp = 0.05, gains = 0.1, features = 0.1 }
stages = [{ kind = "adapt", fewest_seconds = 1, steps = 10, curve_seconds = [2, 4] }]
"#;

/// Runs the experiment with `test_speaker` as the one speaker of the test items, and returns what it told.
fn run(here: &Path, out: &str, test_speaker: &str, relabel: impl Fn(usize) -> usize) -> String {
    fs::write(here.join("adapt.toml"), EXPERIMENT).unwrap();
    write_manifest(here, &format!("{out}.csv"), |at, item| match item.split.to_string() {
        split if split == "test" => {
            Some([RECORDINGS[relabel(at)].0.label.clone(), test_speaker.into(), split])
        }
        split => Some([item.label.clone(), item.speaker.clone(), split]),
    });
    let ran = earwright(here, &format!("run adapt.toml --corpus {out}.csv --out {out}")).succeeds();
    ran.stdout + &ran.stderr
}

fn heard(here: &Path, run: &str, system: &str) -> Vec<String> {
    read_hypotheses(here.join(format!("{run}/hypotheses/{system}.tsv")))
        .into_iter()
        .map(|mut row| row.remove(4))
        .collect()
}

#[test]
fn a_run_says_which_systems_heard_the_test_audio_and_never_reads_its_labels() {
    let folder = small_corpus();
    let here = folder.path();
    let told = run(here, "right", "<b>", |at| at);
    assert!(
        told.contains("adapted (test): adapted to 1 speakers")
            && told.matches("(heard the test speakers' audio)").count() == 1,
        "{told}"
    );
    let systems = read_json(here.join("right/results.json"))["systems"].clone();
    assert!(systems[0].get("adapted_speakers").is_none() && systems[1]["adapted_speakers"] == 1);
    assert_eq!(
        earwright(here, "evaluate right/models/adapted.safetensors --corpus right.csv --json").json(),
        systems[1]["test"]
    );
    let page = fs::read_to_string(here.join("right/report.html")).unwrap();
    assert!(
        ["never saw their labels", "Errors against seconds of speech", "Shift (%)", "&lt;b&gt;"]
            .iter()
            .all(|text| page.contains(text))
    );

    run(here, "wrong", "<b>", |at| (at + 20) % RECORDINGS.len());
    let speakers =
        |run: &str| read_json(here.join(run).join("report.json"))["systems"][1]["speakers"].clone();
    assert!(
        heard(here, "wrong", "adapted") == heard(here, "right", "adapted")
            && speakers("wrong") == speakers("right")
    );
    assert_ne!(read_json(here.join("wrong/results.json"))["systems"][1]["test"], systems[1]["test"]);

    let told = run(here, "unnamed", "", |at| at);
    assert!(
        told.contains("12 items name no speaker, and are heard unadapted")
            && !told.contains("heard the test"),
        "{told}"
    );
    assert_eq!(heard(here, "unnamed", "adapted"), heard(here, "unnamed", "plain"));
}

#[test]
fn adapt_writes_a_model_that_every_command_takes() {
    let folder = small_corpus();
    let here = folder.path();
    run(here, "run", "new", |at| at);
    let (plain, recordings) = (
        "run/models/plain.safetensors",
        (0..60).step_by(3).map(|at| format!("{at}.wav ")).collect::<String>(),
    );
    let score = |model: &str| {
        earwright(here, &format!("recognize {model} 3.wav --json")).json()["score"].as_f64().unwrap()
    };

    assert!(
        earwright(here, &format!("adapt {plain} {recordings} --out own.st"))
            .succeeds()
            .stderr
            .contains("adapted to")
    );
    assert_ne!(score("own.st"), score(plain));
    assert!(!earwright(here, "evaluate own.st --corpus run.csv").succeeds().stderr.contains("adapted"));
    earwright(here, &format!("align own.st 0.wav {}", RECORDINGS[0].0.label)).succeeds();
    earwright(here, &format!("adapt own.st {recordings} --out again.st --set adapt.rounds=1")).succeeds();

    assert!(
        earwright(here, &format!("adapt {plain} 0.wav --out one.st"))
            .succeeds()
            .stderr
            .contains("hears as it did before")
    );
    assert!((score("one.st") / score(plain) - 1.0).abs() < 1e-5);

    let enrol = format!("adapt {plain} --corpus run.csv --out enrolled.st");
    earwright(here, &enrol).fails_with(&["run.csv", "speakers; name one with `--speaker`"]);
    assert!(earwright(here, &format!("{enrol} --speaker new")).succeeds().stderr.contains("adapted to"));
    assert!(
        earwright(here, &format!("evaluate {plain} --corpus run.csv --adapt --set adapt.steps=2"))
            .succeeds()
            .stderr
            .contains("adapted to 1")
    );

    earwright(here, &format!("adapt {plain} 0.wav --out {plain}")).fails_with(&["is an input"]);
    earwright(here, &format!("adapt {plain} absent.wav --out x.st")).fails_with(&["absent.wav"]);
    earwright(here, &format!("adapt {plain} 0.wav --out x.st --set adapt.round=1"))
        .fails_with(&["did you mean `rounds`"]);
    assert!(!here.join("x.st").exists());
}
