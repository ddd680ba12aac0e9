//! Corpora as they are published: a file for each split, long recordings, and words in any script.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Stdio;

use earwright_corpus::{Audio, Split};
use earwright_experiment::FinishedRun;

use crate::formats::format_1;
use crate::support::{RECORDINGS, command, earwright, read_hypotheses, read_json, tiny_run, write_manifest};

const MODEL: &str = "run/models/mce.safetensors";

fn write_splits(here: &Path) {
    for split in [Split::Train, Split::Dev, Split::Test] {
        let own = RECORDINGS.iter().enumerate().filter(|(_, (item, _))| item.split == split);
        let rows: String =
            own.map(|(at, (item, _))| format!("{at}.wav\t{}\t{}\n", item.label, item.speaker)).collect();
        fs::write(here.join(format!("{split}.tsv")), format!("path\tsentence\tclient_id\n{rows}")).unwrap();
    }
}

#[test]
fn a_file_for_each_split_gives_the_run_of_one_manifest_and_slurm_hands_them_on() {
    let folder = tiny_run();
    let here = folder.path();
    write_splits(here);
    let inputs = "tiny.toml --corpus train.tsv --dev dev.tsv --test test.tsv";
    earwright(here, &format!("run {inputs} --out official")).succeeds();
    earwright(here, &format!("sweep {inputs} --out sweep --slurm 1")).succeeds();
    let mut shell = std::process::Command::new("sh");
    assert!(
        shell
            .arg(here.join("sweep/sweep.sbatch"))
            .env("SLURM_ARRAY_TASK_ID", "1")
            .output()
            .unwrap()
            .status
            .success()
    );
    let outcome = |run: &str| {
        ["models/mce.safetensors", "hypotheses/mce.tsv"]
            .map(|name| fs::read(here.join(run).join(name)).unwrap())
    };
    assert!(outcome("official") == outcome("run") && outcome("sweep/base/seed-0") == outcome("run"));
    assert_eq!(read_json(here.join("official/results.json"))["corpus"]["test_source"], "test.tsv");
}

#[test]
fn a_whole_manifest_is_scored_on_request_and_a_part_with_a_warning() {
    let folder = tiny_run();
    let here = folder.path();
    write_splits(here);
    let evaluate =
        |rest: &str| earwright(here, &format!("evaluate {MODEL} --json --corpus {rest}")).succeeds();
    assert!(evaluate("train.tsv").stderr.contains("--split all"));
    let whole = evaluate("test.tsv --split all");
    assert_eq!(whole.stderr, "");
    assert_eq!(whole.json(), read_json(here.join("run/results.json"))["systems"][1]["test"]);
    assert_eq!(evaluate("words.csv --split all").json()["total"], RECORDINGS.len());
}

