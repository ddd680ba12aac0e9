use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::Spellings;
use crate::Lexicon;

fn lexicon(entries: &[(&str, &str)]) -> Lexicon {
    Lexicon::from_pairs(
        entries
            .iter()
            .map(|(word, phones)| (word.to_string(), phones.split(' ').map(String::from).collect())),
    )
}

fn cleaned(labels: &[&str], lexicon: Option<&Lexicon>) -> Vec<String> {
    let spellings = Spellings::learn(labels, lexicon);
    labels.iter().map(|label| spellings.respelled(label)).collect()
}

#[test]
fn prose_and_markers_give_the_clean_text() {
    let written = [
        "Yes, it’s the “end”—isn't it?",
        "<s> The end !SIL is at 9 a.m. <sil> </s>",
        "Tell Ann: it is ‘the’ end...",
    ];
    let clean = ["yes it's the end isn't it", "the end is at 9 a.m.", "tell Ann it is the end"];
    assert_eq!(cleaned(&written, None), clean);
    assert_eq!(cleaned(&clean, None), clean);

    let mut labels = written.map(String::from);
    let note = Spellings::learn(&written, None).respell_all(labels.iter_mut()).unwrap();
    assert!(
        note.starts_with("3 transcripts were normalised (capitals, markers of silence, punctuation)"),
        "{note}"
    );
    assert_eq!(Spellings::learn(&clean, None).respell_all(labels.iter_mut()), None);
}

#[test]
fn a_lexicon_keeps_apart_what_it_pronounces_apart() {
    let entries = [
        ("us", "AH S"),
        ("US", "Y UW EH S"),
        ("a", "AH"),
        ("a", "EY"),
        ("a.", "EY"),
        ("'em", "AH M"),
        ("em", "EH M"),
        ("mr.", "M IH S T ER"),
    ];
    let written = ["Us and the US, and us.", "Mr. A. told ’em: em!", "and a"];
    assert_eq!(
        cleaned(&written, Some(&lexicon(&entries))),
        ["us and the US and us", "mr. a told 'em em", "and a"]
    );
}

#[test]
fn a_list_keeps_apart_what_it_means_apart_and_mends_its_slips() {
    let list = [
        "US", "us", "C", "C#", "?", "<sil>", "go", "go!", "stop", "left", "right", "-1", "1", "\"|<b>",
        "f(x)",
    ]
    .repeat(4);
    assert_eq!(cleaned(&list, None), list);
    let slipped = [&list[..], &["Stop.", "<s> left </s>"]].concat();
    assert_eq!(cleaned(&slipped, None)[list.len()..], ["stop", "left"]);
    let sloppy = ["yes", "Yes.", "no", "No.", "go back", "Go back!"].repeat(4);
    assert_eq!(cleaned(&sloppy, None)[..6], ["yes", "yes", "no", "no", "go back", "go back"]);
}

#[test]
fn any_dress_of_a_vocabularys_words_comes_back_to_them_and_any_text_settles() {
    let vocabulary = ["DON'T", "ÉTÉ", "X", "<unk>", "C#", "TWENTY-ONE"].map(String::from);
    let (spellings, mut random) = (Spellings::of_vocabulary(&vocabulary), ChaCha8Rng::seed_from_u64(0));
    for _ in 0..500 {
        let words: Vec<&str> = (0..3).map(|_| vocabulary.choose(&mut random).unwrap().as_str()).collect();
        let mut dress = |word: &&str| {
            let word =
                if random.random() { word.to_lowercase().replace('\'', "’") } else { word.to_string() };
            let [before, after] = [["", "“", "(", "<s> "], [",", ".”", "…", " !SIL"]]
                .map(|marks| *marks.choose(&mut random).unwrap());
            format!("{before}{word}{after}")
        };
        assert_eq!(
            spellings.respelled(&words.iter().map(&mut dress).collect::<Vec<_>>().join(" ")),
            words.join(" ")
        );

        let letters: Vec<char> = " .'’—-5aÉß<>s!".chars().collect();
        let text: String = (0..12).map(|_| letters.choose(&mut random).unwrap()).collect();
        let once = Spellings::learn(&[&text], None).respelled(&text);
        assert!(!once.contains("  ") && once.trim() == once, "{text:?}");
    }
}

#[test]
fn a_lexicon_in_the_other_case_leaves_the_transcripts_in_theirs() {
    let entries =
        [("in", "IH N"), ("in.", "IH N CH"), ("sons", "S AH N Z"), ("sons'", "S AA N Z"), ("it", "IH T")];
    let spellings = Spellings::learn(&["IN IT", "IT IS IN"], Some(&lexicon(&entries)));
    assert_eq!(spellings.respelled("SONS IN IT"), "SONS IN IT");
}
