//! Manifests that Lhotse wrote.

use std::fs;

use super::tool_tests::{assert_same_items, assert_survives_damage, heard, read, read_text, sample, scratch};

fn text(name: &str) -> String {
    fs::read_to_string(sample("lhotse").join(name)).unwrap()
}

#[test]
fn cuts_and_supervisions_give_the_tables_items() {
    for name in ["cuts.jsonl.gz", "cuts.json", "resampled.jsonl", "supervisions.jsonl.gz"] {
        assert_same_items(&format!("lhotse/words_{name}"), "words.csv");
    }
    for name in ["multi", "mono", "trimmed", "supervisions"] {
        assert_same_items(&format!("lhotse/talk_{name}.jsonl"), "talk.csv");
    }
}

#[test]
fn a_supervision_that_two_windows_share_is_one_whole_item() {
    let corpus = read(&sample("lhotse/talk_windows.jsonl")).unwrap();
    let table = heard(&read(&sample("talk.csv")).unwrap());
    assert!(heard(&corpus) == [0, 2, 4, 1, 3, 5].map(|row| table[row].clone()));
    assert!(corpus.warnings()[0].ends_with("items without words are left out: line 3"));
}

#[test]
fn recordings_are_found_by_their_content_and_are_among_the_files() {
    let folder = scratch();
    let supervisions = text("talk_supervisions.jsonl");
    assert!(
        read_text(&folder, "a", &supervisions)
            .unwrap_err()
            .contains("no file beside them has the recording \"talk\"")
    );
    fs::copy(sample("lhotse/words_recordings.jsonl.gz"), folder.path().join("b")).unwrap();
    fs::write(folder.path().join("c"), text("talk_multi.jsonl")).unwrap();
    let refusal = read_text(&folder, "d", text("talk_recordings.jsonl")).unwrap_err();
    assert!(refusal.contains("name the supervisions beside it"), "{refusal}");
    let corpus = read_text(&folder, "a", &supervisions).unwrap();
    assert_eq!(corpus.files(), ["a", "audio/talk.wav", "d"].map(|name| folder.path().join(name)));

    let recordings = folder.path().join("d");
    fs::write(&recordings, text("talk_recordings.jsonl").replace("8000", "null")).unwrap();
    assert!(read_text(&folder, "a", &supervisions).unwrap_err().contains("d: line 1: is not as Lhotse"));
    fs::write(&recordings, text("talk_recordings.jsonl")).unwrap();

    let stray = format!("{supervisions}{}", supervisions.replace("\"talk\"", "\"other\""));
    assert!(
        read_text(&folder, "a", stray).unwrap_err().contains("line 7: the recording \"other\" is not in")
    );
    fs::copy(recordings, folder.path().join("e")).unwrap();
    assert!(read_text(&folder, "a", &supervisions).unwrap_err().contains("have their recordings"));
}

#[test]
fn a_command_that_only_converts_stands_for_its_file() {
    let command = text("talk_multi.jsonl").replace("\"file\"", "\"command\"");
    let folder = scratch();
    let corpus =
        read_text(&folder, "m", command.replace("audio/talk.wav", "sox audio/talk.wav -t wav -")).unwrap();
    assert!(heard(&corpus) == heard(&read(&sample("talk.csv")).unwrap()));
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    let multi = text("talk_multi.jsonl");
    let with_source = |kind: &str, source| multi.replace("\"file\"", kind).replace("audio/talk.wav", source);
    for (cuts, cause) in [
        (text("mixed.jsonl"), "line 1: is a MixedCut"),
        (text("speed.jsonl"), "the transform Speed"),
        (with_source("\"command\"", "sox audio/talk.wav -t wav - tempo 2"), "commands are never run"),
        (with_source("\"url\"", "s3://bucket/talk.wav"), "of the type `url`"),
        (multi.replace("\"channels\": [0, 1]", "\"channels\": [0]"), "the channels [1] are neither"),
        (multi.replace("\"recording\":", "\"features\":"), "has no `recording`"),
        (
            multi.replace("\"duration\": 0.2", "\"duration\": \"short\""),
            "supervisions[0].duration: invalid type",
        ),
        (multi.replace("\"start\": 0.2", "\"start\": -0.2"), "the start \"-0.2\" is not a time"),
    ] {
        let message = read_text(&scratch(), "m", cuts).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn damaged_manifests_give_items_or_a_refusal() {
    let folder = scratch();
    fs::write(folder.path().join("recordings"), text("talk_recordings.jsonl")).unwrap();
    for name in ["talk_multi.jsonl", "talk_supervisions.jsonl", "words_cuts.json", "words_cuts.jsonl.gz"] {
        assert_survives_damage(&folder, &format!("lhotse/{name}"), 200);
    }
}
