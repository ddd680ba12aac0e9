//! The command's contract, tried on synthetic speech as a user would.

use std::fs;

use serde_json::json;

use crate::support::{RECORDINGS, earwright, read_hypotheses, read_json, small_corpus};

const SMALL_RUN: &str = "run quickstart --corpus words.csv --out run --set model.states=3";

#[test]
fn the_synthetic_quickstart_needs_nothing_and_joint_beats_mle() {
    let folder = tempfile::tempdir().unwrap();
    let ran = earwright(folder.path(), "run quickstart").succeeds();
    let first_column: Vec<_> = ran.stdout.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(first_column, ["system", "mle", "mce", "joint"]);
    assert!(ran.stderr.contains("synthetic") && ran.stderr.contains("joint (descent) 1/"));

    let results = read_json(folder.path().join("runs/quickstart/results.json"));
    let errors = |system: usize| results["systems"][system]["test"]["errors"].as_u64().unwrap();
    assert!(results["format"] == 1 && errors(2) < errors(0), "{}", ran.stdout);

    // The written corpus is the embedded one, sample for sample.
    earwright(folder.path(), "corpus synth --out speech").succeeds();
    earwright(folder.path(), "run quickstart --corpus speech/manifest.csv --only mle").succeeds();
    let from_files = read_json(folder.path().join("runs/quickstart-2/results.json"));
    assert_eq!(from_files["corpus"]["fingerprint"], results["corpus"]["fingerprint"]);
    assert_eq!(from_files["systems"][0]["test"], results["systems"][0]["test"]);
}

#[test]
fn a_saved_model_repeats_the_run_on_renamed_copies() {
    let folder = small_corpus();
    let here = folder.path();
    earwright(here, SMALL_RUN).succeeds();
    let rows = read_hypotheses(here.join("run/hypotheses/joint.tsv"));
    assert_eq!(rows.len(), 12);
    let copy = |(at, row): (usize, &Vec<String>)| {
        fs::copy(here.join(&row[0]), here.join(format!("copy-{at}"))).unwrap();
        format!("copy-{at}")
    };
    let copies: Vec<String> = rows.iter().enumerate().map(copy).collect();

    let model = "run/models/joint.safetensors";
    let ran = earwright(here, &format!("recognize {model} absent.wav {}", copies.join(" ")))
        .fails_with(&["absent.wav"]);
    let lines: Vec<Vec<&str>> = ran.stdout.lines().map(|line| line.split('\t').collect()).collect();
    assert_eq!(lines.len(), 12);
    for ((line, row), copy) in lines.iter().zip(&rows).zip(&copies) {
        assert!(line[0] == copy && line[1] == row[4] && line[2].parse::<f64>().unwrap().is_finite());
    }

    let joint = &read_json(here.join("run/results.json"))["systems"][2];
    assert_eq!(joint["test"]["errors"], rows.iter().filter(|row| row[3] != row[4]).count());
    assert_eq!(earwright(here, &format!("evaluate {model} --corpus words.csv --json")).json(), joint["test"]);
    assert_eq!(
        earwright(here, &format!("evaluate {model} --corpus words.csv --split dev --json")).json(),
        joint["dev"]
    );
}

#[test]
fn an_earlier_run_is_replaced_only_on_request_and_other_files_never() {
    let folder = small_corpus();
    let here = folder.path();
    earwright(here, SMALL_RUN).succeeds();
    fs::write(here.join("run/models/notes.txt"), "mine").unwrap();
    let results = fs::read(here.join("run/results.json")).unwrap();
    earwright(here, SMALL_RUN).fails_with(&["run: holds an earlier run", "--overwrite"]);
    earwright(here, &format!("{SMALL_RUN} --overwrite --set model.mixtures=0"))
        .fails_with(&["model.mixtures"]);
    assert_eq!(fs::read(here.join("run/results.json")).unwrap(), results);

    earwright(here, &format!("{SMALL_RUN} --overwrite --only mle")).succeeds();
    assert!(
        here.join("run/models/notes.txt").exists() && !here.join("run/models/joint.safetensors").exists()
    );
}

