use earwright_search::{Placed, Tolerance};
use rand::RngExt;

use crate::support::{decoder, emissions, path_of, random, table};

fn words(count: usize, seed: u64) -> Vec<String> {
    let mut random = random(seed);
    (0..count)
        .map(|_| {
            (0..random.random_range(2..6)).map(|_| char::from(b'A' + random.random_range(0..8))).collect()
        })
        .collect()
}

fn align(said: &[String], written: &[String], tolerance: Tolerance) -> Vec<Placed> {
    let scores = emissions(&path_of(&said.join(" ")), 12.0, 0);
    decoder(&["A"], |_| {})
        .align(table(&scores), &Vec::from_iter(written.iter().map(String::as_str)), tolerance)
        .unwrap()
        .0
}

fn starts(said: &[String]) -> Vec<usize> {
    said.iter().scan(0, |frame, word| Some(std::mem::replace(frame, *frame + path_of(word).len()))).collect()
}

#[test]
fn a_long_recording_keeps_its_words_around_whatever_its_transcript_lacks_or_adds() {
    let (text, other, tolerance) = (words(900, 0), words(250, 1), Tolerance::of_ctc(50.0));
    for at in [0, 400, 900] {
        let longer = [&text[..at], &other, &text[at..]].concat();
        let (expected, placed) = (starts(&longer), align(&longer, &text, tolerance));
        let is_kept = |own: &&Placed| {
            own.word.is_some_and(|word| {
                own.frames.start == expected[word + if word < at { 0 } else { other.len() }]
            })
        };
        assert!(placed.iter().filter(is_kept).count() >= 898, "{at}");
        let passed_over: usize =
            placed.iter().filter(|own| own.word.is_none()).map(|own| own.frames.len()).sum();
        assert!(passed_over.abs_diff(path_of(&other.join(" ")).len()) < 30, "{at}");

        let (expected, placed) = (starts(&text), align(&text, &longer, tolerance));
        let (unspoken, spoken): (Vec<&Placed>, Vec<&Placed>) =
            placed.iter().partition(|own| own.frames.is_empty());
        assert!(
            unspoken.len() == other.len()
                && spoken.iter().zip(expected).all(|(own, start)| own.frames.start == start),
            "{at}"
        );
    }
}

#[test]
fn a_right_transcript_has_no_departures_and_a_strict_alignment_never_has() {
    let (text, tolerance) = (words(12, 2), Tolerance::of_ctc(50.0));
    let is_plain = |placed: &[Placed]| placed.iter().all(|own| own.word.is_some() && !own.frames.is_empty());
    assert!(is_plain(&align(&text, &text, tolerance)));
    assert!(
        !is_plain(&align(&text, &text[4..], tolerance))
            && is_plain(&align(&text, &text[4..], tolerance.strict()))
    );
}

#[test]
fn words_that_cannot_be_spelled_take_the_speech_in_their_place_or_nothing() {
    let said = words(6, 3);
    let written = [&["ZOE:".into()], &said[..2], &["27".into(), "57".into()], &said[4..]].concat();
    let (placed, expected) = (align(&said, &written, Tolerance::of_ctc(50.0)), starts(&said));
    assert!(placed[0].frames.is_empty() && placed.iter().all(|own| own.word.is_some()), "{placed:?}");
    assert_eq!(
        [1, 2, 3, 5, 6].map(|word| placed[word].frames.start),
        [0, 1, 2, 4, 5].map(|word| expected[word])
    );
}
