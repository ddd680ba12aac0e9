use std::fs;

use super::*;
use crate::Lexicon;

/// The inspection of `rows` beside a few one-second files, without their folder in its warnings.
fn check(rows: &[u8], lexicon: Option<&[u8]>) -> Inspection {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let sweep = |speed: f32, level: f32, samples: std::ops::Range<u16>| {
        Audio::new(samples.map(|n| level * (speed * f32::from(n).powi(2)).sin()).collect(), 8000)
    };
    for (name, audio) in [
        ("a", sweep(1e-4, 0.5, 0..8000)),
        ("copy", sweep(1e-4, 0.5, 0..8000)),
        ("half", sweep(1e-4, 0.5, 4000..8000)),
        ("full", sweep(2e-4, 1.0, 0..8000)),
        ("faint", sweep(3e-4, 0.001, 0..8000)),
        ("loud", sweep(1e-5, 2.0, 0..8000)),
        ("quiet", Audio::new(vec![0.1; 8000], 8000)),
    ] {
        audio.write_wav(&path(name)).unwrap();
    }
    fs::write(path("m.csv"), [b"path,label,speaker,split,start,end\n", rows].concat()).unwrap();
    let mut corpus = Corpus::from_manifest(&path("m.csv")).unwrap();
    if let Some(text) = lexicon {
        fs::write(path("l.dic"), text).unwrap();
        let lexicon = Lexicon::read(&path("l.dic")).unwrap();
        corpus = corpus.with_lexicon(lexicon.clone()).with_lexicon(lexicon);
    }
    let mut inspection = corpus.check().unwrap();
    let prefix = path("").display().to_string();
    inspection.warnings.iter_mut().for_each(|warning| *warning = warning.replace(&prefix, ""));
    inspection
}

#[test]
fn a_sound_corpus_is_counted_without_warnings() {
    let rows = b"a,x y,s,train,0,0.51\na,y x,,test,0.5,1\nfull,x,s,dev,,\nfaint,x,t,test,,";
    let expected = Inspection {
        items: 4,
        labels: 3,
        speakers: 2,
        seconds: 3.01,
        frames: None,
        dims: None,
        highest_training_rate_hz: Some(8000),
        warnings: Vec::new(),
    };
    assert_eq!(check(rows, None), expected);
}

#[test]
fn each_flaw_gives_one_warning_with_its_lines() {
    for (rows, expected) in [
        ("a,x,,train,,\ncopy,x,,test,,", "the same audio is in train and test: lines 2 and 3;"),
        ("a,x,,train,0.5,\nhalf,x,,dev,,", "the same audio is in train and dev: lines 2 and 3;"),
        (
            "a,x,,test,0,0.9\na,x,,test,0.1,0.2\ncopy,x,,train,0.5,",
            "the same audio is in train and test: lines 4 and 2;",
        ),
        ("a,x,s,train,,\nfull,x,s,test,,", "speakers in both train and test: \"s\" (lines 2 and 3);"),
        ("a,x,,train,,\nfull,y,,test,,", "labels without training data: \"y\" (line 3);"),
        ("a,x y,,train,,\nfull,y z,,dev,,", "words without training data: \"z\" (line 3);"),
        ("a,x,,test,,", "no item is in train"),
        (
            "a,x,,train,,\nfull,X,,train,,",
            "labels that differ only in case: \"X\" (line 3) and \"x\" (line 2);",
        ),
        (
            &"quiet,x,,train,,\nquiet,x,,test,,\n".repeat(3),
            "silent items: line 2, line 3, line 4 and 3 more;",
        ),
        ("loud,x,,train,,", "clipped items: line 2;"),
    ] {
        let warnings = check(rows.as_bytes(), None).warnings;
        assert!(
            warnings.len() == 1 && warnings[0].starts_with(&format!("m.csv: {expected}")),
            "{warnings:?}"
        );
    }
}

#[test]
fn a_lexicon_covers_words_and_guessed_code_pages_are_reported() {
    let warnings = check(b"a,x y,,train,,\nfull,x caf\xE9,,test,,", Some(b"CAF\xC9 K AE F EY")).warnings;
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[0].starts_with("m.csv: is not UTF-8, so it was read as Windows-1252"));
    assert!(warnings[1].starts_with("l.dic: is not UTF-8"));
}

#[test]
fn sentences_without_spaces_are_told_from_commands_and_from_spaced_words() {
    let is_warned_of = |label: fn(u32) -> String| {
        let rows: String = (0..60).map(|row| format!("a,{},,train,,\n", label(row))).collect();
        check(rows.as_bytes(), None).warnings.concat().contains("look like sentences without spaces")
    };
    fn signs(first: u32, between: &str) -> String {
        (0..6).map(|at| format!("{}{between}", char::from_u32(0x4E00 + first + at).unwrap())).collect()
    }
    assert!(is_warned_of(|row| signs(row, "")));
    assert!(!is_warned_of(|row| signs(row, " ")));
    assert!(!is_warned_of(|row| signs(row % 12, "")));
    assert!(!is_warned_of(|row| format!("command{row}")));
}