#[test]
fn recognize_takes_standard_input_and_a_span() {
    let folder = tiny_run();
    let here = folder.path();
    let [first, second] = [0, 59].map(|at| &RECORDINGS[at].1);
    Audio::new([&first.samples[..], &second.samples].concat(), 8000)
        .write_wav(&here.join("both.wav"))
        .unwrap();
    let heard = |rest: &str| {
        earwright(here, &format!("recognize {MODEL} {rest}"))
            .succeeds()
            .stdout
            .split_once('\t')
            .unwrap()
            .1
            .to_owned()
    };
    assert_eq!(heard(&format!("both.wav --end {}", first.seconds())), heard("0.wav"));
    assert_eq!(heard(&format!("both.wav --start {}", first.seconds())), heard("59.wav"));
    earwright(here, &format!("recognize {MODEL} both.wav --start 99"))
        .fails_with(&["both.wav", "start is 99"]);

    let mut piped = command(here, &format!("recognize {MODEL} -"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    piped.stdin.take().unwrap().write_all(&fs::read(here.join("0.wav")).unwrap()).unwrap();
    assert_eq!(
        String::from_utf8(piped.wait_with_output().unwrap().stdout).unwrap(),
        format!("-\t{}", heard("0.wav"))
    );
}

#[test]
fn only_cells_like_formulas_are_escaped_and_reading_undoes_it() {
    let folder = tiny_run();
    let here = folder.path();
    let labels = ["=1+1", "'=1+1", "'em"];
    write_manifest(here, "signs.csv", |at, item| {
        Some([labels[at % 3].into(), item.speaker.clone(), item.split.to_string()])
    });
    earwright(here, "run tiny.toml --corpus signs.csv --out signs --set corpus.normalise_transcripts=false")
        .succeeds();
    let cells = read_hypotheses(here.join("signs/hypotheses/mle.tsv"));
    let rows = FinishedRun::open(&here.join("signs")).unwrap().hypotheses("mle").unwrap();
    assert_eq!(cells.len(), 12);
    for (cells, row) in cells.iter().zip(rows) {
        let at = row.path.trim_end_matches(".wav").parse::<usize>().unwrap() % 3;
        assert_eq!([&cells[3], &row.reference], [["'=1+1", "''=1+1", "'em"][at], labels[at]]);
        assert!(!cells[4].starts_with('=') && labels.contains(&row.hypothesis.as_str()));
    }
    assert_eq!(read_json(here.join("signs/results.json"))["formulas_escaped"], true);
}

/// Trains models of phones on the speech of format 1, with its three labels renamed, and returns what the run told.
fn run_with(here: &Path, labels: [&str; 3], lexicon: &str, more_rows: &str) -> String {
    let mut manifest = fs::read_to_string(here.join("speech/manifest.csv")).unwrap();
    for (old, new) in ["bay", "bee", "day"].into_iter().zip(labels) {
        manifest = manifest.replace(&format!(",{old},"), &format!(",{new},"));
    }
    fs::write(here.join("speech/own.csv"), manifest + more_rows).unwrap();
    fs::write(here.join("own.dic"), lexicon).unwrap();
    fs::write(here.join("tiny.toml"), crate::support::TINY_EXPERIMENT).unwrap();
    earwright(
        here,
        "run tiny.toml --only mle --corpus speech/own.csv --lexicon own.dic --out run --overwrite",
    )
    .succeeds()
    .stderr
}

fn phones(here: &Path, word: &str) -> String {
    let tiers = earwright(here, &format!("align run/models/mle.safetensors speech/bay-synth01.wav {word}"))
        .succeeds()
        .stdout;
    let phones =
        tiers.lines().filter(|line| line.starts_with("phone")).filter_map(|line| line.rsplit('\t').next());
    phones.collect::<Vec<_>>().join(" ")
}

#[test]
fn turkish_words_find_their_own_pronunciations_in_any_case() {
    let folder = format_1();
    let here = folder.path();
    for (labels, lexicon) in [
        (["KIR", "İz", "SIX"], "kır B EY\nkir D IY\niz B IY\nSIX D EY\n"),
        (["KIR", "İZ", "SIRA"], "kır B EY\nkir D IY\niz B IY\nsıra D EY\n"),
        (["kır", "iz", "sıra"], "KIR B EY\nKİR D IY\nİZ B IY\nSIRA D EY\n"),
    ] {
        run_with(here, labels, lexicon, "");
        let found = ["KIR", "kır", "kir", "KİR", "İz", "iz"].map(|word| phones(here, word));
        assert_eq!(found, ["B EY", "B EY", "D IY", "D IY", "B IY", "B IY"], "{labels:?}");
    }
}

#[test]
fn invisible_marks_change_nothing_and_a_joiner_inside_a_word_stays_and_is_shown() {
    let folder = format_1();
    let here = folder.path();
    let outcome = || read_json(here.join("run/results.json"))["corpus"]["fingerprint"].clone();
    run_with(here, ["bay", "bee", "day"], "bay B EY\nbee B IY\nday D EY\n", "");
    let plain = outcome();
    run_with(here, ["\u{200f}bay", "bee\u{200c}", "d\u{ad}ay"], "bay B EY\nbee B IY\nday\u{200e} D EY\n", "");
    assert_eq!(outcome(), plain);
    assert_eq!(phones(here, "\u{200f}bee"), "B IY");

    let told = run_with(
        here,
        ["bay", "bee", "day"],
        "bay B EY\nbee B IY\nday D EY\n",
        "bay-synth51.wav,b\u{200c}ay,x,test\n",
    );
    assert!(told.contains("b<U+200C>ay (1)"), "{told}");
}

#[test]
fn a_phone_that_was_never_trained_is_named() {
    let folder = format_1();
    let here = folder.path();
    let rows = "bay-synth51.wav,zoo,x,test\nbee-synth51.wav,quark,x,test\n";
    let told = run_with(here, ["bay", "bee", "day"], "bay B EY\nbee B IY\nday D EY\nzoo B UW\n", rows);
    let about = |word: &str| {
        told.lines().find(|line| line.ends_with(&format!(": {word} (1)"))).unwrap_or_else(|| panic!("{told}"))
    };
    assert!(about("zoo").contains("(UW)") && about("quark").contains("the lexicon lacks"), "{told}");
    earwright(here, "align run/models/mle.safetensors speech/bay-synth01.wav zoo --lexicon own.dic")
        .fails_with(&["(UW)"]);
}
