//! Settings that dev chooses inside a run, and what a run tells of each epoch.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use earwright::objective::Mce;
use earwright::train::{Event, Optimiser};
use earwright::{Compute, Interrupted, Recogniser};
use earwright_corpus::{Corpus, Split};
use earwright_experiment::{Experiment, Notice, RunOptions};
use serde_json::json;

use crate::support::{
    TINY_EXPERIMENT, assert_close, config, descent, earwright, estimate, norm, read_json, small_corpus,
    speech,
};

const RUN: &str = "run tiny.toml --corpus words.csv";
const RATE: &str = "--set system.mce.stages.0.rates.means";

fn workplace() -> tempfile::TempDir {
    let folder = small_corpus();
    fs::write(folder.path().join("tiny.toml"), TINY_EXPERIMENT).unwrap();
    folder
}

#[test]
fn the_best_value_on_dev_gives_the_model_that_it_would_alone() {
    let folder = workplace();
    let here = folder.path();
    let ran = earwright(here, &format!("{RUN} {RATE}=[1e30,5,0.01,0.001] --out chosen")).succeeds();
    assert!(ran.stdout.contains("dev chose rates.means = 0.01)"), "{}", ran.stdout);
    let candidates =
        read_json(here.join("chosen/results.json"))["systems"][1]["stages"][0]["candidates"].clone();
    assert!(candidates[0]["stopped"].is_string() && candidates[1]["epochs"][1]["loss"].is_f64());
    for (at, rate) in [(1, "5"), (2, "0.01"), (3, "0.001")] {
        earwright(here, &format!("{RUN} {RATE}={rate} --out {rate}")).succeeds();
        let alone = read_json(here.join(rate).join("results.json"));
        assert!(
            candidates[at]["dev_errors"] == alone["systems"][1]["dev"]["errors"]
                && candidates[at]["kept"] == (at == 2)
        );
    }
    assert!(candidates[1]["dev_errors"].as_u64() > candidates[2]["dev_errors"].as_u64());
    earwright(here, "run chosen/resolved.toml --corpus words.csv --out again").succeeds();
    let model = |run: &str| fs::read(here.join(run).join("models/mce.safetensors")).unwrap();
    assert!(model("chosen") == model("0.01") && model("again") == model("0.01"));
}

#[test]
fn each_fold_chooses_among_every_combination() {
    let folder = workplace();
    let here = folder.path();
    let etas = "--set system.mce.stages.0.objective=[{kind='mce',eta={choose=[1.0,4.0]}}]";
    let ran = earwright(here, &format!("{RUN} {RATE}=[5,0.01] {etas} --folds 2 --out run")).succeeds();
    assert!(ran.stdout.contains("of 2 runs"), "{}", ran.stdout);
    for fold in [1, 2] {
        let stage =
            &read_json(here.join(format!("run/folds/{fold}/results.json")))["systems"][1]["stages"][0];
        assert_eq!(stage["candidates"][2]["settings"], json!({ "objective.0.eta": 4.0, "rates.means": 5 }));
    }
    assert_eq!(earwright(here, "table run --history --format json").json().as_array().unwrap().len(), 8);
}

#[test]
fn lists_that_cannot_be_chosen_among_are_refused_before_training() {
    let folder = workplace();
    let refusals = [
        (format!("{RATE}=[0.1,-1]"), "is -1"),
        (format!("{RATE}=[0.1,0.1]"), "twice"),
        (format!("{RATE}={{choose=[]}}"), "lists no values"),
        (format!("{RATE}=[]"), "rates.means"),
        ("--set system.mce.stages.0.kind=['descent','tune']".into(), "make a system of each"),
    ];
    for (change, phrase) in refusals {
        earwright(folder.path(), &format!("{RUN} {change} --out run"))
            .fails_with(&["system.mce.stages.0", phrase]);
    }
    assert!(!folder.path().join("run").exists());
}

#[test]
fn a_run_that_a_listener_stops_among_its_candidates_goes_on_from_there() {
    let folder = workplace();
    let corpus = Corpus::from_manifest(&folder.path().join("words.csv")).unwrap();
    let change = "system.mce.stages.0.rates.means=[5,0.01,4]".parse().unwrap();
    let experiment = Experiment::parse("tiny", TINY_EXPERIMENT, &[change]).unwrap();
    let run = |out: &str, stop_at: Option<usize>| {
        let (mut options, mut heard) = (RunOptions::new(folder.path().join(out)), Vec::new());
        options.resume = true;
        let listen = &mut |notice| match notice {
            Notice::Epoch(record) if record.candidate == stop_at => {
                resume_unwind(Box::<Interrupted>::default())
            }
            Notice::Epoch(record) => heard.push(record.candidate.unwrap()),
            _ => {}
        };
        let has_finished =
            catch_unwind(AssertUnwindSafe(|| experiment.run(corpus.clone(), &options, listen).unwrap()))
                .is_ok();
        assert_eq!(has_finished, stop_at.is_none());
        heard
    };
    assert_eq!([run("whole", None), run("broken", Some(2))], [vec![0, 1, 2], vec![0, 1]]);
    assert!(run("broken", None).iter().all(|&candidate| candidate == 2));
    let model = |run: &str| fs::read(folder.path().join(run).join("models/mce.safetensors")).unwrap();
    assert!(model("whole") == model("broken"));
}

#[test]
fn one_plain_step_moves_a_group_by_its_rate_times_its_gradients_norm() {
    let train = speech(Split::Train);
    let (start, _) = estimate(&config(3, 1), &train, Compute::default());
    let (mut recogniser, mut descent, mut records) =
        (start.clone(), descent(&[("centres", 1e-3), ("variances", 0.1)], 1), Vec::new());
    (descent.optimiser, descent.batch_size) = (Optimiser::Gpd, Some(train.len()));
    let report = &mut |event| {
        if let Event::Epoch { record, .. } = event {
            records.push(record);
        }
    };
    let history = descent.train(&mut recogniser, &Mce::default(), [&train, &[]], 0, report).unwrap();
    let [record] = &records[..] else { panic!("{records:?}") };
    for (group, rate) in descent.rates {
        let values = |own: &Recogniser| -> Vec<f64> {
            own.parameters()
                .iter()
                .filter(|array| array.group() == group)
                .flat_map(|array| array.values())
                .collect()
        };
        let moves: Vec<f64> =
            values(&recogniser).iter().zip(values(&start)).map(|(now, before)| now - before).collect();
        assert_close(
            &[record.distances[&group], rate * record.gradient_norms[&group]],
            &[norm(&moves); 2],
            1e-2,
            &group,
        );
    }
    let filters = recogniser.front_end().filterbank().unwrap().filters(recogniser.parameters());
    assert!(
        filters
            .iter()
            .zip(&record.filters_hz)
            .all(|(filter, [centre, _])| (filter.centre_hz - centre).abs() <= 0.05)
    );
    assert!(
        history.epochs[0].filters_hz.len() == filters.len()
            && history.epochs[0].filters_hz != record.filters_hz
    );
}
