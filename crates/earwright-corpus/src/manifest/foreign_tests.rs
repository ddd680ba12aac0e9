//! Manifests that leave columns out, and those of other tools.

use std::collections::BTreeSet;
use std::fs;

use crate::mutation_tests::samples;
use crate::{Audio, Corpus, Item, Split};

/// The manifest `name` in a folder that holds `clips/a.wav`, a second at 8 kHz, and the samples of each item.
fn read(name: &str, text: &str) -> Result<(Corpus, Vec<usize>), String> {
    let folder = tempfile::tempdir().unwrap();
    for inside in ["clips", "save"] {
        fs::create_dir(folder.path().join(inside)).unwrap();
    }
    Audio::new(vec![0.5; 8000], 8000).write_wav(&folder.path().join("clips/a.wav")).unwrap();
    fs::write(folder.path().join(name), text).unwrap();
    let corpus = Corpus::from_manifest(&folder.path().join(name)).map_err(|error| error.to_string())?;
    let lengths = corpus.map_audio(None, |_| true, |_, audio| audio.samples.len());
    Ok((corpus, lengths.map_err(|error| error.to_string())?.0))
}

fn sample(name: &str) -> String {
    fs::read_to_string(samples("manifest").join(name)).unwrap()
}

fn said(corpus: &Corpus) -> Vec<String> {
    corpus.items().iter().map(|item| format!("{}: {}", item.speaker, item.label)).collect()
}

fn distinct(corpus: &Corpus, split: Split, key: fn(&Item) -> &String) -> BTreeSet<&String> {
    corpus.items().iter().filter(|item| item.split == split).map(key).collect()
}

#[test]
fn missing_splits_are_made_within_each_label_whatever_the_files_are_called() {
    let splits = |name, header: &str, row: &str| {
        let rows: String = (0..60).map(|index| row.replace('#', &(index % 10).to_string()) + "\n").collect();
        let (corpus, _) = read(name, &format!("{header}\n{rows}")).unwrap();
        for split in [Split::Train, Split::Dev, Split::Test] {
            assert_eq!(distinct(&corpus, split, |item| &item.label).len(), 10);
        }
        let [warning] = corpus.warnings() else { panic!("{:?}", corpus.warnings()) };
        assert!(warning.contains("names no splits") && !warning.contains("share speakers"), "{warning}");
        assert!(corpus.items().iter().all(|item| item.speaker.is_empty()));
        corpus.items().iter().map(|item| item.split).collect::<Vec<_>>()
    };
    let plain = splits("m.csv", "path,label", "a.wav,#");
    assert_eq!(splits("test.csv", "path,label,speaker,split", "clips/a.wav,#,,"), plain);
    assert_eq!(splits("train.json", "", r#"{"audio_filepath": "a.wav", "text": #}"#), plain);
}

#[test]
fn missing_splits_keep_speakers_apart() {
    let rows: String = (0..100).map(|index| format!("a.wav,{},{}\n", index % 5, index / 5)).collect();
    let (corpus, _) = read("m.csv", &format!("path,label,speaker\n{rows}")).unwrap();
    let speakers = [Split::Train, Split::Dev, Split::Test]
        .map(|split| distinct(&corpus, split, |item| &item.speaker).len());
    assert_eq!(speakers, [14, 3, 3]);
}

#[test]
fn common_voice_has_clips_and_stray_quotes() {
    let (corpus, _) = read("validated.tsv", &sample("common-voice.tsv")).unwrap();
    assert_eq!(said(&corpus), ["ann: \"Go on, café.", "bob: \"No,\" she said.", "bob: \"Yes\" or \"no\""]);
}

#[test]
fn nemo_cuts_by_offset_and_duration() {
    let (corpus, lengths) = read("m.json", &sample("nemo.jsonl")).unwrap();
    assert_eq!(
        (said(&corpus), lengths),
        (vec!["7: café".to_owned(), ": go on".to_owned()], vec![4000, 2000])
    );
    assert_eq!(corpus.items()[1].start_seconds, Some(0.5));
    assert_eq!(corpus.items()[1].channel.map(usize::from), Some(1));
    let retyped = sample("nemo.jsonl").replace(": 7", ": 7.0").replace(": 0,", ": \"0\",");
    assert_eq!(read("m.json", &retyped).unwrap().0.items(), corpus.items());
    for (times, length) in
        [(r#""duration": 0.9"#, 7200), (r#""offset": 0.25"#, 6000), (r#""offset": 0.5, "duration": 0"#, 4000)]
    {
        let line = format!(r#"{{"audio_filepath": "a.wav", "text": "go", {times}}}"#);
        assert_eq!(read("m.json", &line).unwrap().1, [length]);
    }
}

#[test]
fn speechbrain_counts_samples_below_a_data_root() {
    let text = sample("speechbrain.csv") + "u3,1.0,$data_root/clips/a.wav,2000,2999,bob,no\n";
    let (corpus, lengths) = read("save/train.csv", &text).unwrap();
    assert_eq!(said(&corpus), ["ann: café", "bob: go on", "bob: no"]);
    assert_eq!((lengths, corpus.items()[2].start_seconds), (vec![8000, 8000, 999], Some(0.25)));
}

#[test]
fn hugging_face_names_files_and_own_headings_come_first() {
    for text in [
        "file_name,transcription\nclips/a.wav,\"go, on\"",
        r#"{"file_name": "clips/a.wav", "transcription": "go,\non", "speaker_id": null}"#,
        "file_name,path,text,sentence,label\nb.wav,clips/a.wav,x,y,\"go, on\"",
    ] {
        assert_eq!(said(&read("metadata", text).unwrap().0), [": go, on"]);
    }
}

#[test]
fn refusals_name_the_line_and_the_remedy() {
    let line = r#"{"audio_filepath": "a.wav", "text": "go"}"#;
    for (text, cause) in [
        ("file_name,text,sentence\n".to_owned(), "line 1: the header has both `text` and `sentence`"),
        ("path,label,spilt\n".to_owned(), "if `spilt` means it"),
        ("path,label,split\na.wav,x,dev\na.wav,x,".to_owned(), "line 3: the split is empty"),
        ("path,label,start,stop\n".to_owned(), "no column `end`"),
        ("wav,wrd,start,stop\na.wav,x,0.5,1".to_owned(), "line 2: \"0.5\" is not a count of samples"),
        ("wav,wrd,start,stop\n$root/gone.wav,x,0,9".to_owned(), "the folder that `$root` stands for"),
        (format!("{line}\n\n{}", &line[..20]), "line 3: is not a JSON object"),
        (format!("[{line}, 3]"), "line 1: should have the object of an utterance"),
        (line.replace("text", "txt"), "line 1: with its keys as columns, the header has no column `label`"),
        (format!("{line}\n{}", line.replace('}', r#", "split": "dev"}"#)), "line 1: has no split"),
        (line.replace("go", &"o".repeat(4 << 20)), "the limit of 4 MiB"),
    ] {
        let message = read("m", &text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
