//! What users stored with each format must open in every later version. Never write these fixtures again.

use std::fs;
use std::path::{Path, PathBuf};

use earwright::decode;
use earwright::{Compute, Recogniser};
use rand::RngExt;
use serde_json::Value;

use crate::support::{analyse, earwright, hiss, random, read_hypotheses, read_json};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

fn fixtures(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

pub fn format_1() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    copy(&fixtures("format-1"), folder.path());
    folder
}

/// They share the speech of format 1.
fn later_format(number: u32) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    copy(&fixtures(&format!("format-{number}")), folder.path());
    copy(&fixtures("format-1/speech"), &folder.path().join("speech"));
    folder
}

const RUN: &str =
    "run experiment.toml --corpus speech/manifest.csv --lexicon speech/lexicon.dic --resume --out";

#[test]
fn the_models_of_each_format_hear_what_they_heard() {
    assert_heard_again(&format_1(), 5);
    assert_heard_again(&later_format(2), 2);
    assert_heard_again(&later_format(3), 2);
    assert_heard_again(&later_format(4), 7);
    assert_heard_again(&later_format(5), 4);
}

fn assert_heard_again(folder: &tempfile::TempDir, models: usize) {
    let expected = fs::read_to_string(folder.path().join("heard.tsv")).unwrap();
    assert_eq!(expected.lines().count(), models);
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

#[test]
fn a_checkpoint_of_format_2_is_resumed_in_the_middle_of_its_estimation() {
    let folder = later_format(2);
    let told = earwright(folder.path(), &format!("{RUN} interrupted")).succeeds().stderr;
    assert!(
        told.contains("tied (viterbi-training)") && !told.contains("tied (viterbi-training) 1/"),
        "{told}"
    );
    assert!(
        read_json(folder.path().join("interrupted/results.json"))["systems"][1]["test"]["wer"].is_number()
    );
}

#[test]
fn a_model_with_damaged_trees_or_ngrams_is_refused_or_used_and_never_panics() {
    let (whole, mut refusals) = (fs::read(fixtures("format-2/finished/models/tied.safetensors")).unwrap(), 0);
    let header_end = 8 + u64::from_le_bytes(*whole.first_chunk().unwrap()) as usize;
    let header: Value = serde_json::from_slice(&whole[8..header_end]).unwrap();
    let [first, end] = [0, 1]
        .map(|at| header_end + header["vocabulary/ngrams"]["data_offsets"][at].as_u64().unwrap() as usize);
    let splits = whole.windows(6).position(|bytes| bytes == b"splits").unwrap();
    let digits: Vec<usize> =
        (splits..header_end).filter(|&at| whole[at].is_ascii_digit()).take(100).collect();
    let speech = analyse(&hiss(4000, 0.1, 0));
    for seed in 0..200 {
        let (mut bytes, mut random) = (whole.clone(), random(seed));
        match seed % 2 {
            0 => bytes[random.random_range(first..end)] = random.random_range(0..8),
            _ => bytes[digits[random.random_range(0..digits.len())]] = random.random_range(b'0'..=b'9'),
        }
        match Recogniser::from_bytes(&bytes, Compute::default()) {
            Ok(recogniser) => assert_eq!(decode::recognise(&recogniser, [&speech]).len(), 1),
            Err(_) => refusals += 1,
        }
    }
    assert!(refusals > 10, "{refusals}");
}

#[test]
fn a_run_of_format_3_opens_adapts_and_is_resumed_with_its_speakers() {
    let folder = later_format(3);
    let here = folder.path();
    earwright(here, "export finished --out notebook").succeeds();
    let evaluated =
        earwright(here, "evaluate finished/models/adapting.safetensors --corpus speech/manifest.csv")
            .succeeds();
    assert!(evaluated.stderr.contains("adapted to 1 speakers"), "{}", evaluated.stderr);
    let told = earwright(here, &format!("{RUN} interrupted")).succeeds().stderr;
    assert!(told.contains("adapting (descent)") && !told.contains("adapting (descent) 1/"), "{told}");
    let [resumed, stored] = ["interrupted", "finished"].map(|run| {
        read_json(here.join(run).join("results.json"))["systems"][0]["stages"][0]["epochs"][600]["loss"]
            .as_f64()
            .unwrap()
    });
    assert!((resumed - stored).abs() < 1e-2, "{resumed} {stored}");
}
