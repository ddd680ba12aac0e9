#![expect(deprecated, reason = "the released maps show what was read, and must keep working")]

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::files::read_as_file;

const MODEL: &str = r"Starts at \data\
\data\
ngram 1=4
ngram 2 = 2
ngram 3=1

\1-grams:
-99 <S> -0.5
-0.5 </S>
-0.6 YES 0.1
-0.7 NO

\2-grams:
-0.1 <S> YES -0.2
-0.2 YES NO

\3-grams:
-0.1 <S> YES NO

\end\
";

fn read(bytes: impl AsRef<[u8]>) -> Result<(Ngrams, Vec<String>), String> {
    read_as_file(bytes, Ngrams::read)
}

#[test]
fn all_orders_are_read_from_text_or_gzip() {
    let (ngrams, warnings) = read(MODEL).unwrap();
    assert_eq!(
        ["<s>", "</s>", "YES"].map(|word| ngrams.unigrams[word]),
        [(-99.0, -0.5), (-0.5, 0.0), (-0.6, 0.1)]
    );
    assert_eq!(format!("{:?}", ngrams.bigrams), r#"{("<s>", "YES"): -0.1, ("YES", "NO"): -0.2}"#);
    let higher = format!("{:?} {:?}", ngrams.longer, ngrams.back_offs);
    assert_eq!(higher, r#"{["<s>", "YES", "NO"]: -0.1} {["<s>", "YES"]: -0.2}"#);
    assert!(warnings.is_empty());
    let (spared, warnings) = read(MODEL.replace("<S> YES NO", "<S> YES SO")).unwrap();
    assert!(spared.longer.is_empty() && warnings[0].contains("line 18: \"SO\" is not among"), "{warnings:?}");

    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(MODEL.replace('\n', "\r\n").as_bytes()).unwrap();
    let packed = encoder.finish().unwrap();
    assert_eq!(read(&packed).unwrap().0, ngrams);
    assert!(read(&packed[..40]).unwrap_err().contains("damaged gzip"));
}

#[test]
fn each_mistake_is_reported_once_with_its_line() {
    for (good, bad, expected) in [
        ("1=4", "1=4000000000", "text: line 3: the file lists 4 1-grams but 4000000000 are"),
        ("ngram 3=1", "", "text: line 17: the file lists 1 3-grams but no count"),
        ("\\end\\", "", "text: line 18: `\\end\\` is missing"),
        ("-0.6", "0.6", "text: line 10: \"0.6\" is not a log10 probability"),
        ("-0.7", "NaN", "text: line 11: \"NaN\" is not a log10 probability"),
        ("YES 0.1", "YES nan", "text: line 10: \"nan\" is not a log10 back-off"),
        ("-0.2 YES NO", "-0.2 YES SO", "text: line 15: \"SO\" is not among"),
        ("-0.2 YES NO", "-0.2 YES", "text: line 15: write a log probability, two words"),
        ("-0.5 </S>", "-0.5 NO", "text: line 11: \"NO\" is listed twice"),
        ("-0.", "0.", "5 problems"),
    ] {
        let message = read(MODEL.replace(good, bad)).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn accents_are_the_same_however_they_are_encoded() {
    let model = MODEL.replace("NO", "NÉ");
    let (legacy, warnings) = read(encoding_rs::WINDOWS_1252.encode(&model).0).unwrap();
    assert!(warnings[0].contains("Windows-1252") && legacy.unigrams.contains_key("NÉ"));
    assert_eq!(read(model.replace('É', "E\u{301}")).unwrap().0, legacy);
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    assert!((0..MODEL.len() - 1).all(|length| read(&MODEL[..length]).is_err()));
}

#[test]
fn spelling_follows_the_corpus_and_spares_the_markers() {
    let (upper, lower) = (read(MODEL).unwrap().0, read(MODEL.to_lowercase()).unwrap().0);
    assert_eq!(upper.spelled_like(&["yes".to_owned()].into()), lower);
    assert_eq!(lower.spelled_like(&["YES".to_owned(), "<S>".to_owned()].into()), upper);
}

#[test]
fn wide_spaces_belong_to_words_unless_they_must_separate() {
    for word in ["10\u{a0}000", "\u{3000}", "NO\u{a0}"] {
        let (ngrams, _) = read(MODEL.replace("NO", word)).unwrap();
        assert_eq!(ngrams.unigrams[word], (-0.7, 0.0));
        assert_eq!(ngrams.bigrams[&("YES".to_owned(), word.to_owned())], -0.2);
    }
    assert_eq!(read(MODEL.replace(' ', "\u{a0}")).unwrap().0, read(MODEL).unwrap().0);
}

#[test]
fn a_log_probability_a_hair_above_zero_is_zero() {
    assert_eq!(read(MODEL.replace("-0.7", "3e-08")).unwrap().0.unigrams["NO"], (0.0, 0.0));
}

#[test]
fn other_toolkits_formats_are_refused_once_and_by_name() {
    for (beginning, name) in [
        ("iARPA\n", "iARPA"),
        ("\nqARPA 2 256 256\n", "qARPA"),
        ("mmap lm http://kheafield.com/code format version 5\n\0\0", "KenLM's binary"),
        ("blmt 2 5 3\n\0\u{1}", "IRSTLM's binary"),
    ] {
        let message = read(format!("{beginning}{MODEL}")).unwrap_err();
        assert!(
            message.contains(name) && message.contains("ARPA") && message.lines().count() == 1,
            "{message}"
        );
    }
}

#[test]
fn every_compressor_gives_the_same_model_and_damage_is_named() {
    let plain = read(include_bytes!("../../samples/packed/model.arpa")).unwrap().0;
    for (packed, name) in [
        (&include_bytes!("../../samples/packed/model.arpa.bz2")[..], "bzip2"),
        (include_bytes!("../../samples/packed/model.arpa.xz"), "xz"),
        (include_bytes!("../../samples/packed/model.arpa.zst"), "Zstandard"),
    ] {
        assert!(read(packed).unwrap().0 == plain && plain.bigrams.len() == 2, "{name}");
        assert!(read(&packed[..packed.len() / 2]).unwrap_err().contains(&format!("damaged {name}")));
    }
}

#[test]
fn an_ngram_may_lack_its_beginning_and_none_may_come_twice() {
    let (ngrams, _) = read(MODEL.replace("-0.1 <S> YES NO", "-0.1 NO NO YES")).unwrap();
    assert_eq!((ngrams.bigrams.len(), ngrams.longer[&["NO", "NO", "YES"].map(String::from)[..]]), (2, -0.1));
    let message = read(MODEL.replace("-0.2 YES NO", "-0.2 <S> YES")).unwrap_err();
    assert!(message.contains("\"<s> YES\" is listed twice"), "{message}");
}
