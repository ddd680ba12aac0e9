//! Parquet that `datasets` and pyarrow wrote.

use std::fs;

use super::tool_tests::{assert_same_items, assert_survives_damage, heard, read, read_text, sample, scratch};
use crate::{Corpus, Split};

const FORMS: [&str; 7] = ["text", "snappy", "gzip", "brotli", "lz4", "zstd", "none"];

#[test]
fn every_codec_and_encoding_gives_the_tables_items() {
    for name in FORMS {
        assert_same_items(&format!("parquet/{name}.parquet"), "words.csv");
    }
    assert_same_items("talk.parquet", "talk.csv");
}

#[test]
fn any_choice_of_rows_gives_their_audio() {
    let all = heard(&read(&sample("words.csv")).unwrap());
    for name in ["text", "snappy"] {
        let corpus = read(&sample(&format!("parquet/{name}.parquet"))).unwrap();
        for choice in 0..64 {
            let is_chosen = |row: usize| choice >> row & 1 == 1;
            let (audio, _) =
                corpus.map_audio(None, |item| is_chosen(item.line - 1), |_, audio| audio).unwrap();
            assert!(audio.iter().eq((0..6).filter(|&row| is_chosen(row)).map(|row| &all[row].2)), "{choice}");
        }
    }
}

#[test]
fn shards_give_their_splits_and_the_names_of_their_classes() {
    use Split::{Dev, Test, Train};
    for folder in ["shards", "shards/data"] {
        let corpus = Corpus::from_manifest(&sample(folder)).unwrap();
        assert!(heard(&corpus) == heard(&read(&sample("words.csv")).unwrap()));
        assert!(corpus.items().iter().map(|item| item.split).eq([Train, Train, Train, Train, Dev, Test]));
        assert_eq!((corpus.warnings().len(), corpus.files().len()), (0, 4));
    }
    let test = sample("shards/data/test-00000-of-00001.parquet");
    let twice = Corpus::from_split_manifests(&sample("shards"), None, Some(&test)).unwrap_err();
    assert!(twice.to_string().contains("is given for two splits"));
    let corpus = Corpus::from_split_manifests(&sample("words.csv"), None, Some(&test)).unwrap();
    let leak = format!("line 7 of {} and row 1 of {}", sample("words.csv").display(), test.display());
    assert!(corpus.check().unwrap().warnings[0].contains(&leak));
}

#[test]
fn shards_that_are_missing_foreign_or_unreadable_are_told_of() {
    let folder = tempfile::tempdir().unwrap();
    let add = |name| fs::copy(sample("parquet/text.parquet"), folder.path().join(name)).unwrap();
    let warnings = || Corpus::from_manifest(folder.path()).unwrap().warnings().concat();
    assert!(read(folder.path()).unwrap_err().contains("is a directory without Parquet files"));
    add("train-00000-of-00003.parquet");
    assert!(warnings().contains("has 1 of the 3 files train-*") && warnings().contains("names no splits"));
    for name in ["test.clean-0", "test.other-0", "invalidated.parquet"] {
        add(name);
    }
    assert!(warnings().contains("left out (1, such as invalidated.parquet)"), "{}", warnings());
    assert!(warnings().contains("test.clean-* and test.other-* are read as one"), "{}", warnings());
    fs::copy(sample("unlabelled.parquet"), folder.path().join("test-secret.parquet")).unwrap();
    assert!(warnings().contains("files without words are left out (1, such as test-secret.parquet)"));
    fs::write(folder.path().join("dev.parquet"), "version https://git-lfs").unwrap();
    assert!(read(folder.path()).unwrap_err().contains("dev.parquet: is a damaged Parquet file"));
}

#[test]
fn times_that_tell_where_a_clip_came_from_cut_nothing() {
    let words = heard(&read(&sample("words.csv")).unwrap());
    for (name, warnings) in [("start", 0), ("begin_time", 1)] {
        let corpus = read(&sample(&format!("parquet/{name}.parquet"))).unwrap();
        assert!(heard(&corpus) == words, "{name}");
        assert_eq!(
            corpus.warnings().concat().matches("cut nothing: `begin_time`, `end_time`").count(),
            warnings
        );
    }
}

#[test]
fn damage_is_refused_with_its_file_and_row() {
    let (folder, mut bytes) = (scratch(), fs::read(sample("parquet/none.parquet")).unwrap());
    assert!(
        read_text(&folder, "m", &bytes[..bytes.len() / 2])
            .unwrap_err()
            .contains("as when a download is cut off")
    );
    let second = bytes.windows(4).enumerate().filter(|(_, mark)| mark == b"WAVE").nth(1).unwrap().0;
    bytes[second] = b'X';
    let message = read_text(&folder, "m", &bytes).unwrap().check().unwrap_err().to_string();
    assert!(message.contains("m: row 2: 1.wav: is not a WAV file"), "{message}");
}

#[test]
fn a_page_that_claims_billions_of_values_or_bytes_is_refused() {
    const BILLIONS: &[u8] = b"\xFF\xFF\xFF\xFF\x07";
    let position =
        |bytes: &[u8], mark: &[u8]| bytes.windows(mark.len()).position(|found| found == mark).unwrap();
    let mut deltas = fs::read(sample("parquet/none.parquet")).unwrap();
    // Blocks of 128 values in 4 parts, and then the count of 6.
    let at = position(&deltas, b"\x80\x01\x04\x06") + 3;
    deltas[at..at + 5].copy_from_slice(BILLIONS);
    let mut snappy = fs::read(sample("parquet/snappy.parquet")).unwrap();
    // The dictionary's header ends with its encoding and order, and the unpacked size follows.
    let at = position(&snappy, b"\x15\x00\x12\x00\x00") + 5;
    snappy[at..at + 5].copy_from_slice(BILLIONS);
    for (bytes, cause) in [(deltas, "claims more values"), (snappy, "unpacks to more than its column")] {
        let message = read_text(&scratch(), "m", bytes).unwrap().check().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn damaged_files_give_items_or_a_refusal() {
    let folder = scratch();
    for name in FORMS {
        assert_survives_damage(&folder, &format!("parquet/{name}.parquet"), 200);
    }
}
