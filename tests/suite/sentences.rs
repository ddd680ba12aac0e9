//! Phone models, language models, lattices and sequence objectives, on synthetic sentences.
#![expect(deprecated, reason = "programs of earlier releases give n-grams as maps")]

use std::collections::BTreeSet;
use std::sync::LazyLock;

use earwright::decode;
use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{LoopMmi, Mce, Objective};
use earwright::train::inherit;
use earwright::train::{BaumWelch, Tuning};
use earwright::{Compute, Context, Example, FrameMatrix, Language, Ngrams, Recogniser, RecogniserConfig};
use earwright_corpus::{Corpus, Split};
use earwright_experiment::gradcheck::GradientCheck;

use crate::support::{analyse, assert_close, config, descent, errors, paths};

pub struct Sentences {
    pub language: Language,
    pub train: Vec<Example>,
    pub dev: Vec<Example>,
}

pub static SENTENCES: LazyLock<Sentences> = LazyLock::new(|| {
    let corpus = Corpus::synthetic_sentences(0);
    let [train, dev] = [Split::Train, Split::Dev].map(|split| {
        let example = |item: &earwright_corpus::Item, audio: earwright_corpus::Audio| {
            Example::new(analyse(&audio.samples), item.label.as_str())
        };
        corpus.map_audio(Some(8000), |item| item.split == split, example).unwrap().0
    });
    let mut language = Language::from(train.iter().map(|example| example.label.clone()).collect::<Vec<_>>());
    language.lexicon = corpus.lexicon().unwrap().entries().clone();
    Sentences { language, train, dev }
});

pub fn phone_config() -> RecogniserConfig {
    let mut config = config(6, 2);
    (config.model.silence_states, config.frontend.c0, config.audio.level_normalisation) = (2, true, false);
    config
}

pub fn estimated(config: &RecogniserConfig, language: &Language) -> Recogniser {
    let (mut recogniser, mut estimator) =
        (config.init_for(language, Compute::default()).unwrap(), BaumWelch::default());
    (estimator.passes, estimator.passes_per_split, estimator.context_passes) = (2, 4, 2);
    let curve = estimator.train(&mut recogniser, &SENTENCES.train, &mut |_| {}).unwrap();
    assert!(curve[..4].is_sorted() && curve[4..].is_sorted(), "{curve:?}");
    recogniser
}

pub static PHONES: LazyLock<Recogniser> = LazyLock::new(|| estimated(&phone_config(), &SENTENCES.language));

/// The trained phones under other decoder settings or another language model.
fn phones_with(language: &Language, change: impl FnOnce(&mut RecogniserConfig)) -> Recogniser {
    let mut config = phone_config();
    change(&mut config);
    let mut recogniser = config.init_for(language, Compute::default()).unwrap();
    inherit::models(&mut recogniser, &PHONES).unwrap();
    recogniser
}

/// The shortest dev sentences of two words or more.
pub fn short_examples(count: usize) -> Vec<Example> {
    let mut examples: Vec<_> =
        SENTENCES.dev.iter().filter(|example| example.label.contains(' ')).cloned().collect();
    examples.sort_by_key(|example| example.magnitudes.frames());
    examples.into_iter().take(count).collect()
}

fn score_of(recogniser: &Recogniser, magnitudes: &FrameMatrix, words: &str) -> f64 {
    values(
        &Pass::of(recogniser, recogniser.parameters(), &[Example::new(magnitudes.clone(), words)], 0.0)
            .scores,
    )[0]
}

#[test]
fn phones_contexts_and_whole_words_all_learn_from_transcripts_alone() {
    let mut in_context = phone_config();
    in_context.model.context = Context::Triphones;
    let [in_context, whole] =
        [(in_context, &SENTENCES.language), (phone_config(), &SENTENCES.language.transcripts.clone().into())]
            .map(|(config, language)| estimated(&config, language));
    assert!(in_context.parameters().count() > 2 * PHONES.parameters().count() && !whole.has_phones());
    for recogniser in [&PHONES, &in_context, &whole] {
        let wrong = errors(recogniser, &SENTENCES.dev);
        assert!(wrong < SENTENCES.dev.len() / 2, "{wrong} sentences");
        let reopened = Recogniser::from_bytes(&recogniser.to_bytes(), Compute::default()).unwrap();
        let magnitudes = || SENTENCES.dev.iter().take(8).map(|example| &example.magnitudes);
        assert_eq!(decode::recognise(&reopened, magnitudes()), decode::recognise(recogniser, magnitudes()));
    }
}

