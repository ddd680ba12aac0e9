//! Transcripts as people write them, and lists of phrases, through the commands.

use std::path::Path;

use crate::support::{RECORDINGS, earwright, read_hypotheses, read_json, small_corpus, write_manifest};

fn relabel(folder: &Path, name: &str, label: impl Fn(usize, &str) -> String) {
    write_manifest(folder, name, |at, item| {
        Some([label(at, &item.label), item.speaker.clone(), item.split.to_string()])
    });
}

#[test]
fn capitals_punctuation_and_markers_give_the_result_of_the_clean_text() {
    let folder = small_corpus();
    let here = folder.path();
    relabel(here, "dressed.csv", |at, word| match at % 3 {
        0 => format!("“{}!”", word.to_uppercase()),
        1 => format!("<s> {word} <sil> </s>"),
        _ => format!("{word}."),
    });
    let run = |corpus: &str, more: &str| {
        earwright(
            here,
            &format!("run quickstart --only mle --corpus {corpus}.csv --out {corpus} --overwrite {more}"),
        )
        .succeeds()
        .stderr
    };
    assert!(!run("words", "").contains("normalised"));
    assert_eq!(run("dressed", "").matches("60 transcripts were normalised").count(), 1);
    let heard = |run: &str| -> Vec<_> {
        read_hypotheses(here.join(run).join("hypotheses/mle.tsv"))
            .iter()
            .map(|row| row[3..].join(" ").to_lowercase())
            .collect()
    };
    assert_eq!(heard("dressed"), heard("words"));

    let score = |more: &str| {
        earwright(here, &format!("evaluate words/models/mle.safetensors --json --corpus {more}")).json()
    };
    assert_eq!(score("dressed.csv"), score("words.csv"));
    assert_eq!(score("dressed.csv --set corpus.normalise_transcripts=false")["errors"], 12);
    let (align, word) = (
        |text: &str| earwright(here, &format!("align words/models/mle.safetensors 0.wav {text}")).succeeds(),
        &RECORDINGS[0].0.label,
    );
    let dressed = align(&format!("<s> ‘{}’, !SIL", word.to_uppercase()));
    assert!(dressed.stdout == align(word).stdout && dressed.stderr.contains("normalised"));

    assert!(
        !run("dressed", "--set corpus.normalise_transcripts=false --set decoder.grammar=word")
            .contains("normalised")
    );
    assert!(heard("dressed")[0].contains(['“', '<', '.']));
}

#[test]
fn a_closed_list_of_phrases_is_commands_unless_told_otherwise() {
    let folder = small_corpus();
    let (here, first) = (folder.path(), &RECORDINGS[0].0.label);
    relabel(here, "phrase.csv", |_, word| if word == first { "go back".into() } else { word.into() });
    let entries: String = RECORDINGS.iter().map(|(item, _)| format!("{0} {0}1 {0}2\n", item.label)).collect();
    std::fs::write(here.join("words.dic"), format!("{entries}go G OW\nback B AE K\n")).unwrap();
    let run = |more: &str| {
        let told = earwright(
            here,
            &format!("run quickstart --only mle --corpus phrase.csv --out run --overwrite {more}"),
        )
        .succeeds()
        .stderr;
        (told, read_json(here.join("run/results.json"))["systems"][0]["test"].clone())
    };
    for more in ["", "--lexicon words.dic"] {
        let (told, score) = run(more);
        assert!(told.contains("each phrase is one command") && told.contains("decoder.grammar"), "{told}");
        assert!(
            score["total"] == 12 && score["wer"].is_null() && score["errors"].as_u64() < Some(6),
            "{score}"
        );
    }
    for more in ["--set decoder.grammar=loop", "--set corpus.phrases_as_commands=false"] {
        assert_eq!(run(more).1["total"], 16);
    }
}