#[test]
fn bad_input_is_named_before_anything_is_written() {
    let folder = small_corpus();
    let here = folder.path();
    let manifest = fs::read_to_string(here.join("words.csv")).unwrap();
    fs::write(here.join("empty.wav"), "").unwrap();
    fs::write(here.join("text.wav"), "not a recording").unwrap();
    let cases = [
        (
            format!("{manifest}absent.wav,a,s,test\nempty.wav,a,s,test\ntext.wav,a,s,dev\n"),
            &["absent.wav", "empty.wav", "text.wav", "62"][..],
        ),
        (format!("{manifest}0.wav,a,s,exam\n"), &["bad.csv", "62", "exam"]),
        (manifest.replace(",test", ",dev"), &["bad.csv", "no test items"]),
        (
            "path,label,speaker,split\n0.wav,a,s,train\n1.wav,a,s,test\n".into(),
            &["two or more different labels"],
        ),
        (String::new(), &["bad.csv"]),
    ];
    for (text, phrases) in cases {
        fs::write(here.join("bad.csv"), text).unwrap();
        earwright(here, "run quickstart --corpus bad.csv --out run").fails_with(phrases);
    }
    earwright(here, "run quickstart --corpus absent.csv --out run").fails_with(&["absent.csv"]);
    earwright(here, "run absent.toml --out run").fails_with(&["absent.toml", "quickstart"]);
    earwright(here, "run quickstart --only best --out run").fails_with(&["`best`", "mle, mce, joint"]);
    earwright(here, "run quickstart --out 0.wav").fails_with(&["0.wav: is a file"]);
    earwright(here, "recognize words.csv 0.wav").fails_with(&["words.csv: not an earwright model"]);
    earwright(here, "features 0.wav --out 0.wav").fails_with(&["is an input"]);
    earwright(here, "bench --batch 0").fails_with(&["--batch"]);
    assert!(!here.join("run").exists());
    for usage in [
        "",
        "run",
        "run quickstart --threads 0",
        "run quickstart --set states",
        "run quickstart --device tpu",
    ] {
        assert_eq!(earwright(here, usage).status, 2, "{usage}");
    }
}