#[test]
fn a_word_is_recognised_from_its_lexicon_entry_alone() {
    let has_it = |label: &str| label.split(' ').any(|word| word == "neat");
    assert!(!SENTENCES.train.iter().any(|example| has_it(&example.label)));
    let with_it = SENTENCES.dev.iter().filter(|example| has_it(&example.label));
    // The bigram of so small a grammar is all but sure that the word never comes.
    let lenient = phones_with(&SENTENCES.language, |config| config.decoder.language_weight = 2.0);
    let heard = decode::recognise(&lenient, with_it.map(|example| &example.magnitudes));
    assert!(
        2 * heard.iter().filter(|heard| has_it(&heard.label)).count() >= heard.len() && !heard.is_empty(),
        "{heard:?}"
    );
}

#[test]
fn the_search_agrees_with_the_trellis_and_with_its_own_lattice() {
    let unlimited = phones_with(&SENTENCES.language, |config| config.decoder.beam = 1e12);
    let narrow = phones_with(&SENTENCES.language, |config| config.decoder.beam = 1e-3);
    for example in SENTENCES.dev.iter().take(12) {
        let magnitudes = &example.magnitudes;
        let pass = Pass::of(&unlimited, unlimited.parameters(), std::slice::from_ref(example), 0.0);
        let best = decode::recognise(&unlimited, [magnitudes]).remove(0);
        assert_close(&values(&pass.all_paths(pass.emissions.clone(), 0.0)), &[best.score], 1e-5, "the loop");
        assert_close(&[score_of(&unlimited, magnitudes, &best.label)], &[best.score], 1e-5, "its transcript");

        for recogniser in [&unlimited, &PHONES, &narrow] {
            let (best, lattice) = (
                decode::recognise(recogniser, [magnitudes]).remove(0),
                decode::lattice(recogniser, magnitudes).unwrap(),
            );
            let ranked = decode::best_sentences(recogniser, &lattice, 5);
            assert!(best.score.is_finite() && ranked[0].label == best.label);
            assert_close(&[ranked[0].score], &[best.score], 1e-9, "the lattice");
            assert!(ranked.is_sorted_by(|a, b| a.score >= b.score));
            assert_eq!(ranked.iter().map(|heard| &heard.label).collect::<BTreeSet<_>>().len(), ranked.len());
        }
        for rival in &decode::n_best(&unlimited, [magnitudes], 4)[0][1..4] {
            assert!(rival.score <= score_of(&unlimited, magnitudes, &rival.label) + 1e-2);
        }
    }
}

#[test]
fn the_estimated_bigram_is_witten_and_bells() {
    let language = Language::from(["a b", "a a b", "b"].map(String::from).to_vec());
    let score = |weight: f64, penalty: f64| {
        let mut config = config(1, 1);
        (config.decoder.language_weight, config.decoder.insertion_penalty) = (weight, penalty);
        score_of(
            &config.init_for(&language, Compute::default().double_precision()).unwrap(),
            &analyse(&[0.1; 800]),
            "b a",
        )
    };
    // a, b and the end each occur three times in nine, so every add-one unigram is a third.
    let [b_first, a_after_b, end_after_a]: [f64; 3] =
        [(1.0 + 2.0 / 3.0) / 5.0, 1.0 / 3.0 / 4.0, 2.0 / 3.0 / 5.0];
    let expected = 3.0 * ((b_first * a_after_b * end_after_a).ln() - 2.0 * 0.5);
    assert_close(&[score(3.0, 0.5) - score(0.0, 0.0)], &[expected], 1e-9, "the language score");
}

#[test]
fn a_pair_that_a_language_model_forbids_is_not_reached_by_backing_off() {
    let examples = short_examples(8);
    let is_heard = |recogniser: &Recogniser, example: &Example| {
        decode::recognise(recogniser, [&example.magnitudes])[0].label == example.label
    };
    let (mut language, mut ngrams) = (SENTENCES.language.clone(), Ngrams::default());
    let words = language.lexicon.keys().map(String::as_str).chain(["<s>", "</s>"]);
    ngrams.unigrams = words.map(|word| (word.to_owned(), (-1.4, 0.0))).collect();
    language.ngrams = Some(ngrams.clone());
    let uniform = phones_with(&language, |_| {});
    let example = examples.iter().find(|example| is_heard(&uniform, example)).unwrap();

    let said: Vec<&str> = example.label.split(' ').collect();
    ngrams.bigrams.insert((said[0].into(), said[1].into()), -99.0);
    language.ngrams = Some(ngrams);
    assert!(!is_heard(&phones_with(&language, |_| {}), example));
}

