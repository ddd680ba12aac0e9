//! The `sweep` command.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use crate::support::{command, earwright, read_json, small_corpus};

/// Models too poor to be perfect, so that points and seeds score differently.
const EXPERIMENT: &str = r#"
frontend = { cepstra = 1, delta_order = 0 }
model = { states = 2, mixtures = 3 }

[[system]]
name = "clustered"
stages = [{ kind = "segmental-k-means", passes = 1 }]

[[system]]
name = "mce"
from = "clustered"
stages = [{ kind = "descent", epochs = 1, batch_size = 8, rates = { means = 0.1 } }]
"#;
const SWEEP: &str = "sweep tiny.toml --corpus words.csv --threads 1";
const GRID: &str = "--vary model.states=1,2 --seeds 3";

fn workplace() -> tempfile::TempDir {
    let folder = small_corpus();
    fs::write(folder.path().join("tiny.toml"), EXPERIMENT).unwrap();
    folder
}

fn summary(out: PathBuf) -> String {
    fs::read_to_string(out.join("summary.csv")).unwrap()
}

fn rows(summary: &str) -> Vec<Vec<&str>> {
    summary.lines().skip(1).map(|line| line.split(',').collect()).collect()
}

fn run_folder(out: &Path, change: &str, seed: u64) -> PathBuf {
    let mut names = fs::read_dir(out).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    out.join(names.find(|name| name.starts_with(&format!("{change}_"))).unwrap()).join(format!("seed-{seed}"))
}

#[test]
fn two_shards_at_once_give_the_summary_of_one_process() {
    let folder = workplace();
    let here = folder.path();
    earwright(here, &format!("{SWEEP} {GRID} --out whole")).succeeds();
    let shards = [1, 2].map(|shard| {
        let mut command = command(here, &format!("{SWEEP} {GRID} --out shards --shard {shard}/2"));
        command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    });
    for mut shard in shards {
        assert!(shard.wait().unwrap().success());
    }
    assert_eq!(summary(here.join("shards")), summary(here.join("whole")));
}

