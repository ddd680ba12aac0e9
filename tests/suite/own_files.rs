//! Only earwright's own files are replaced or removed.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use crate::formats::format_1;
use crate::support::{RECORDINGS, TINY_EXPERIMENT, command, earwright, small_corpus, tiny_run};

const RUN: &str = "run tiny.toml --corpus words.csv --out run";
const MODEL: &str = "run/models/mle.safetensors";
const REFUSAL: [&str; 2] = ["someone's work", "--overwrite"];

fn put(folder: &Path, name: &str, text: &str) {
    fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
    fs::write(folder.join(name), text).unwrap();
}

fn text(folder: &Path, name: &str) -> String {
    String::from_utf8_lossy(&fs::read(folder.join(name)).unwrap()).into()
}

/// In place, which keeps the file's stamp.
fn edit(folder: &Path, name: &str) -> String {
    fs::write(folder.join(name), [fs::read(folder.join(name)).unwrap(), b"\n# mine\n".into()].concat())
        .unwrap();
    text(folder, name)
}

#[test]
fn each_command_replaces_its_own_output_freely_and_any_other_file_on_request() {
    let folder = tiny_run();
    let (here, word) = (folder.path(), &RECORDINGS[0].0.label);
    put(here, "0.csv", &format!("path,label\n0.wav,{word}\n"));
    put(here, "1.csv", &format!("path,label\n1.wav,{word}\n"));
    // `#` stands for 0 or 1, which give different contents.
    for (out, arguments) in [
        ("x.npy", "features #.wav --out x.npy".to_owned()),
        ("x.TextGrid", format!("align {MODEL} #.wav {word} --textgrid x.TextGrid")),
        ("x.ctm", format!("align {MODEL} --corpus #.csv --ctm x.ctm")),
        ("x.model", format!("adapt {MODEL} 0.wav --out x.model --set model.speaker.warp=0.1#")),
    ] {
        let write =
            |which: &str, more: &str| earwright(here, &format!("{} {more}", arguments.replace('#', which)));
        // As `mktemp` leaves it.
        put(here, out, "");
        write("0", "").succeeds();
        let first = text(here, out);
        write("1", "").succeeds();
        assert_ne!(text(here, out), first);

        let mut edited = fs::read(here.join(out)).unwrap();
        *edited.last_mut().unwrap() ^= 1;
        fs::write(here.join(out), &edited).unwrap();
        write("0", "").fails_with(&REFUSAL).fails_with(&[out]);
        assert_eq!(fs::read(here.join(out)).unwrap(), edited);
        write("0", "--overwrite").succeeds();
        assert_eq!(text(here, out), first);
    }
}

#[test]
fn no_flag_lets_an_input_be_replaced() {
    let folder = tiny_run();
    let here = folder.path();
    let before = ["0.wav", "words.csv", MODEL].map(|name| text(here, name));
    for arguments in [
        "features 0.wav --out ./0.wav".to_owned(),
        format!("align {MODEL} --corpus words.csv --ctm 0.wav"),
        format!("align {MODEL} --corpus words.csv --ctm words.csv"),
        format!("adapt {MODEL} --corpus words.csv --speaker {} --out 0.wav", RECORDINGS[0].0.speaker),
        format!("adapt {MODEL} 0.wav --out run/../{MODEL}"),
        "run run/resolved.toml --corpus words.csv --out run --set model.states=2 --only mle".into(),
    ] {
        earwright(here, &format!("{arguments} --overwrite")).fails_with(&["is an input"]);
    }
    assert_eq!(["0.wav", "words.csv", MODEL].map(|name| text(here, name)), before);
    earwright(here, "run run/resolved.toml --corpus words.csv --out run --overwrite").succeeds();
}

#[test]
fn aligning_spares_the_textgrids_that_a_corpus_came_from_and_then_writes_nothing() {
    let folder = tiny_run();
    let here = folder.path();
    for at in [0, 1, 20, 21] {
        let (name, word) = (format!("grids/{at}"), &RECORDINGS[at].0.label);
        earwright(here, &format!("align {MODEL} {at}.wav {word} --textgrid {name}.TextGrid")).succeeds();
        fs::copy(here.join(format!("{at}.wav")), here.join(format!("{name}.wav"))).unwrap();
    }
    let corrected = text(here, "grids/21.TextGrid").replace("\"states\"", "\"my states\"");
    put(here, "grids/21.TextGrid", &corrected);
    earwright(here, "corpus import textgrid grids --out grids.csv").succeeds();
    fs::remove_file(here.join("grids/0.TextGrid")).unwrap();

    earwright(here, &format!("align {MODEL} --corpus grids.csv --textgrids grids --ctm all.ctm"))
        .fails_with(&REFUSAL);
    assert_eq!(text(here, "grids/21.TextGrid"), corrected);
    assert!(!here.join("grids/0.TextGrid").exists() && !here.join("all.ctm").exists());
}

