//! Systems that join a finished run, and those that a change has made stale.

use std::fs;
use std::path::Path;

use crate::support::{TINY_EXPERIMENT, earwright, read_json, small_corpus};

const UNLISTED: &str = r#"
[[system]]
name = "step"
listed = false
from = "mle"
stages = [{ kind = "descent", epochs = 1, keep = "last", rates = { centres = 0.001 } }]

[[system]]
name = "after"
from = "step"
stages = [{ kind = "baum-welch", passes = 1 }]
"#;

const ADDED: &str = r#"
[[system]]
name = "new"
from = "step"
stages = [{ kind = "descent", epochs = 2, keep = "last", rates = { means = 0.02 } }]
"#;

/// The systems whose training standard error has `told` of, in order.
fn trained(told: &str) -> Vec<&str> {
    let tasks = told.lines().filter_map(|line| line.split_once(" ("));
    let mut names: Vec<&str> = tasks
        .filter(|(_, rest)| rest.starts_with("descent") || rest.starts_with("baum-welch"))
        .map(|task| task.0)
        .collect();
    names.dedup();
    names
}

fn write_experiment(here: &Path, more: &str) {
    fs::write(here.join("tiny.toml"), format!("{TINY_EXPERIMENT}{UNLISTED}{more}")).unwrap();
}

#[test]
fn an_added_system_joins_and_gives_what_a_fresh_run_would() {
    for (options, leaf, times) in [("", "", 1), ("--folds 2 --seeds 2", "seeds/1/folds/2", 4)] {
        let folder = small_corpus();
        let here = folder.path();
        let run = |rest: &str| earwright(here, &format!("run tiny.toml --corpus words.csv {options} {rest}"));
        write_experiment(here, "");
        run("--out run").succeeds();
        let before = read_json(here.join("run/results.json"));
        write_experiment(here, ADDED);
        let told = run("--out run --resume").succeeds().stderr;
        assert!(trained(&told) == ["new"] && told.matches("new (descent) 2/2").count() == times, "{told}");

        run("--out fresh").succeeds();
        let [joined, fresh] = ["run", "fresh"].map(|run| read_json(here.join(run).join("results.json")));
        assert!(
            (0..3).all(|at| joined["systems"][at] == before["systems"][at]),
            "even the times are the same"
        );
        assert_eq!(joined["against_parents"], fresh["against_parents"]);
        for file in [Path::new(leaf).join("models/new.safetensors"), "resolved.toml".into()] {
            let [joined, fresh] = ["run", "fresh"].map(|run| fs::read(here.join(run).join(&file)).unwrap());
            assert!(joined == fresh, "{}", file.display());
        }
        assert!(run("--out run --resume").succeeds().stderr.contains("finished already"));
        write_experiment(here, "");
        run("--out run --retrain").fails_with(&["it has `new` too"]);
    }
}

#[test]
fn a_change_names_what_must_be_trained_again_and_only_that_is() {
    let folder = small_corpus();
    let here = folder.path();
    write_experiment(here, "");
    let change = "--set system.step.stages.0.rates.centres=0.002";
    for (command, out) in [("run", "run"), ("sweep", "grid")] {
        let run = |rest: &str| {
            earwright(here, &format!("{command} tiny.toml --corpus words.csv --out {out} {rest}"))
        };
        run("").succeeds();
        let again = if command == "run" { "--resume" } else { "" };
        run(&format!("{change} {again}")).fails_with(&[
            "was 0.001 and is now 0.002",
            "so `step`, `after` must",
            "--retrain",
        ]);
        assert_eq!(trained(&run(&format!("{change} --retrain")).succeeds().stderr), ["step", "after"]);
        assert!(run(&format!("{change} {again}")).succeeds().stderr.contains("finished already"));
    }
    earwright(here, &format!("run tiny.toml --corpus words.csv --out fresh {change}")).succeeds();
    let model = |run: &str| fs::read(here.join(run).join("models/after.safetensors")).unwrap();
    assert!(model("run") == model("fresh") && model("grid/base/seed-0") == model("fresh"));
}

#[test]
fn an_added_system_joins_a_sweep_and_new_tests_need_no_training() {
    let folder = small_corpus();
    let here = folder.path();
    let sweep = |rest: &str| {
        earwright(here, &format!("sweep tiny.toml --corpus words.csv --seeds 2 --out grid {rest}")).succeeds()
    };
    write_experiment(here, "");
    sweep("");
    write_experiment(here, ADDED);
    assert_eq!(sweep("--summary-only").stderr.matches("missing: ").count(), 2);
    let ran = sweep("");
    assert!(trained(&ran.stderr) == ["new"] && ran.stdout.contains("new") && !ran.stderr.contains("missing"));
    assert!(trained(&sweep("--set tests.pairs=[['new','mce']]").stderr).is_empty());
    assert_eq!(read_json(here.join("grid/base/seed-1/results.json"))["tests"][0]["rows"][0], "new");
}

#[test]
fn a_system_that_fails_to_join_and_an_edited_file_cost_nothing() {
    let folder = small_corpus();
    let here = folder.path();
    let run = || earwright(here, "run tiny.toml --corpus words.csv --out run --resume");
    write_experiment(here, "");
    run().succeeds();
    let (results, table) =
        (fs::read(here.join("run/results.json")).unwrap(), here.join("run/hypotheses/mle.tsv"));
    write_experiment(here, ADDED);
    fs::create_dir(here.join("run/models/new.safetensors")).unwrap();
    run().fails_with(&["new.safetensors"]);
    write_experiment(here, "");
    assert!(run().succeeds().stderr.contains("finished already") && !here.join("run/checkpoints").exists());

    write_experiment(here, ADDED);
    let annotated = fs::read_to_string(&table).unwrap() + "my note\n";
    fs::write(&table, &annotated).unwrap();
    run().fails_with(&["mle.tsv", "someone's work"]);
    assert!(
        fs::read_to_string(table).unwrap() == annotated
            && fs::read(here.join("run/results.json")).unwrap() == results
    );
}