#[test]
fn the_summary_has_the_means_and_deviations_of_the_runs_ranked_on_dev() {
    let folder = workplace();
    let (ran, out) =
        (earwright(folder.path(), &format!("{SWEEP} {GRID} --out out")), folder.path().join("out"));
    let (printed, summary) = (ran.succeeds().stdout, summary(out.clone()));
    assert!(summary.starts_with(
        "rank,model.states,system,seeds,dev_mean,dev_sd,test_mean,test_sd,diverged_seeds,missing_seeds\n"
    ));
    let (rows, number) = (rows(&summary), |cell: &str| cell.parse::<f64>().unwrap());
    assert_eq!((rows.len(), printed.lines().count()), (4, 5));
    for (at, (row, line)) in rows.iter().zip(printed.lines().skip(1)).enumerate() {
        assert_eq!((number(row[0]), row[3]), (at as f64 + 1.0, "3"));
        assert_eq!(line.split_whitespace().take(4).collect::<Vec<_>>(), row[..4]);
        for (split, column) in [("dev", 4), ("test", 6)] {
            let accuracies = [0, 1, 2].map(|seed| {
                let results = read_json(
                    run_folder(&out, &format!("model.states={}", row[1]), seed).join("results.json"),
                );
                assert_eq!(results["seed"], seed);
                assert_eq!(results["settings"]["system"][0]["model"]["states"].to_string(), row[1]);
                results["systems"][usize::from(row[2] == "mce")][split]["accuracy"].as_f64().unwrap()
            });
            let mean = accuracies.iter().sum::<f64>() / 3.0;
            let deviation = (accuracies.iter().map(|one| (one - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
            assert!((number(row[column]) - mean).abs() < 1e-4, "{summary}");
            assert!((number(row[column + 1]) - deviation).abs() < 1e-4, "{summary}");
        }
    }
    // Ties keep the order of the values and systems, which here is alphabetical.
    assert!(rows.is_sorted_by_key(|row| (-number(row[4]), row[1], row[2])), "{summary}");
    assert!(rows[0][4] != rows[3][4] && rows.iter().any(|row| number(row[5]) > 0.0), "too easy: {summary}");
}

#[test]
fn a_sweep_grows_skipping_finished_runs_and_redoing_unfinished_ones() {
    let folder = workplace();
    let (here, out) = (folder.path(), folder.path().join("out"));
    earwright(here, &format!("{SWEEP} --vary model.states=2 --seeds 2 --out out")).succeeds();
    let [kept, cut_short] = [0, 1].map(|seed| run_folder(&out, "model.states=2", seed).join("results.json"));
    let before = fs::read(&kept).unwrap();
    fs::remove_file(&cut_short).unwrap();

    let ran = earwright(here, &format!("{SWEEP} {GRID} --out out")).succeeds();
    assert_eq!(ran.stderr.matches("finished already").count(), 1);
    assert_eq!(fs::read(&kept).unwrap(), before, "its timings would differ");
    assert!(cut_short.exists());
    assert_eq!(rows(&summary(out)).iter().map(|row| row[3]).collect::<Vec<_>>(), ["3"; 4]);
}

#[test]
fn missing_runs_are_named() {
    let folder = workplace();
    let (here, out) = (folder.path(), folder.path().join("out"));
    let sweep = format!("{SWEEP} {GRID} --only clustered --out out");
    earwright(here, &format!("{sweep} --summary-only")).fails_with(&["out: does not exist"]);
    earwright(here, &format!("{sweep} --shard 2/6")).succeeds();
    fs::remove_file(out.join("summary.csv")).unwrap();

    let ran = earwright(here, &format!("{sweep} --summary-only")).succeeds();
    let absent = run_folder(&out, "model.states=1", 2);
    assert!(ran.stderr.contains(&format!("missing: {}\n", absent.strip_prefix(here).unwrap().display())));
    assert_eq!(ran.stderr.matches("missing: ").count(), 5);
    let summary = summary(out);
    let rows = rows(&summary);
    assert_eq!([rows[0][3], rows[0][5], rows[0][9]], ["1", "", "0 2"]);
    assert_eq!(rows[1].join(","), ",2,clustered,0,,,,,,0 1 2");
}

#[test]
fn a_folder_fails_with_to_other_settings_and_other_corpora() {
    let folder = workplace();
    let (here, out) = (folder.path(), folder.path().join("out"));
    let sweep = |rest: &str| earwright(here, &format!("{SWEEP} --out out {rest}"));
    sweep("--vary model.states=1").succeeds();
    let before = summary(out.clone());

    sweep("--vary model.states=2 --set model.mixtures=1")
        .fails_with(&["model.mixtures` was 3 and is now 1", "--out"]);
    sweep("--vary model.states=1 --path composed").fails_with(&["--path"]);
    fs::write(here.join("tiny.toml"), EXPERIMENT.replace("epochs = 1", "epochs = 2")).unwrap();
    sweep("--vary model.states=1").fails_with(&["sweep.json", "system.mce.stages.0.epochs"]);
    fs::write(here.join("tiny.toml"), EXPERIMENT).unwrap();
    fs::copy(here.join("1.wav"), here.join("0.wav")).unwrap();
    sweep("--vary model.states=1 --summary-only").fails_with(&["sweep.json", "another corpus"]);
    fs::remove_file(out.join("sweep.json")).unwrap();
    sweep("--vary model.states=1 --summary-only").fails_with(&["seed-0", "another corpus"]);
    assert_eq!(summary(out), before);
}

#[test]
fn a_diverged_or_failed_run_loses_no_other() {
    let folder = workplace();
    let (here, out) = (folder.path(), folder.path().join("out"));
    let sweep = format!("{SWEEP} --vary system.mce.stages.0.rates.means=1e30,0.1 --out out");
    earwright(here, &sweep).fails_with(&["`mce` was not fully trained", "1 of the runs"]);
    fs::write(run_folder(&out, "system.mce.stages.0.rates.means=0.1", 1), "in the way").unwrap();
    earwright(here, &format!("{sweep} --seeds 3")).fails_with(&["seed-1 failed", "4 of the runs"]);

    let summary = summary(out);
    let seeds = |rate| {
        let row = rows(&summary).into_iter().find(|row| row[1..3] == [rate, "mce"]).unwrap();
        [row[3], row[8], row[9]]
    };
    assert_eq!([seeds("1e30"), seeds("0.1")], [["3", "0 1 2", ""], ["2", "", "1"]]);
}

#[cfg(unix)]
#[test]
fn hostile_text_stays_text_in_the_script_the_folders_and_the_summary() {
    let folder = workplace();
    let (here, name) = (folder.path(), "it's $(touch made) here");
    let values = r#"description="=SUM(1,2)","../'; touch made; `touch made`\"","@a/b","@a:b""#;
    let mut slurm =
        command(here, &format!("{SWEEP} --only clustered --path composed --set model.mixtures=1 --slurm 2"));
    slurm.args(["--vary", values, "--vary", "system.clustered.paper.gain=-1.5", "--out", name]);
    let written = slurm.args(["--vary", "frontend={ cepstra = 2, c0 = true }"]).output().unwrap();
    assert!(written.status.success(), "{written:?}");
    let (out, elsewhere) = (here.join(name), tempfile::tempdir().unwrap());
    assert!(fs::read_to_string(out.join("sweep.sbatch")).unwrap().contains("\n#SBATCH --array=1-2\n"));
    assert!(!out.join("summary.csv").exists());

    let shell = |task: &str, arguments: &[&str]| {
        let mut shell = std::process::Command::new("sh");
        let ran =
            shell.args(arguments).current_dir(&elsewhere).env("SLURM_ARRAY_TASK_ID", task).output().unwrap();
        assert!(ran.status.success(), "{ran:?}");
        String::from_utf8(ran.stderr).unwrap().matches("missing: ").count()
    };
    let script = out.join("sweep.sbatch");
    assert_eq!(["1", "2"].map(|task| shell(task, &[script.to_str().unwrap()])), [2, 0]);
    assert_eq!(shell("", &["-c", String::from_utf8(written.stdout).unwrap().lines().last().unwrap()]), 0);

    assert_eq!(fs::read_dir(&elsewhere).unwrap().count(), 0);
    assert_eq!(
        fs::read_dir(&out).unwrap().filter(|entry| entry.as_ref().unwrap().path().is_dir()).count(),
        4
    );
    let summary = summary(out);
    for cell in [r#""'=SUM(1,2)""#, r#""../'; touch made; `touch made`""""#, "'@a/b", "'@a:b"] {
        let cells = format!(r#",{cell},-1.5,"{{ cepstra = 2, c0 = true }}",clustered,1,"#);
        assert!(summary.contains(&cells), "{cells} not in {summary}");
    }
}

#[test]
fn bad_arguments_are_refused_before_anything_is_written() {
    let folder = workplace();
    let sweep = |rest: &str| earwright(folder.path(), &format!("{SWEEP} --out out {rest}"));
    for (usage, phrase) in [
        ("--shard 0/2", "I from 1 to N"),
        ("--shard 3/2", "I from 1 to N"),
        ("--shard 1/0", "I from 1 to N"),
        ("--shard 1", "I from 1 to N"),
        ("--shard 1/2 --slurm 2", "cannot be used with"),
        ("--seeds 0", "--seeds"),
        ("--vary model.states", "KEY=A,B"),
        ("--vary model.states=1,", "empty value"),
        ("--vary model.states=[1,2", "without its partner"),
        ("--vary decoder.temperature=0.1,1e-1", "twice"),
    ] {
        let ran = sweep(usage);
        assert!(ran.status == 2 && ran.stderr.contains(phrase), "{usage}: {}", ran.stderr);
    }
    sweep("--vary model.states=1,0").fails_with(&["(at model.states=0)"]);
    sweep("--vary model.stats=1,2").fails_with(&["model.stats"]);
    sweep("--vary model.states=1 --vary model={}").fails_with(&["same setting"]);
    sweep("--vary model.states=1,2 --seeds 18446744073709551615").fails_with(&["100000"]);
    assert!(!folder.path().join("out").exists());
}