#[test]
fn a_run_removes_only_what_a_run_wrote_and_nobody_edited() {
    let folder = small_corpus();
    let here = folder.path();
    put(here, "tiny.toml", TINY_EXPERIMENT);
    let mine = [
        "models/mine.safetensors",
        "figures/paper.svg",
        "hypotheses/x.tsv",
        "checkpoints/a.json",
        "folds/1/report.html",
    ]
    .map(|name| format!("run/{name}"));
    mine.iter().for_each(|name| put(here, name, "mine"));
    earwright(here, RUN).succeeds();
    earwright(here, &format!("adapt {MODEL} 0.wav --out run/models/own.safetensors")).succeeds();
    let annotated = edit(here, "run/hypotheses/mce.tsv");

    earwright(here, &format!("{RUN} --overwrite --only mle")).succeeds();
    assert!(
        mine.iter().all(|name| text(here, name) == "mine")
            && here.join("run/models/own.safetensors").exists()
    );
    assert_eq!(text(here, "run/hypotheses/mce.tsv"), annotated);
    assert!(
        !here.join("run/models/mce.safetensors").exists()
            && !here.join("run/figures/confusions-mce.svg").exists()
    );
}

#[test]
fn a_file_in_a_runs_way_needs_the_flag_and_a_figure_stays_with_a_warning() {
    let folder = small_corpus();
    let here = folder.path();
    put(here, "tiny.toml", TINY_EXPERIMENT);
    for name in [
        "results.json",
        "report.html",
        "resolved.toml",
        "models/mce.safetensors",
        "checkpoints/mle.safetensors",
    ] {
        let path = format!("run/{name}");
        put(here, &path, "mine");
        earwright(here, RUN).fails_with(&REFUSAL).fails_with(&[name]);
        earwright(here, &format!("{RUN} --resume")).fails_with(&[name]);
        assert_eq!(text(here, &path), "mine");
        earwright(here, &format!("{RUN} --overwrite")).succeeds();
        fs::remove_dir_all(here.join("run")).unwrap();
    }
    put(here, "run/figures/accuracy.svg", "mine");
    assert!(earwright(here, RUN).succeeds().stderr.contains("accuracy.svg: may hold someone's work"));
    assert_eq!(text(here, "run/figures/accuracy.svg"), "mine");
}

#[test]
fn a_released_run_and_its_models_are_known_without_stamps() {
    let folder = format_1();
    let here = folder.path();
    put(here, "finished/models/mine.safetensors", "mine");
    let models = "finished/models";
    earwright(
        here,
        &format!("adapt {models}/words.safetensors speech/bay-synth01.wav --out {models}/codes.safetensors"),
    )
    .succeeds();
    let inputs = "--corpus speech/manifest.csv --lexicon speech/lexicon.dic";
    earwright(here, &format!("run experiment.toml {inputs} --out finished --only words --overwrite"))
        .succeeds();
    let left = |name: &str| fs::read_dir(here.join(name)).unwrap().count();
    assert_eq!([left(models), left("finished/hypotheses")], [2, 1]);
    assert_eq!(text(here, "finished/models/mine.safetensors"), "mine");
}

#[test]
fn a_sweep_keeps_a_summary_and_a_script_that_were_edited() {
    let folder = small_corpus();
    let here = folder.path();
    put(here, "tiny.toml", TINY_EXPERIMENT);
    for (name, mode) in [("out/summary.csv", "--seeds"), ("out/sweep.sbatch", "--slurm")] {
        let sweep = |rest: &str| {
            earwright(here, &format!("sweep tiny.toml --corpus words.csv --out out {mode} {rest}"))
        };
        sweep("1").succeeds();
        sweep("2").succeeds();
        let edited = edit(here, name);
        sweep("3").fails_with(&REFUSAL).fails_with(&[name]);
        assert_eq!(text(here, name), edited);
        sweep("3 --overwrite").succeeds();
    }
    // A copy has no stamps.
    for name in ["out/sweep.json", "out/summary.csv"] {
        let contents = text(here, name);
        fs::remove_file(here.join(name)).unwrap();
        put(here, name, &contents);
    }
    earwright(here, "sweep tiny.toml --corpus words.csv --out out --seeds 4").succeeds();
}

#[test]
fn runs_that_start_at_once_get_a_folder_each_and_a_refused_one_leaves_none() {
    let folder = small_corpus();
    let here = folder.path();
    put(here, "tiny.toml", TINY_EXPERIMENT);
    let start = |_| {
        command(here, "run tiny.toml --corpus words.csv").stdout(Stdio::null()).stderr(Stdio::null()).spawn()
    };
    for child in [(); 3].map(start) {
        assert!(child.unwrap().wait().unwrap().success());
    }
    earwright(here, "run tiny.toml --corpus words.csv --folds 999").fails_with(&["folds"]);
    assert!(
        ["tiny", "tiny-2", "tiny-3"]
            .iter()
            .all(|name| here.join(format!("runs/{name}/results.json")).exists())
    );
    assert_eq!(fs::read_dir(here.join("runs")).unwrap().count(), 3);
}
