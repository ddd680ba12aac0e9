//! Runs over several seeds, folds by any column, and a run's tables.

use std::fs;

use serde_json::{Value, json};

use crate::support::{RECORDINGS, TINY_EXPERIMENT, earwright, read_hypotheses, read_json, small_corpus};

const RUN: &str = "run tiny.toml --corpus rooms.csv --set system.mce.stages.0.rates.means=0.5 \
                   --set system.mce.stages.0.batch_size=4";

/// The small corpus with six speakers in three rooms, and the tiny experiment.
fn workplace() -> tempfile::TempDir {
    let folder = small_corpus();
    let row = |(at, (item, _)): (usize, &(earwright_corpus::Item, _))| {
        format!("{at}.wav,{},s{},r{},{}\n", item.label, at % 6, at % 3, at % 4)
    };
    let rows: String = RECORDINGS.iter().enumerate().map(row).collect();
    fs::write(folder.path().join("rooms.csv"), format!("path,label,speaker,room,take\n{rows}")).unwrap();
    fs::write(folder.path().join("tiny.toml"), TINY_EXPERIMENT).unwrap();
    folder
}

#[test]
fn seeds_are_ordinary_runs_with_one_verdict_that_a_sweep_shares() {
    let folder = workplace();
    let here = folder.path();
    let ran = earwright(here, &format!("{RUN} --folds 2 --seeds 3 --out all")).succeeds();
    earwright(here, &format!("{RUN} --folds 2 --seed 2 --out last")).succeeds();
    let model = |run: &str| fs::read(here.join(run).join("folds/2/models/mce.safetensors")).unwrap();
    assert!(model("all/seeds/2") == model("last") && model("all/seeds/1") != model("last"));

    let errors_of = |seed| {
        let rows = read_hypotheses(here.join(format!("all/seeds/{seed}/hypotheses/mce.tsv")));
        rows.iter().filter(|row| row[3] != row[4]).count()
    };
    let (results, found) =
        (read_json(here.join("all/results.json")), earwright(here, "compare all mce mle --json").json());
    assert_eq!(found["errors"][0], (0..3).map(errors_of).sum::<usize>());
    assert_eq!(found["errors"][0], results["systems"][1]["test"]["errors"]);
    assert_eq!([&found["difference"]["seeds"], &found["difference"]["speakers"]], [3, 6]);
    assert!(found == results["against_parents"][0]["comparison"] && ran.stdout.contains("detectable"));

    earwright(here, &format!("{} --folds 2 --seeds 3 --out grid", RUN.replace("run ", "sweep "))).succeeds();
    assert_eq!(earwright(here, "compare grid mce mle --json").json(), found);
    assert_eq!(earwright(here, "compare grid mce all mle --json").json(), found);
}

#[test]
fn seeds_can_be_added_and_two_are_warned_of() {
    let folder = workplace();
    let here = folder.path();
    let run = |rest: &str| earwright(here, &format!("{RUN} --out run {rest}"));
    assert!(run("--seeds 2").succeeds().stderr.contains("only 2 seeds"));
    let told = run("--seeds 3 --resume").succeeds().stderr;
    assert!(told.matches("finished already").count() == 2 && !told.contains("only 2 seeds"), "{told}");
    assert_eq!(read_json(here.join("run/results.json"))["seeds"], json!([0, 1, 2]));
    for fewer in ["--seeds 2 --resume", "--resume"] {
        run(fewer).fails_with(&["`--seeds 3`"]);
    }
    run(&format!("--seeds 2 --seed {} --overwrite", u64::MAX)).fails_with(&["--seeds"]);
    run("--overwrite").succeeds();
    assert!(!here.join("run/seeds").exists());
}

