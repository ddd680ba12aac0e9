//! One corpus as other tools keep it, which `samples/make_tools.py` writes.

use std::fs;
use std::path::{Path, PathBuf};

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use tempfile::TempDir;

use crate::mutation_tests::{mutated, samples};
use crate::{Audio, Corpus, Item, Layout, Split, import};

pub(super) fn sample(name: &str) -> PathBuf {
    samples("tools").join(name)
}

/// With every item in one split, and so without the warning about made ones.
pub(super) fn read(path: &Path) -> Result<Corpus, String> {
    Ok(Corpus::from_manifest(path).map_err(|error| error.to_string())?.all_in(Split::Train))
}

/// The label, the speaker and the samples of each item.
pub(super) fn heard(corpus: &Corpus) -> Vec<(String, String, Audio)> {
    let describe = |item: &Item, audio| (item.label.clone(), item.speaker.clone(), audio);
    let (heard, warnings) = corpus.map_audio(None, |_| true, describe).unwrap();
    assert_eq!(warnings, [""; 0]);
    heard
}

/// The sample `name` has the items of the sample `table`, and gives no further warning.
pub(super) fn assert_same_items(name: &str, table: &str) {
    let [corpus, table] = [name, table].map(|name| Corpus::from_manifest(&sample(name)).unwrap());
    let rows = |corpus: &Corpus| {
        let row = |item: &Item| {
            let file = item.path.rsplit('/').next().unwrap().to_owned();
            (item.start_seconds, file, item.end_seconds, item.channel, item.split)
        };
        let mut rows: Vec<_> = corpus.items().iter().map(row).zip(heard(corpus)).collect();
        // Cuts of one channel each list a recording channel by channel.
        rows.sort_by(|(one, _), (other, _)| one.partial_cmp(other).unwrap());
        rows
    };
    assert!(rows(&corpus) == rows(&table), "{name}: {:?}", corpus.items());
    assert_eq!(corpus.warnings().len(), table.warnings().len(), "{name}: {:?}", corpus.warnings());
}

/// A folder with the corpus's audio, to write other manifests into.
pub(super) fn scratch() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("audio")).unwrap();
    for file in fs::read_dir(sample("audio")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), folder.path().join("audio").join(file.file_name())).unwrap();
    }
    folder
}

pub(super) fn read_text(folder: &TempDir, name: &str, text: impl AsRef<[u8]>) -> Result<Corpus, String> {
    fs::write(folder.path().join(name), text).unwrap();
    read(&folder.path().join(name))
}

/// Seeded damage to the sample `name` gives sound items, or a refusal that names a file.
pub(super) fn assert_survives_damage(folder: &TempDir, name: &str, rounds: usize) {
    let (original, mut rng) = (fs::read(sample(name)).unwrap(), ChaCha8Rng::seed_from_u64(0));
    let mut refusals = 0;
    for round in 0..rounds {
        // Parquet describes itself at its end, so every other round spares the bytes before that.
        let (spared, rest) = original.split_at(if round % 2 == 0 { 0 } else { original.len() * 4 / 5 });
        let read = read_text(folder, "damaged", [spared, &mutated(rest, &mut rng)].concat());
        match read.and_then(|corpus| corpus.check().map_err(|error| error.to_string())) {
            Ok(found) => {
                assert!((1..=6).contains(&found.items) && found.seconds > 0.0, "{name}, round {round}")
            }
            Err(message) => {
                assert!(
                    message.starts_with(folder.path().to_str().unwrap()),
                    "{name}, round {round}: {message}"
                );
                refusals += 1;
            }
        }
    }
    assert!(refusals > 0, "{name}");
}

#[test]
fn the_two_tables_hold_the_same_speech() {
    let [words, talk] = ["words.csv", "talk.csv"].map(|name| heard(&read(&sample(name)).unwrap()));
    assert!(words == talk && words.len() == 6 && words[0].2 != words[3].2);
}

#[test]
fn nemo_with_nan_and_paths_from_the_recipe_and_speechbrain_give_the_tables_items() {
    assert_same_items("json/nemo.json", "words.csv");
    assert_same_items("json/speechbrain.json", "words.csv");
    let folder = scratch();
    for name in ["json/nemo.json", "json/speechbrain.json"] {
        assert_survives_damage(&folder, name, 200);
    }
}

