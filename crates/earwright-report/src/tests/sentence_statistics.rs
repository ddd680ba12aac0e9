//! Word errors and the matched-pair test, against brute force, jiwer and NIST's SCTK.

use crate::edits::align;
use crate::*;

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }

    fn words(&mut self, count: usize, vocabulary: usize) -> Vec<String> {
        (0..count).map(|_| self.below(vocabulary).to_string()).collect()
    }
}

pub fn score(references: &[String], hypotheses: &[String]) -> Score {
    Score::of_sentences(references.iter().zip(hypotheses).map(|(said, heard)| (&**said, &**heard)))
}

/// 300 sentences with `per_cent` of their words wrong, in ways that have only one best alignment.
pub fn misheard(seed: u64, per_cent: usize) -> Vec<String> {
    let mut random = Random(seed);
    let sentence = |item: usize| {
        let kind = random.below(3);
        let word = |word| match (random.below(100) < per_cent, kind) {
            (false, _) => Some(format!("w{word}")),
            (true, 0) => Some("x".into()),
            (true, 1) => Some(format!("x w{word}")),
            _ => None,
        };
        (0..3 + item % 9).filter_map(word).collect::<Vec<_>>().join(" ")
    };
    (0..300).map(sentence).collect()
}

fn spaced(letters: &str) -> String {
    letters.chars().flat_map(|letter| [letter, ' ']).collect()
}

fn distance(said: &[String], heard: &[String]) -> usize {
    let mut row: Vec<_> = (0..=heard.len()).collect();
    for word in said {
        let above = row.clone();
        row[0] += 1;
        for (place, other) in heard.iter().enumerate() {
            row[place + 1] =
                (above[place] + usize::from(word != other)).min(above[place + 1].min(row[place]) + 1);
        }
    }
    row[heard.len()]
}

#[test]
fn counts_are_those_of_jiwer() {
    for line in include_str!("jiwer.csv").lines().skip(1) {
        let cells: Vec<_> = line.split(',').collect();
        let edits = score(&[spaced(cells[0])], &[spaced(cells[1])]).edits.unwrap();
        let found = [edits.substitutions, edits.deletions, edits.insertions].map(|count| count.to_string());
        assert_eq!(found, cells[2..], "{line}");
    }
}

#[test]
fn an_alignment_holds_both_sentences_with_the_fewest_errors() {
    let mut random = Random(1);
    for case in 0..1000 {
        let [said, heard] = [(); 2].map(|()| {
            let count = random.below(if case < 5 { 2000 } else { 2 + case / 5 });
            random.words(count, 2 + case % 20)
        });
        let texts = [said.join(" "), heard.join("\t\u{a0}")];
        let steps = align(&texts[0], &texts[1]);
        assert!(steps.iter().filter_map(|step| step.said).eq(&said));
        assert!(steps.iter().filter_map(|step| step.heard).eq(&heard));
        assert_eq!(steps.iter().filter(|step| step.is_wrong()).count(), distance(&said, &heard));
    }
}

#[test]
fn fifty_thousand_words_align() {
    let said = Random(1).words(50_000, 1000);
    let heard: Vec<_> = said.chunks(10).map(|ten| format!("x {}", ten[1..].join(" "))).collect();
    assert_eq!(score(&[said.join(" ")], &[heard.join(" ")]).wer(), Some(10.0));
}

#[test]
fn json_has_flat_keys_and_reads_back() {
    let score = Score::of_sentences([("a b", "c"), ("", "d e f")]);
    let json = serde_json::to_string(&score).unwrap();
    assert!(json.starts_with(r#"{"total":2,"errors":5,"accuracy":-150.0,"interval":["#), "{json}");
    assert!(json.ends_with(r#""wer":250.0,"substitutions":1,"deletions":1,"insertions":3}"#), "{json}");
    assert_eq!(serde_json::from_str::<Score>(&json).unwrap(), score);
    assert_eq!(Score::of([("a", "b")]).wer(), None);
}

#[test]
fn the_interval_respects_utterances_and_is_never_a_point() {
    // With equal lengths the ratio is a mean: of fifty 0s and fifty 100s.
    let clustered = Score::of_sentences([("a b c d", "a b c d"), ("a b c d", "")].repeat(50));
    assert!((clustered.interval()[1] - 50.0 - 1.959963985 * 50.0 / 99_f64.sqrt()).abs() < 1e-6);
    assert_eq!(Score::of_sentences([("a b", "a b"); 5]).interval(), Score::of([("a", "a"); 10]).interval());
    for pairs in [&[][..], &[("", "")], &[("", "a")], &[("a", "b c d")], &[("a b", "a")]] {
        let score = Score::of_sentences(pairs.iter().copied());
        let [low, high] = score.interval();
        assert!(low < high && (low..=high).contains(&score.accuracy) && high <= 100.0, "{score:?}");
    }
}

#[test]
fn segments_end_at_two_right_words_or_with_the_utterance() {
    let segments = |texts: [&str; 3]| {
        let [said, first, second] = texts.map(|text| text.split('|').map(spaced).collect::<Vec<_>>());
        let found = compare_sentences(&said, &first, &second);
        [found.segments, found.only_first_wrong, found.only_second_wrong]
    };
    assert_eq!(segments(["abcd", "xbcd", "abxd"]), [1, 0, 0]);
    assert_eq!(segments(["abcd", "xbcd", "abc"]), [2, 1, 1]);
    assert_eq!(segments(["abcd", "xbxcd", "abc"]), [1, 1, 0]);
    assert_eq!(segments(["ab", "xabx", "ab"]), [2, 2, 0]);
    assert_eq!(segments(["a||b", "ax|x|xb", "a"]), [3, 2, 0]);
    assert_eq!(segments(["ab", "ab", "ab"]), [0, 0, 0]);
}

#[test]
fn the_test_is_that_of_sc_stats() {
    // SCTK 2.4.10's `sc_stats -t mapsswe` finds 418 segments and Z = −2.655.
    let found = compare_sentences(&misheard(0, 0), &misheard(1, 15), &misheard(2, 18));
    assert_eq!((&*found.test, found.segments), ("matched-pairs", 418));
    assert_eq!(
        found.errors,
        [1, 2].map(|seed| score(&misheard(0, 0), &misheard(seed, 12 + 3 * seed as usize)).errors)
    );
    assert!((0.007919..0.007943).contains(&found.p_value), "{found:?}");
}