#[test]
fn a_sweeps_points_are_compared_by_their_values() {
    let folder = workplace();
    let here = folder.path();
    earwright(here, "sweep tiny.toml --corpus rooms.csv --vary noise.snr_db=30,-20 --seeds 2 --out grid")
        .succeeds();
    for (decibels, out) in [(30, "clear"), (-20, "noisy")] {
        earwright(
            here,
            &format!("run tiny.toml --corpus rooms.csv --set noise.snr_db={decibels} --seeds 2 --out {out}"),
        )
        .succeeds();
    }
    let found = earwright(here, "compare grid mce@noise.snr_db=30 mce@noise.snr_db=-20 --json").json();
    assert!(
        found == earwright(here, "compare clear mce noisy mce --json").json()
            && found["errors"][0] != found["errors"][1]
    );
    for unknown in ["mce", "mce@noise.snr_db=2"] {
        earwright(here, &format!("compare grid {unknown} mle@noise.snr_db=30"))
            .fails_with(&["noise.snr-db=30_"]);
    }
}

#[test]
fn folds_follow_any_column() {
    let folder = workplace();
    let here = folder.path();
    let told = earwright(here, &format!("{RUN} --fold-by room --out rooms")).succeeds().stderr;
    assert!(!told.contains("flatters"), "{told}");
    for fold in 1..=3 {
        let rows = read_hypotheses(here.join(format!("rooms/folds/{fold}/hypotheses/mle.tsv")));
        let room = |row: &Vec<String>| row[0].trim_end_matches(".wav").parse::<usize>().unwrap() % 3;
        assert!(rows.len() == 20 && rows.iter().all(|row| room(row) == room(&rows[0])));
    }
    earwright(here, &format!("{RUN} --folds 3 --out rooms --resume")).fails_with(&["--fold-by room"]);
    earwright(here, &format!("{RUN} --fold-by rom --out other"))
        .fails_with(&["no column `rom`", "room, take"]);
    assert!(
        earwright(here, &format!("{RUN} --fold-by take --out takes")).succeeds().stderr.contains("flatters")
    );

    let manifest = fs::read_to_string(here.join("rooms.csv")).unwrap();
    fs::write(here.join("rooms.csv"), manifest.replacen("s0,r0", "s0,r1", 1)).unwrap();
    earwright(here, &format!("{RUN} --fold-by room --out rooms --resume")).fails_with(&["another corpus"]);
}

#[test]
fn tables_agree_with_the_results_and_with_the_models() {
    let folder = workplace();
    let here = folder.path();
    earwright(here, &format!("{RUN} --folds 2 --seeds 2 --set system.mce.stages.0.epochs=3 --out run"))
        .succeeds();
    let table = |rest: &str| {
        earwright(here, &format!("table run --format json {rest}")).json().as_array().unwrap().clone()
    };
    let (rows, results) = (table(""), read_json(here.join("run/results.json")));
    let difference = &results["against_parents"][0]["comparison"]["difference"];
    assert!(rows.len() == 2 && rows[0]["gain"].is_null() && rows[1]["baseline"] == "mle");
    assert_eq!(rows[1]["gain_low"], -difference["interval"][1].as_f64().unwrap());

    let items = table("--items mce");
    for split in ["dev", "test"] {
        let errors: u64 =
            items.iter().filter(|row| row["split"] == split).map(|row| row["errors"].as_u64().unwrap()).sum();
        assert_eq!(results["systems"][1][split]["errors"], errors);
    }
    let item =
        items.iter().find(|row| row["seed"] == 1 && row["fold"] == 2 && row["split"] == "dev").unwrap();
    let path = item["path"].as_str().unwrap();
    let heard =
        earwright(here, &format!("recognize run/seeds/1/folds/2/models/mce.safetensors {path} --json"))
            .json();
    let gap = |key: &str| (heard[key].as_f64().unwrap() - item[key].as_f64().unwrap()).abs();
    assert!(
        heard["words"] == item["hypothesis"] && gap("score") < 1e-2 && gap("confidence") < 1e-3,
        "{heard} {item}"
    );

    let history = table("--history");
    let is_positive = |cell: &Value| cell.as_f64().is_some_and(|figure| figure > 0.0);
    assert_eq!([history.len(), history.iter().filter(|row| row["kept"] == true).count()], [12, 4]);
    assert!(
        history
            .iter()
            .all(|row| is_positive(&row["gradient_norm.means"]) && is_positive(&row["distance.means"]))
    );
    earwright(here, "table run --columns system,gains").fails_with(&["`gains`", "gain_low"]);
    assert!(earwright(here, "table run --format latex").succeeds().stdout.contains("\nmce & "));
}