#[test]
fn json_is_read_however_it_is_laid_out() {
    let folder = scratch();
    let row = r#"{"meta": {"a": 1}, "wav": "audio/0.wav", "words": "NaN \" -Infinity", "snr": -Infinity}"#;
    let printed = row.replace(", ", ",\n").replace(r#""meta": {"a": 1},"#, "");
    for (text, lines) in [
        (row.to_owned(), vec![1]),
        (format!("{row}\n\n{row}"), vec![1, 3]),
        (format!("[\n{row},\n{row}\n]"), vec![2, 3]),
        (format!("{{\"a\": {row}, \"b\": {row}}}"), vec![1, 1]),
        (format!("{{\n\"a\":\n{row},\n\"b\": {row}}}"), vec![2, 4]),
        (format!("{printed}\n{printed}"), vec![1, 5]),
    ] {
        let corpus = read_text(&folder, "m", &text).unwrap();
        assert_eq!(Vec::from_iter(corpus.items().iter().map(|item| item.line)), lines, "{text}");
        assert_eq!(corpus.labels(), ["NaN \" -Infinity"]);
    }
}

#[test]
fn speechbrain_cuts_a_part_of_a_file_by_its_samples() {
    let text = r#"{"u": {"wav": {"file": "audio/talk.wav", "start": 1600, "stop": 4000}, "words": "go"}}"#;
    let item = read_text(&scratch(), "m", text).unwrap().items()[0].clone();
    assert_eq!((item.start_seconds, item.end_seconds), (Some(0.2), Some(0.5)));
}

#[test]
fn refusals_of_json_name_the_line_and_the_key() {
    let table = fs::read_to_string(sample("json/speechbrain.json")).unwrap();
    for (text, cause) in [
        (table[..table.len() / 2].to_owned(), "is not JSON, or breaks off"),
        (table.replacen("\"words\"", "\"said\"", 1), "line 2: under \"0\": with its keys as columns"),
        (table.replacen("},", "}", 1), "line 8: should have a comma"),
        (table.clone() + "]", "should have the end of the file"),
        (r#"{"u": {"wav": {"files": ["a", "b"]}, "words": "go"}}"#.to_owned(), "is several files"),
        (r#"{"wav": "a", "words": "go", "offset": Infinity}"#.to_owned(), "the offset \"inf\" is not a time"),
    ] {
        let message = read_text(&scratch(), "m", text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn only_other_tools_take_a_path_from_the_current_folder() {
    // Tests run in the crate's folder.
    let (folder, path) = (scratch(), "samples/tools/audio/0.wav");
    let line = format!(r#"{{"audio_filepath": "{path}", "text": "bee"}}"#);
    assert_eq!(read_text(&folder, "m", &line).unwrap().check().unwrap().seconds, 0.2);
    assert!(read_text(&folder, "m", format!("path,label\n{path},bee")).unwrap().check().is_err());

    fs::create_dir_all(folder.path().join("samples/tools/audio")).unwrap();
    fs::copy(sample("audio/talk.wav"), folder.path().join(path)).unwrap();
    let found = read_text(&folder, "m", &line).unwrap().check().unwrap();
    assert!(found.seconds == 1.2 && found.warnings[0].contains("the current folder has another such file"));
}

#[test]
fn a_row_of_another_tool_without_words_is_left_out_and_reported() {
    let folder = scratch();
    let lines = fs::read_to_string(sample("json/nemo.json")).unwrap();
    let corpus = read_text(&folder, "m", lines.replacen("\"day\"", "\" \"", 1)).unwrap();
    assert_eq!(corpus.items().len(), 5);
    assert!(corpus.warnings()[0].ends_with("m: items without words are left out: line 2"));
    assert!(
        read_text(&folder, "m", "file_name,text\na.wav,").unwrap_err().contains("has no words in any row")
    );
}

#[test]
fn a_label_beside_a_transcription_is_taken_and_told_of() {
    let corpus = read_text(&scratch(), "m", "file_name,label,transcription\na.wav,3,go on").unwrap();
    assert_eq!(corpus.labels(), ["3"]);
    let expected =
        "`label` is taken as what is said, and not `transcription`; to take that, rename or remove";
    assert!(corpus.warnings()[0].contains(expected));
}

#[test]
fn the_kaldi_folder_that_lhotse_exports_gives_the_tables_speech() {
    let folder = tempfile::tempdir().unwrap();
    let written = import(Layout::Kaldi, &sample("kaldi"), folder.path()).unwrap();
    assert!(heard(&read(&written.manifests[0]).unwrap()) == heard(&read(&sample("talk.csv")).unwrap()));
}

#[test]
fn a_tier_for_each_speaker_gives_the_tables_spans() {
    let folder = tempfile::tempdir().unwrap();
    let written = import(Layout::TextGrid, &sample("audio"), folder.path()).unwrap();
    let [imported, table] = [&written.manifests[0], &sample("talk.csv")].map(|path| {
        let row = |item: &Item| {
            format!("{} {:?} {:?} {}", item.speaker, item.start_seconds, item.end_seconds, item.label)
        };
        read(path).unwrap().items().iter().map(row).collect::<std::collections::BTreeSet<_>>()
    });
    assert_eq!(imported, table);
}
