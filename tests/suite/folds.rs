//! Cross-validation by speaker, and the statistics of a run's comparisons.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::support::{RECORDINGS, earwright, read_hypotheses, read_json, small_corpus, write_manifest};

const RUN: &str = "run quickstart --corpus six.csv --only mce --set model.states=2 --set system.mce.stages.0.epochs=2 \
                   --set tests.pairs=[['mce','mle'],['mle','mce']] --out run";

/// The small corpus as `six.csv`, whose rows go round six speakers and have no splits.
fn six_speakers() -> tempfile::TempDir {
    let folder = small_corpus();
    let row = |(at, (item, _)): (usize, &(earwright_corpus::Item, _))| {
        format!("{at}.wav,{},s{}\n", item.label, at % 6)
    };
    let rows: String = RECORDINGS.iter().enumerate().map(row).collect();
    fs::write(folder.path().join("six.csv"), format!("path,label,speaker\n{rows}")).unwrap();
    folder
}

fn names(list: &Value) -> BTreeSet<&str> {
    list.as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect()
}

#[test]
fn every_item_is_tested_once_by_a_model_that_never_heard_its_speaker() {
    let folder = six_speakers();
    let here = folder.path();
    let told = earwright(here, &format!("{RUN} --folds 3")).succeeds().stderr;
    assert!(!told.contains("names no splits"), "{told}");
    let (results, rows) =
        (read_json(here.join("run/results.json")), read_hypotheses(here.join("run/hypotheses/mce.tsv")));
    assert!(rows.iter().map(|row| row[0].clone()).eq((0..RECORDINGS.len()).map(|at| format!("{at}.wav"))));

    let mut tested = Vec::new();
    for (number, fold) in (1..).zip(results["folds"].as_array().unwrap()) {
        let [train, dev, test] = ["train", "dev", "test"].map(|split| names(&fold[split]));
        assert_eq!([train.len(), dev.len(), test.len(), (&(&train | &dev) | &test).len()], [3, 1, 2, 6]);
        let own = rows.iter().enumerate().filter(|(at, _)| test.contains(&*format!("s{}", at % 6)));
        let of_fold = read_hypotheses(here.join(format!("run/folds/{number}/hypotheses/mce.tsv")));
        assert!(own.map(|(_, row)| row).eq(&of_fold));
        tested.extend(test);
    }
    tested.sort_unstable();
    assert_eq!(tested, ["s0", "s1", "s2", "s3", "s4", "s5"]);

    let (errors, score) =
        (rows.iter().filter(|row| row[3] != row[4]).count(), &results["systems"][1]["test"]);
    assert!(errors > 0 && score["errors"] == errors && score["total"] == rows.len());
    assert!(score["class_averaged_accuracy"].is_f64() && results["systems"][1]["dev"]["total"] == 30);
    let (compared, planned) = (earwright(here, "compare run mce mle --json").json(), &results["tests"][0]);
    assert!(compared == planned["comparison"] && compared["difference"]["speakers"] == 6);
    assert_eq!(planned["p_value_holm"], (2.0 * compared["p_value"].as_f64().unwrap()).min(1.0));
    earwright(here, "export run --out notebook").succeeds();
}

#[test]
fn folds_resume_and_are_not_mixed_with_another_run() {
    let folder = six_speakers();
    let here = folder.path();
    // A folder in the way of the last fold's lock stops the run there.
    fs::create_dir_all(here.join("run/folds/3/.lock")).unwrap();
    earwright(here, &format!("{RUN} --folds 3")).fails_with(&["cannot be written"]);
    fs::remove_dir(here.join("run/folds/3/.lock")).unwrap();
    for other in ["", "--folds 2"] {
        earwright(here, &format!("{RUN} --resume {other}")).fails_with(&["`--folds 3`"]);
    }
    let told = earwright(here, &format!("{RUN} --folds 3 --resume")).succeeds().stderr;
    assert_eq!(told.matches("finished already").count(), 2, "{told}");
    let resumed = fs::read(here.join("run/hypotheses/mce.tsv")).unwrap();

    earwright(here, &format!("{RUN} --folds 3")).fails_with(&["holds an earlier run"]);
    let told = earwright(here, &format!("{RUN} --folds 3 --overwrite --threads 1")).succeeds().stderr;
    assert!(
        !told.contains("finished already")
            && fs::read(here.join("run/hypotheses/mce.tsv")).unwrap() == resumed
    );
    earwright(here, &format!("{RUN} --overwrite")).succeeds();
    assert!(!here.join("run/folds").exists() && read_json(here.join("run/results.json"))["folds"].is_null());
}

#[test]
fn a_sweep_ranks_pooled_runs_and_passes_its_folds_on() {
    let folder = six_speakers();
    let here = folder.path();
    let sweep = "sweep quickstart --corpus six.csv --only mle --vary model.states=2,3 --out grid";
    earwright(here, &format!("{sweep} --folds 2")).succeeds();
    let runs = fs::read_dir(here.join("grid"))
        .unwrap()
        .map(|entry| entry.unwrap().path().join("seed-0/results.json"));
    let totals: Vec<Value> = runs
        .filter(|path| path.exists())
        .map(|path| read_json(path)["systems"][0]["test"]["total"].clone())
        .collect();
    assert_eq!(totals, [json!(60), json!(60)]);
    earwright(here, sweep).fails_with(&["`--folds 2`"]);
    assert!(earwright(here, &format!("{sweep} --folds 2 --slurm 2")).succeeds().stdout.contains("--folds=2"));
}

#[test]
fn folds_that_cannot_be_made_are_refused_before_anything_is_written() {
    let folder = six_speakers();
    let here = folder.path();
    for count in [0, 1, 7] {
        earwright(here, &format!("{RUN} --folds {count}")).fails_with(&["six.csv", "2 to 6 folds"]);
    }
    write_manifest(here, "six.csv", |_, item| {
        Some([item.label.clone(), String::new(), item.split.to_string()])
    });
    earwright(here, &format!("{RUN} --folds 2")).fails_with(&["six.csv", "line 2", "`speaker`"]);
    assert!(!here.join("run").exists());
}