#[test]
fn a_damaged_or_later_model_fails_with() {
    let folder = small_corpus();
    let here = folder.path();
    earwright(here, &format!("{SMALL_RUN} --only mle")).succeeds();
    let whole = fs::read(here.join("run/models/mle.safetensors")).unwrap();
    let edited = |from: &str, to: &str| {
        let at = whole.windows(from.len()).position(|window| window == from.as_bytes()).unwrap();
        [&whole[..at], to.as_bytes(), &whole[at + from.len()..]].concat()
    };
    let cases = [
        (whole[..whole.len() - 4].to_vec(), "damaged"),
        ([&whole[..whole.len() - 4], &f32::NAN.to_le_bytes()].concat(), "not a finite number"),
        (edited(r#"states\":3"#, r#"states\":4"#), "is not an f32 array of shape"),
        (edited(r#""format":"1""#, r#""format":"9""#), "upgrade earwright"),
    ];
    for (bytes, phrase) in cases {
        fs::write(here.join("bad.safetensors"), bytes).unwrap();
        earwright(here, "recognize bad.safetensors 0.wav").fails_with(&["bad.safetensors", phrase]);
    }
}

#[test]
fn without_a_dev_split_speakers_are_held_out_and_unknown_test_labels_still_count() {
    let folder = small_corpus();
    let manifest = fs::read_to_string(folder.path().join("words.csv")).unwrap();
    fs::write(folder.path().join("words.csv"), manifest.replace(",dev", ",train") + "0.wav,novel,s,test\n")
        .unwrap();
    let ran = earwright(folder.path(), SMALL_RUN).succeeds();
    assert!(ran.stderr.contains("speaker") && ran.stderr.contains("novel (1)"), "{}", ran.stderr);
    let mle = &read_json(folder.path().join("run/results.json"))["systems"][0];
    assert!(
        mle["dev"]["total"].as_u64() > Some(0) && mle["test"]["total"] == 13 && mle["test"]["errors"] != 0
    );
}

#[test]
fn a_run_that_diverges_says_so_and_still_saves_its_last_good_model() {
    let folder = small_corpus();
    let arguments = format!("{SMALL_RUN} --set system.mce.stages.0.rates.means=1e30");
    earwright(folder.path(), &arguments).fails_with(&["`mce`", "rates.means"]);
    let systems = &read_json(folder.path().join("run/results.json"))["systems"];
    assert!(
        systems[1]["stopped"].is_string()
            && systems[1]["test"] == systems[0]["test"]
            && systems[2]["stopped"].is_null()
    );
    earwright(folder.path(), "recognize run/models/mce.safetensors 0.wav").succeeds();
}

#[test]
fn features_are_a_numpy_array_of_the_front_ends_output() {
    let folder = small_corpus();
    earwright(folder.path(), "features 0.wav --out x.npy").succeeds();
    let bytes = fs::read(folder.path().join("x.npy")).unwrap();
    let (header, data) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    let frames = 1 + (RECORDINGS[0].1.samples.len() - 200) / 80;
    assert!(header.starts_with(b"\x93NUMPY\x01\x00") && header.len() % 64 == 0 && header.ends_with(b"\n"));
    assert!(
        String::from_utf8_lossy(header)
            .contains(&format!("'descr': '<f4', 'fortran_order': False, 'shape': ({frames}, 24)"))
    );

    let model = earwright_experiment::Experiment::load("quickstart", &[]).unwrap().untrained_model().unwrap();
    let expected =
        model.recogniser().features_of(model.magnitudes(&folder.path().join("0.wav"), &mut |_| {}).unwrap());
    assert_eq!(
        data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect::<Vec<_>>(),
        expected.values()
    );
}

#[test]
fn corpus_check_counts_what_is_there() {
    let folder = small_corpus();
    let counts = earwright(folder.path(), "corpus check words.csv --json").json();
    let seconds: f64 = RECORDINGS.iter().map(|(_, audio)| audio.seconds()).sum();
    let speakers: std::collections::BTreeSet<_> = RECORDINGS.iter().map(|(item, _)| &item.speaker).collect();
    assert_eq!(counts, json!({ "items": 60, "labels": 3, "speakers": speakers.len(), "seconds": seconds }));
}

#[test]
fn gradcheck_reports_every_group_against_every_witness() {
    let report = earwright(&std::env::temp_dir(), "gradcheck --json").json();
    let checks = report["checks"].as_array().unwrap();
    assert!(checks.iter().all(|check| check["passed"] == true));
    for (against, tolerance) in [("oracle", 1e-9), ("finite-differences", 1e-6), ("composed", 1e-4)] {
        for group in
            ["centres", "bandwidths", "gains", "means", "variances", "weights", "transitions", "exponents"]
        {
            let found = checks.iter().find(|check| {
                check["against"] == against && check["name"].as_str().unwrap().starts_with(group)
            });
            assert!(
                found.unwrap()["tolerance"] == tolerance
                    && found.unwrap()["relative_error"].as_f64().unwrap() <= tolerance
            );
        }
    }
}

#[test]
fn gradcheck_exits_with_one_when_a_check_fails() {
    // A sigmoid this steep is flat in floating point, so there is no gradient to confirm.
    let arguments = "gradcheck --set system.joint.stages.0.objective.0.alpha=1e6 --set model.states=2";
    let ran = earwright(&std::env::temp_dir(), arguments).fails_with(&["gradient checks failed"]);
    assert!(ran.stdout.contains("FAILED"));
}

#[test]
fn the_environment_can_name_narrower_instructions_but_none_that_the_processor_lacks() {
    let bench = |instructions: &str| {
        let mut command = crate::support::command(&std::env::temp_dir(), "bench --batch 1 --frames 10");
        let ran = command.env("EARWRIGHT_INSTRUCTIONS", instructions).output().unwrap();
        (ran.status.success(), String::from_utf8([ran.stdout, ran.stderr].concat()).unwrap())
    };
    let (has_run, said) = bench("Scalar");
    assert!(has_run && said.contains("with scalar"), "{said}");
    let (has_run, said) = bench("sse9");
    assert!(!has_run && said.contains("EARWRIGHT_INSTRUCTIONS") && said.contains("scalar"), "{said}");
}

#[test]
fn bench_prints_a_line_for_each_batch_size() {
    let ran = earwright(&std::env::temp_dir(), "bench --batch 1 3 --frames 10 --threads 1 --json").succeeds();
    let lines: Vec<serde_json::Value> =
        ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        lines.iter().map(|line| [&line["batch"], &line["frames"]]).collect::<Vec<_>>(),
        [[1, 10], [3, 10]]
    );
    assert!(lines.iter().all(|line| line["utterances_per_second"].as_f64() > Some(0.0)));
}

#[cfg(unix)]
#[test]
fn a_line_with_import_is_handed_to_python() {
    let folder = tempfile::tempdir().unwrap();
    let with = |python: &str| {
        let mut command = crate::support::command(folder.path(), "experiments --import own.py");
        let output = command.env("EARWRIGHT_PYTHON", python).output().unwrap();
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    assert_eq!(with("echo"), (Some(0), "-m earwright experiments --import own.py\n".into()));
    for (python, cause) in [("false", "cannot import it"), ("./absent", "cannot be started")] {
        let (status, told) = with(python);
        assert_eq!(status, Some(1));
        assert!(told.contains("needs earwright's Python package") && told.contains(cause), "{told}");
    }
}