#[test]
fn sequence_objectives_pass_finite_differences_down_to_the_filters() {
    let (examples, mut mmi) = (short_examples(1), LoopMmi::default());
    (mmi.scale, mmi.boost) = (0.02, 0.1);
    let recogniser = phones_with(&SENTENCES.language, |config| config.decoder.rivals = 2);
    for objective in [&mmi as &dyn Objective, &Mce::default()] {
        let check = GradientCheck::new(&recogniser, objective, &examples, 1.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
        let reached = recogniser.parameters().gradient(&["centres", "exponents"], |parameters| {
            objective.loss(&Pass::of(&recogniser, parameters, &examples, 1.0)).sum()
        });
        assert!(reached.1.iter().all(|gradient| gradient.values().iter().any(|slope| slope.abs() > 1e-9)));
    }
}

#[test]
fn a_sentence_has_the_same_loss_alone_and_padded_on_every_path() {
    let examples = [short_examples(1), vec![SENTENCES.train[3].clone()]].concat();
    let loss = |recogniser: &Recogniser, examples: &[Example]| {
        let pass = Pass::of(recogniser, recogniser.parameters(), examples, 1.0);
        [values(&LoopMmi::default().loss(&pass))[0], values(&Mce::default().loss(&pass))[0]]
    };
    let alone = loss(&PHONES, &examples[..1]);
    assert!(alone[0] >= 0.0);
    paths()
        .into_iter()
        .for_each(|path| assert_close(&loss(&PHONES.to(path), &examples), &alone, 1e-3, "padded"));
}

#[test]
fn both_sequence_objectives_lower_the_training_errors_at_any_thread_count() {
    let train: Vec<Example> = SENTENCES.train.iter().step_by(3).cloned().collect();
    let mut descent = descent(&[("means", 3e-2), ("exponents", 3e-3), ("gains", 1e-3)], 3);
    descent.batch_size = Some(8);
    for objective in [&LoopMmi::default() as &dyn Objective, &Mce::default()] {
        let [one, three] = [1, 3].map(|threads| {
            let (mut trained, pool) =
                (PHONES.clone(), rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
            pool.install(|| descent.train(&mut trained, objective, [&train, &[]], 0, &mut |_| {})).unwrap();
            trained
        });
        assert!(errors(&one, &train) < errors(&PHONES, &train) && one.to_bytes() == three.to_bytes());
    }
}

#[test]
fn tuning_leaves_a_ruinous_language_weight() {
    let mut recogniser = phones_with(&SENTENCES.language, |config| config.decoder.language_weight = 500.0);
    let before = errors(&recogniser, &SENTENCES.dev);
    Tuning::default().train(&mut recogniser, &SENTENCES.dev, &mut |_| {}).unwrap();
    assert!(
        errors(&recogniser, &SENTENCES.dev) < before && recogniser.config().decoder.language_weight <= 40.0
    );
}

#[test]
fn a_minute_of_speech_is_aligned_as_its_sentences_are() {
    let parts = &SENTENCES.train[..50];
    let values: Vec<f32> = parts.iter().flat_map(|part| part.magnitudes.values()).copied().collect();
    let words: Vec<&str> = parts.iter().flat_map(|part| part.label.split(' ')).collect();
    let segments =
        decode::align(&PHONES, FrameMatrix::new(values, parts[0].magnitudes.width()), &words).unwrap();
    let (mut first_word, mut first_frame, mut near) = (0, 0.0, 0);
    for part in parts {
        let start = |segments: &[earwright::Segment], word| {
            segments.iter().find(|at| at.word == Some(word)).unwrap().frames.start
        };
        let alone =
            start(&decode::align(&PHONES, &part.magnitudes, &PHONES.words_of(&part.label)).unwrap(), 0);
        near += usize::from((start(&segments, first_word) - first_frame - alone).abs() <= 3.0);
        first_word += part.label.split(' ').count();
        first_frame += part.magnitudes.frames() as f64;
    }
    assert!(first_frame > 6000.0 && near >= 40, "{near} in {first_frame} frames");
}

#[test]
fn silence_and_a_single_frame_are_still_decoded() {
    let heard = decode::recognise(&PHONES, &[analyse(&[0.0; 4000]), analyse(&[0.1])]);
    assert!(heard.iter().all(|heard| heard.score.is_finite()), "{heard:?}");
}
