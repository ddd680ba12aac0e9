//! `compare` on files of hypotheses from any recogniser, and on two runs.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::{earwright, read_hypotheses, tiny_run};

const SAID: [(&str, &str); 4] =
    [("a-1", "go to the left"), ("a-2", "stop (noise)"), ("b-1", "yes"), ("b-2", "turn right now")];
/// A substitution and a deletion; none; a deletion; an insertion.
const HEARD: [&str; 4] = ["go two left", "stop (noise)", "", "turn right now now"];

type Form = fn(&str, &str) -> String;

const KALDI: Form = |name, words| format!("{name} {words}\n");
const TRN: Form = |name, words| format!("{words} ({name})\r\n");
const RECOGNIZED: Form = |name, words| format!("audio/{name}.wav\t{words}\t-1.500\n");

fn write(here: &Path, file: &str, form: Form, heard: [&str; 4]) {
    let lines: Vec<String> = SAID.iter().zip(heard).map(|((name, _), words)| form(name, words)).collect();
    // Items are matched by name, and not by their order.
    let lines = if heard == HEARD { lines.into_iter().rev().collect() } else { lines };
    fs::write(here.join(file), lines.concat()).unwrap();
}

#[test]
fn every_form_gives_the_same_counts_whatever_the_files_are_called() {
    let folder = tempfile::tempdir().unwrap();
    let (here, mut found) = (folder.path(), Vec::new());
    for [of_reference, of_first, of_second] in
        [[KALDI, TRN, RECOGNIZED], [TRN, RECOGNIZED, KALDI], [KALDI; 3], [TRN; 3]]
    {
        write(here, "said.trn", of_reference, SAID.map(|item| item.1));
        write(here, "first.trn", of_first, HEARD);
        write(here, "second.trn", of_second, SAID.map(|item| item.1));
        found.push(earwright(here, "compare first.trn second.trn --reference said.trn --json").json());
    }
    assert_eq!(
        [&found[0]["errors"], &found[0]["total"], &found[0]["p_value"]],
        [&json!([4, 0]), &json!(10), &json!(0.25)]
    );
    assert!(found.iter().all(|own| *own == found[0]), "{found:?}");

    fs::write(here.join("utt2spk"), "a-1 a\na-2 a\nb-1 b\nb-2 b\n").unwrap();
    let ran =
        earwright(here, "compare first.trn second.trn --reference said.trn --speakers utt2spk").succeeds();
    assert!(ran.stdout.contains("over 2 speakers") && ran.stderr.contains("only 2 test speakers"));
}

#[test]
fn items_that_are_missing_extra_or_repeated_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    write(here, "text", KALDI, SAID.map(|item| item.1));
    let compare = |heard: &str, rest: &str| {
        fs::write(here.join("heard"), heard).unwrap();
        earwright(here, &format!("compare heard text --reference text {rest}"))
    };
    let partial = "a-1 GO to the left\nb-1 yes\nc-9 no\n";
    compare(partial, "").fails_with(&["heard: has no hypothesis for 2", "a-2, b-2", "--allow-missing"]);
    let ran = compare(partial, "--allow-missing --json");
    assert!(["a-2, b-2", "c-9", "`GO`"].iter().all(|phrase| ran.stderr.contains(phrase)), "{}", ran.stderr);
    assert_eq!(ran.json()["errors"], json!([6, 0]));
    compare("a-1 go\na-1 stop\n", "").fails_with(&["lines 1 and 2", "`a-1`"]);
    compare("go (a-1)\nstop (a-2)\nyes\n", "").fails_with(&["line 3", "WORDS (ID)"]);
    compare("x yes\n", "--allow-missing").fails_with(&["has no item of text"]);
    compare("\n", "").fails_with(&["has no items"]);
    earwright(here, "compare text text").fails_with(&["--reference"]);
}

#[test]
fn a_runs_tables_and_another_run_give_the_runs_own_verdict() {
    let folder = tiny_run();
    let here = folder.path();
    let own = earwright(here, "compare run mle mce --json").json();
    assert_eq!(earwright(here, "compare run/items/mle.tsv run/items/mce.tsv --json").json(), own);
    let rows = read_hypotheses(here.join("run/hypotheses/mce.tsv"));
    let lines: String = rows.iter().map(|row| KALDI(row[0].trim_end_matches(".wav"), &row[4])).collect();
    fs::write(here.join("text"), lines).unwrap();
    assert_eq!(
        earwright(here, "compare run/hypotheses/mle.tsv text --reference words.csv --json").json(),
        own
    );

    earwright(here, "run tiny.toml --corpus words.csv --out same").succeeds();
    assert_eq!(earwright(here, "compare run mle same mce --json").json(), own);
    let manifest = fs::read_to_string(here.join("words.csv")).unwrap();
    let (kept, lost) = manifest.trim_end().rsplit_once('\n').unwrap();
    fs::write(here.join("words.csv"), kept).unwrap();
    earwright(here, "run tiny.toml --corpus words.csv --out fewer").succeeds();
    for runs in ["run mle fewer mce", "fewer mle run mce"] {
        earwright(here, &format!("compare {runs}"))
            .fails_with(&["fewer: has no hypothesis", lost.split(',').next().unwrap()]);
    }
}
