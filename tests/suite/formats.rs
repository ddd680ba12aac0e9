//! What users stored with each format must open in every later version. Never write these fixtures again.

use std::fs;
use std::path::Path;

use rand::RngExt;
use serde_json::Value;

use crate::support::{earwright, random, read_hypotheses, read_json};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

pub fn format_1() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1"), folder.path());
    folder
}

const RUN: &str =
    "run experiment.toml --corpus speech/manifest.csv --lexicon speech/lexicon.dic --resume --out";

#[test]
fn the_models_of_format_1_hear_what_they_heard() {
    let folder = format_1();
    let expected = fs::read_to_string(folder.path().join("heard.tsv")).unwrap();
    assert_eq!(expected.lines().count(), 5);
    for row in expected.lines().map(|line| line.split('\t').collect::<Vec<_>>()) {
        let heard =
            earwright(folder.path(), &format!("recognize finished/models/{}.safetensors {}", row[0], row[1]))
                .succeeds()
                .stdout;
        let heard: Vec<&str> = heard.trim_end().split('\t').collect();
        let [score, stored] = [heard[2], row[3]].map(|score| score.parse::<f64>().unwrap());
        assert!(heard[1] == row[2] && (score - stored).abs() < 1e-3 * stored.abs(), "{heard:?} was {row:?}");
    }
}

#[test]
fn the_results_and_the_experiment_of_format_1_open() {
    let folder = format_1();
    let here = folder.path();
    assert!(earwright(here, &format!("{RUN} finished")).succeeds().stderr.contains("finished already"));
    let stored = read_json(here.join("finished/results.json"));
    assert_eq!(
        earwright(here, "compare finished words joint --json").json()["errors"][1],
        stored["systems"][1]["test"]["errors"]
    );
    earwright(here, "export finished --out notebook").succeeds();
    earwright(
        here,
        &format!("{} again --only words", RUN.replace("experiment.toml", "finished/resolved.toml")),
    )
    .succeeds();
    assert_eq!(
        read_hypotheses(here.join("again/hypotheses/words.tsv")),
        read_hypotheses(here.join("finished/hypotheses/words.tsv"))
    );
}

#[test]
fn a_checkpoint_of_format_1_is_resumed_in_the_middle_of_its_descent() {
    let folder = format_1();
    let here = folder.path();
    let told = earwright(here, &format!("{RUN} interrupted")).succeeds().stderr;
    assert!(
        told.contains("joint: resuming")
            && told.contains("joint (descent)")
            && !told.contains("joint (descent) 1/"),
        "{told}"
    );
    let last_loss = |run: &str| {
        let epochs: Value =
            read_json(here.join(run).join("results.json"))["systems"][1]["stages"][0]["epochs"].clone();
        epochs.as_array().unwrap().last().unwrap()["loss"].as_f64().unwrap()
    };
    // Another processor rounds differently.
    assert!((last_loss("interrupted") / last_loss("finished") - 1.0).abs() < 1e-2);
}

#[test]
fn a_checkpoint_with_a_damaged_header_is_refused_or_resumed_and_never_panics() {
    let mut refusals = 0;
    for seed in 0..12 {
        let (folder, mut random) = (format_1(), random(seed));
        let path = folder.path().join("interrupted/checkpoints/joint.safetensors");
        let mut bytes = fs::read(&path).unwrap();
        let digits: Vec<usize> = (1..bytes.len())
            .filter(|&at| bytes[at].is_ascii_digit() && b":[,\"".contains(&bytes[at - 1]))
            .collect();
        bytes[digits[random.random_range(0..digits.len())]] = random.random_range(b'0'..=b'9');
        fs::write(path, bytes).unwrap();
        let ran = earwright(folder.path(), &format!("{RUN} interrupted"));
        assert!(
            ran.status == 0 || (ran.status == 1 && ran.stderr.contains("error: ")),
            "{seed}: {}",
            ran.stderr
        );
        refusals += ran.status;
    }
    assert!(refusals > 0, "{refusals}");
}
