use std::collections::BTreeMap;

use earwright_search::{Grammar, Log10, NgramBuilder, NgramModel};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::support::{owned, random, trigram};

const WORDS: [&str; 4] = ["<unk>", "a", "b", "c"];
const START: u32 = 4;
const END: u32 = 5;

type Listed = BTreeMap<Vec<u32>, (f64, f64)>;

/// The definition of backing off.
fn log10_probability(listed: &Listed, symbols: &[u32]) -> f64 {
    let back_off = || listed.get(&symbols[..symbols.len() - 1]).map_or(0.0, |own| own.1);
    listed.get(symbols).map_or_else(|| back_off() + log10_probability(listed, &symbols[1..]), |own| own.0)
}

#[test]
fn ngrams_in_any_order_and_without_their_beginnings_back_off_as_defined_and_unlisted_words_are_unknown() {
    for seed in 0..30 {
        let (mut random, mut listed) = (random(seed), Listed::new());
        for number in 0..150 {
            let symbols = if number <= END {
                vec![number]
            } else {
                (0..random.random_range(2..=4)).map(|_| random.random_range(0..=END)).collect()
            };
            let back_off = if symbols.len() < 4 { random.random_range(-0.5..0.2) } else { 0.0 };
            listed.insert(symbols, (random.random_range(-3.0..0.0), back_off));
        }
        let (mut builder, mut shuffled) = (NgramBuilder::new(owned(&WORDS)), Vec::from_iter(&listed));
        shuffled.shuffle(&mut random);
        shuffled.sort_by_key(|own| own.0.len().min(1 + seed as usize % 4));
        shuffled
            .iter()
            .for_each(|(symbols, own)| builder.add(symbols, Some(own.0.into()), own.1.into()).unwrap());
        let (model, repeated) = builder.finish().unwrap();
        assert!(repeated.is_empty() && NgramModel::from_table(&model.to_table()).as_ref() == Some(&model));
        let mut count = 0;
        model.for_each(1..=4, |_, probability, _| count += usize::from(probability.is_some()));
        assert_eq!(count, listed.len());

        let grammar = Grammar::of_ngrams(model.into(), &owned(&["x", "a", "b", "c", "y"]));
        for _ in 0..20 {
            let sentence = Vec::from_iter((0..6).map(|_| random.random_range(0..5_usize)));
            let symbols = Vec::from_iter(
                [START].into_iter().chain(sentence.iter().map(|&word| word as u32 % 4)).chain([END]),
            );
            for (at, found) in (1..).zip(grammar.log_probabilities(&sentence)) {
                let share = if symbols[at] == 0 { 2_f64.ln() } else { 0.0 };
                let expected =
                    log10_probability(&listed, &symbols[at.saturating_sub(3)..=at]) * 10_f64.ln() - share;
                assert!((found - expected).abs() < 1e-12, "{seed}: {found} for {expected}");
            }
        }
    }
}

#[test]
fn an_estimate_sums_to_one_after_every_history_and_a_part_keeps_its_numbers() {
    let (model, words) = (trigram(&WORDS, 1), owned(&WORDS));
    let grammar = Grammar::of_ngrams(model.clone(), &words);
    for history in (0..16).map(|pair| [pair / 4, pair % 4]) {
        let of_word = |word| grammar.log_probabilities(&[history[0], history[1], word])[2].exp();
        let total = (0..4).map(of_word).sum::<f64>() + grammar.log_probabilities(&history)[2].exp();
        assert!((total - 1.0).abs() < 1e-12, "{total}");
    }
    let part = model
        .part(|word| word != "b", usize::MAX)
        .unwrap()
        .respelled(|word| vec![word.to_uppercase()])
        .unwrap();
    let in_capitals = Grammar::of_ngrams(part.into(), &owned(&["C", "A"]));
    assert_eq!(in_capitals.log_probabilities(&[1, 0, 0, 1]), grammar.log_probabilities(&[1, 3, 3, 1]));
    assert_eq!([model.order(), model.part(|_| true, 2).unwrap().order()], [3, 2]);
}

#[test]
fn of_an_ngram_that_comes_twice_the_likelier_stays() {
    let mut builder = NgramBuilder::new(owned(&["a"]));
    for probability in [-2.0, -1.0, -3.0] {
        builder.add(&[0, 0], Some(probability.into()), Log10::ZERO).unwrap();
    }
    let (model, repeated) = builder.finish().unwrap();
    let mut found = Vec::new();
    model.for_each(2..=2, |_, probability, _| found.extend(probability));
    assert_eq!((found, repeated), (vec![-1.0], vec![owned(&["a", "a"])]));
}
