use std::collections::BTreeMap;

use earwright_search::ctc::{Decoder, Found, Tokens, Vocabulary};
use earwright_search::{Acceptor, Grammar, Table};
use rand::RngExt;

use crate::support::{TOKENS, decoder, emissions, owned, path_of, random, table, tokens, trigram};

const WORDS: [&str; 5] = ["A", "AA", "AB", "B", "BAB"];

fn without_beam(decoder: &Decoder) -> Decoder {
    let mut settings = *decoder.settings();
    (settings.beam, settings.max_active) = (f64::INFINITY, usize::MAX);
    (settings.weights.language_weight, settings.weights.insertion_penalty) = (0.7, -0.4);
    decoder.with_settings(settings)
}

/// The best path of each string of letters and word ends in `scores` `[frames, 4]`, by trying all.
fn by_enumeration(scores: &[f32]) -> BTreeMap<Vec<String>, f64> {
    let (frames, mut best) = (scores.len() as u32 / 4, BTreeMap::new());
    for number in 0..4_usize.pow(frames) {
        let mut path = Vec::from_iter((0..frames).map(|frame| number / 4_usize.pow(frame) % 4));
        let score: f64 =
            path.iter().enumerate().map(|(frame, token)| f64::from(scores[4 * frame + token])).sum();
        path.dedup();
        let text: String =
            path.iter().filter(|&&token| token > 0).map(|&token| &TOKENS[token..=token]).collect();
        let words = text.split('|').filter(|word| !word.is_empty()).map(String::from).collect();
        best.entry(words).and_modify(|own: &mut f64| *own = own.max(score)).or_insert(score);
    }
    best
}

#[test]
fn with_no_beam_the_best_sentences_are_those_of_enumeration_under_ngrams_grammars_and_boosts() {
    // Two ways to take A, an arc without a word, and a loop.
    let acceptor = Acceptor::from_openfst(
        "0 1 A 0.5\n0 2 A 0.1\n1 3 B\n2 0 <eps> 0.3\n2 3 AB 1\n3 3 BAB 2\n0 3 AA\n3 0.2\n1 4\n",
        None,
    )
    .unwrap();
    let boosts = [("a b", 2.0), ("B", -0.7), ("ab", 1.5), ("A A B", 4.0)];
    for seed in 0..24 {
        let (mut vocabulary, mut random) = (Vocabulary::default(), random(seed));
        let grammar = if seed % 3 == 0 {
            Grammar::of_acceptor(vocabulary.acceptor.insert(acceptor.clone().into()).clone(), &owned(&WORDS))
        } else {
            Grammar::of_ngrams(vocabulary.ngrams.insert(trigram(&WORDS, seed)).clone(), &owned(&WORDS))
        };
        vocabulary.spells_unknown_words = Some(false);
        let boosts = if seed % 2 == 0 { &boosts[..] } else { &[] };
        let decoder = without_beam(&Decoder::new(tokens(4), vocabulary).unwrap())
            .boosting(boosts.iter().copied())
            .unwrap();
        let scores = Vec::from_iter((0..4 * 7).map(|_| random.random_range(-4.0..0.0)));

        let whole = |(words, acoustic): (Vec<String>, f64)| {
            let numbers: Vec<usize> =
                words.iter().map(|word| WORDS.iter().position(|own| own == word)).collect::<Option<_>>()?;
            let gain = |(phrase, boost): &(&str, f64)| {
                let phrase = owned(&phrase.to_uppercase().split(' ').collect::<Vec<_>>());
                boost * words.windows(phrase.len()).filter(|own| **own == phrase).count() as f64
            };
            let score = acoustic
                + grammar.sentence_score(&numbers, &decoder.settings().weights)
                + boosts.iter().map(gain).sum::<f64>();
            Some((words.join(" "), score))
        };
        let expected: BTreeMap<String, f64> = by_enumeration(&scores).into_iter().filter_map(whole).collect();
        let (text, score) = expected.iter().max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
        let found = decoder.decode(Table::new(&scores, 4)).unwrap();
        assert!(
            found.text() == *text && (found.score - score).abs() < 1e-5 && found.is_complete,
            "{seed}: {found:?} for {text} {score}"
        );

        let mut stream = decoder.stream_for_lattice(f64::INFINITY);
        stream.push(Table::new(&scores, 4)).unwrap();
        let ranked = stream.finish_as_lattice().best(3);
        assert!(
            ranked.len() > 1
                && ranked[0].text() == *text
                && ranked.is_sorted_by(|a, b| a.score >= b.score && a.text() != b.text())
        );
        assert!(ranked.iter().all(|own| own.score <= expected[&own.text()] + 1e-5), "{seed}");
    }
}

