//! Lattices as HTK reads them.

use std::collections::{BTreeMap, BTreeSet};

use crate::formats::format_1;
use crate::support::earwright;

#[test]
fn one_word_enters_each_node_one_node_ends_and_the_best_path_is_the_hypothesis() {
    let folder = format_1();
    let here = folder.path();
    let settings = "--set decoder.grammar=loop --set decoder.insertion_penalty=-1.5 --set decoder.beam=100 --set model.silence_states=1 --set model.states=4";
    earwright(here, &format!("run quickstart --only mle --corpus speech/manifest.csv --out run {settings}"))
        .succeeds();
    let words = ["bay-synth41", "day-synth51", "bee-synth41"]
        .map(|name| earwright_corpus::Audio::read(&here.join(format!("speech/{name}.wav"))).unwrap().0);
    let sentence = words.iter().flat_map(|word| word.samples.clone()).collect();
    earwright_corpus::Audio::new(sentence, words[0].sample_rate_hz).write_wav(&here.join("s.wav")).unwrap();
    let heard = earwright(here, "recognize run/models/mle.safetensors s.wav --lattices . --json").json();

    let text = std::fs::read_to_string(here.join("1-s.slf")).unwrap();
    let lines: Vec<BTreeMap<&str, &str>> = text
        .lines()
        .map(|line| line.split(' ').filter_map(|field| field.split_once('=')).collect())
        .collect();
    let number = |line: &BTreeMap<&str, &str>, key: &str| line[key].parse::<f64>().unwrap();
    let (scale, penalty, nodes) =
        (number(&lines[1], "lmscale"), number(&lines[1], "wdpenalty"), number(&lines[2], "N") as usize);
    let links: Vec<_> = lines.iter().filter(|line| line.contains_key("J")).collect();
    assert!(links.len() == number(&lines[2], "L") as usize && links.len() > 2 * nodes);

    let (mut best, mut entering) = (vec![(f64::NEG_INFINITY, Vec::new()); nodes], BTreeMap::new());
    best[0].0 = 0.0;
    for link in &links {
        let (start, end, word) = (number(link, "S") as usize, number(link, "E") as usize, link["W"]);
        assert_eq!(*entering.entry(end).or_insert(word), word);
        let is_word = word != "!NULL";
        let score = best[start].0
            + number(link, "a")
            + scale * number(link, "l")
            + if is_word { penalty } else { 0.0 };
        if score > best[end].0 {
            best[end] = (score, best[start].1.iter().copied().chain(is_word.then_some(word)).collect());
        }
    }
    let left: BTreeSet<_> = links.iter().map(|link| link["S"]).collect();
    assert_eq!((left.len(), entering.len()), (nodes - 1, nodes - 1));
    let (score, words) = &best[nodes - 1];
    assert!(
        words.len() > 1
            && heard["words"] == words.join(" ")
            && (score - heard["score"].as_f64().unwrap()).abs() < 0.05,
        "{heard} {score} {words:?}"
    );
}