fn babble(words: usize, seed: u64) -> String {
    let mut random = random(seed);
    Vec::from_iter((0..words).map(|_| ["AB", "BAB", "FACE", "A", "HEDGE"][random.random_range(0..5)]))
        .join(" ")
}

#[test]
fn frames_in_pieces_of_any_size_give_what_all_at_once_give() {
    // Long and unclear enough that what leads nowhere is dropped many times on the way.
    let (decoder, scores) = (decoder(&WORDS, |_| {}), emissions(&path_of(&babble(600, 1)), 3.0, 0));
    let whole = decoder.decode(table(&scores)).unwrap();
    assert!(whole.words.len() > 400);
    for frames in [1, 7, 1000] {
        let mut stream = decoder.stream();
        scores.chunks(frames * TOKENS.len()).for_each(|piece| stream.push(table(piece)).unwrap());
        assert!(stream.partial().words[..300] == whole.words[..300]);
        assert_eq!(stream.finish(), whole);
    }
    let mut stream = decoder.stream_for_lattice(3.0);
    stream.push(table(&scores)).unwrap();
    let Found { words, score, .. } = stream.finish_as_lattice().best(1).remove(0);
    assert!(words == whole.words && (score - whole.score).abs() < 1e-6);
}

#[test]
fn a_word_outside_the_lexicon_is_spelled_unless_that_is_switched_off() {
    let scores = emissions("--A-B|-F-AA-C-E-|B", 14.0, 0);
    let found = decoder(&WORDS, |_| {}).decode(table(&scores)).unwrap();
    let timed = Vec::from_iter(found.words.iter().map(|word| (word.text.as_str(), word.frames.clone())));
    assert_eq!(timed, [("AB", 2..5), ("FACE", 7..15), ("B", 17..18)]);
    let bound = decoder(&WORDS, |own| own.spells_unknown_words = Some(false)).decode(table(&scores)).unwrap();
    assert!(bound.words.iter().all(|word| WORDS.contains(&word.text.as_str())));
    assert!(found.confidence() > 0.99 && bound.words[1].confidence < 0.01, "{bound:?}");
    let in_lower_case = decoder(&["a", "ab", "b"], |_| {}).decode(table(&scores)).unwrap();
    assert_eq!(in_lower_case.text(), "ab face b");
}

#[test]
fn a_boost_brings_in_its_word_through_a_narrow_beam_and_no_other() {
    let plain = decoder(&["ACE", "BAD", "FAD", "FED", "HAG"], |_| {});
    let mut settings = *plain.settings();
    settings.beam = 7.0;
    let (narrow, scores) = (plain.with_settings(settings), emissions(&path_of("ACE FAD ACE"), 6.0, 0));
    let heard = |boosts: &[(&str, f64)]| {
        narrow.boosting(boosts.iter().copied()).unwrap().decode(table(&scores)).unwrap()
    };
    assert_eq!(heard(&[]).text(), "ACE FAD ACE");
    assert_eq!(heard(&[("ace fed", 10.0)]).text(), "ACE FED ACE");
    assert_eq!(heard(&[("fag", 16.0)]).text(), "ACE FAG ACE");
    let held_back = heard(&[("FAD", -40.0)]).text();
    assert!(held_back.split(' ').all(|word| word != "FAD"), "{held_back}");
    // It fails in its second word, and so must leave the best path as it is.
    assert_eq!(heard(&[("ace hag bad hag hag", 25.0)]), heard(&[]));
    assert!((heard(&[("ACE", 1.5)]).score - heard(&[]).score - 3.0).abs() < 1e-9);
    assert!(narrow.boosting([("zebra", 1.0)]).unwrap_err().to_string().contains("\"zebra\""));
}

#[test]
fn tuning_leaves_a_ruinous_weight_and_narrows_the_beam() {
    let (plain, texts) = (decoder(&WORDS, |_| {}), Vec::from_iter((0..6).map(|seed| babble(8, seed))));
    let scores = Vec::from_iter(texts.iter().map(|text| emissions(&path_of(text), 7.0, 0)));
    let dev = Vec::from_iter(scores.iter().zip(&texts).map(|(own, text)| (table(own), text.as_str())));
    let wrong = |decoder: &Decoder| {
        dev.iter().filter(|(own, text)| decoder.decode(*own).unwrap().text() != *text).count()
    };
    let mut settings = *plain.settings();
    settings.weights.language_weight = 6.0;
    let ruined = plain.with_settings(settings);
    let tuned = ruined.tuned(&dev, &mut |_| {}).unwrap();
    assert!(wrong(&ruined) > 3 && wrong(&tuned) == 0 && tuned.settings().beam < settings.beam, "{tuned:?}");
}

#[test]
fn a_saved_decoder_hears_the_same_and_a_damaged_one_never_panics() {
    let lexicon = BTreeMap::from([
        ("AB".to_owned(), vec![owned(&["A", "B", "|"]), owned(&["C"])]),
        ("NEW".to_owned(), vec![owned(&["D", "D"])]),
    ]);
    let (scores, mut refusals) = (emissions("C|D-D|AB", 200.0, 0), 0);
    let original = decoder(&WORDS, |own| own.lexicon = Some(lexicon));
    let bytes = original.to_bytes();
    assert_eq!(Decoder::from_bytes(&bytes).unwrap().decode(table(&scores)), original.decode(table(&scores)));
    assert_eq!(original.decode(table(&scores)).unwrap().text(), "AB NEW AB");
    for seed in 0..3000 {
        let (mut damaged, mut random) = (bytes.clone(), random(seed));
        damaged[random.random_range(0..bytes.len())] = [0, 1, b'1', b'7', 255][random.random_range(0..5)];
        refusals +=
            usize::from(Decoder::from_bytes(damaged).and_then(|own| own.decode(table(&scores))).is_err());
    }
    assert!(refusals > 300, "{refusals}");
}

#[test]
fn what_cannot_be_decoded_is_refused_with_its_remedy() {
    let (plain, frame) = (decoder(&WORDS, |_| {}), |value: f32| [value; TOKENS.len()]);
    for (scores, columns, cause) in [
        (&frame(f32::NAN)[..], TOKENS.len(), "frame 0 of the emissions holds NaN"),
        (&frame(f32::NEG_INFINITY), TOKENS.len(), "no possible token"),
        (&frame(0.1), TOKENS.len(), "holds probabilities"),
        (&frame(-1.0), 5, "5 columns, but there are 10 tokens"),
    ] {
        assert!(
            plain.decode(Table::new(scores, columns)).unwrap_err().to_string().contains(cause),
            "{cause}"
        );
    }
    assert!(plain.decode(table(&[])).unwrap().words.is_empty());
    let mut vocabulary = Vocabulary::default();
    vocabulary.ngrams = Some(trigram(&WORDS, 0));
    for (names, cause) in
        [(["-", "▁A", "B"], "pieces of words"), (["-", "X", "Y"], "cannot spell the words \"A\"")]
    {
        let refusal =
            Decoder::new(Tokens::new(owned(&names), 0, None).unwrap(), vocabulary.clone()).unwrap_err();
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
    assert!(
        Tokens::new(owned(&["-", "A"]), 0, Some("|")).is_err()
            && Tokens::new(owned(&["-", "A", "A"]), 0, None).is_err()
    );
}
