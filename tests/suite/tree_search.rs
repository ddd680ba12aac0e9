//! Decision trees, n-grams of any order and the tree search, on synthetic sentences.
#![expect(deprecated, reason = "programs of earlier releases give n-grams as maps")]

use std::collections::BTreeMap;
use std::sync::LazyLock;

use earwright::decode;
use earwright::math::values;
use earwright::objective::Pass;
use earwright::registry::Part;
use earwright::train::inherit;
use earwright::train::{Event, StageInput, StageRecord, Tuning};
use earwright::{
    Compute, Example, Language, LanguageModel, Ngrams, Recogniser, RecogniserConfig, SearchKind,
};
use rand::RngExt;
use serde_json::{Value, json};

use crate::sentences::{PHONES, SENTENCES, phone_config, short_examples};
use crate::support::{analyse, assert_close, errors, random};

pub fn tree_config() -> RecogniserConfig {
    let mut config = phone_config();
    (config.decoder.search, config.decoder.language_model) = (SearchKind::Tree, LanguageModel::Trigram);
    config
}

pub fn aligned(examples: &[Example]) -> Vec<Example> {
    let each = examples.iter().cloned().zip(decode::training_alignments(&PHONES, examples));
    each.map(|(mut example, alignment)| {
        example.alignment = alignment.map(Into::into);
        example
    })
    .collect()
}

pub static ALIGNED: LazyLock<Vec<Example>> = LazyLock::new(|| aligned(&SENTENCES.train));

pub fn apply(recogniser: &mut Recogniser, kind: &str, settings: Value) -> StageRecord {
    let (stage, _) = Part::new(kind, settings).stage().unwrap();
    StageInput::new(&ALIGNED, &SENTENCES.dev, 0, &mut |_| {}).run(stage.as_ref(), recogniser).unwrap()
}

fn tied(config: &RecogniserConfig, states: usize) -> (Recogniser, f64) {
    let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
    apply(&mut recogniser, "trees", json!({ "states": states, "fewest_frames": 30 }));
    let record =
        apply(&mut recogniser, "viterbi-training", json!({ "passes": 6, "passes_per_alignment": 3 }));
    (recogniser, record.log_likelihoods[5])
}

pub static TIED: LazyLock<Recogniser> = LazyLock::new(|| tied(&tree_config(), 160).0);

/// The models of `parent` under other decoder settings or another language.
pub fn like(
    parent: &Recogniser,
    language: &Language,
    change: impl FnOnce(&mut RecogniserConfig),
) -> Recogniser {
    let mut config = parent.config().clone();
    change(&mut config);
    let mut recogniser = config.init_for(language, Compute::default()).unwrap();
    inherit::models(&mut recogniser, parent).unwrap();
    recogniser
}

/// A 4-gram of `words` with random weights. Some n-grams lack their beginning or their end, and some are less likely
/// than backing off would make them.
fn random_ngrams(words: &[String], seed: u64) -> Ngrams {
    let (mut ngrams, mut random) = (Ngrams::default(), random(seed));
    for word in words.iter().map(String::as_str).chain(["<s>", "</s>"]) {
        ngrams
            .unigrams
            .insert(word.into(), (random.random_range(-2.0..-1.0), random.random_range(-0.5..0.2)));
    }
    for sentence in SENTENCES.dev.iter().take(25).map(|example| format!("<s> {} </s>", example.label)) {
        let said: Vec<String> = sentence.split(' ').map(String::from).collect();
        for ngram in (2..=4).flat_map(|length| said.windows(length)) {
            let (is_listed, log10) = (random.random_bool(0.6), random.random_range(-3.0..0.0));
            match ngram {
                _ if !is_listed => continue,
                [first, second] => ngrams.bigrams.insert((first.clone(), second.clone()), log10),
                _ => ngrams.longer.insert(ngram.into(), log10),
            };
            ngrams
                .back_offs
                .extend((ngram.len() < 4).then(|| (ngram.into(), random.random_range(-0.5..0.2))));
        }
    }
    ngrams
}

/// The definition of backing off.
fn log10_probability(ngrams: &Ngrams, words: &[String]) -> f64 {
    let (listed, back_off) = match words {
        [word] => return ngrams.unigrams[word].0,
        [first, second] => (ngrams.bigrams.get(&(first.clone(), second.clone())), ngrams.unigrams[first].1),
        _ => (
            ngrams.longer.get(words),
            ngrams.back_offs.get(&words[..words.len() - 1]).copied().unwrap_or(0.0),
        ),
    };
    listed.copied().unwrap_or_else(|| back_off + log10_probability(ngrams, &words[1..]))
}

fn with_random_ngrams(seed: u64) -> Language {
    let mut language = SENTENCES.language.clone();
    language.ngrams = Some(random_ngrams(TIED.labels(), seed));
    language
}

#[test]
fn a_4_gram_backs_off_as_defined_also_from_a_file_and_with_more_words() {
    let language = with_random_ngrams(0);
    let recogniser = like(&TIED, &language, |_| {});
    let reopened = Recogniser::from_bytes(&recogniser.to_bytes(), Compute::default()).unwrap();
    let new_word = BTreeMap::from([("novel".to_owned(), language.lexicon.values().next().unwrap().clone())]);
    let extended = recogniser.with_pronunciations(&new_word).unwrap();
    assert!(decode::language_order(&recogniser,) == 4 && extended.has_word("novel"));
    for example in SENTENCES.dev.iter().take(60) {
        let said: Vec<String> = format!("<s> {} </s>", example.label).split(' ').map(String::from).collect();
        let number = |word: &String| recogniser.labels().iter().position(|label| label == word);
        for end in 1..said.len() {
            let before: Vec<usize> = said[..end].iter().filter_map(number).collect();
            let expected = log10_probability(language.ngrams.as_ref().unwrap(), &said[..=end]) * 10_f64.ln();
            for model in [&recogniser, &reopened, &extended] {
                let found = decode::log_probability_after(model, &before, number(&said[end]));
                assert!((found - expected).abs() < 1e-5, "{said:?} at {end}: {found} for {expected}");
            }
        }
    }
}

#[test]
fn the_estimated_trigram_sums_to_one_and_its_bigram_is_the_loops() {
    let (words, bigram) = (
        TIED.labels().len(),
        like(&TIED, &SENTENCES.language, |config| config.decoder.language_model = LanguageModel::Bigram),
    );
    let followers = || (0..words).map(Some).chain([None]);
    assert_eq!((decode::language_order(&TIED,), decode::language_order(&bigram,)), (3, 2));
    for history in (0..words * words).map(|pair| [pair / words, pair % words]) {
        let total: f64 =
            followers().map(|word| decode::log_probability_after(&TIED, &history, word).exp()).sum();
        assert!((total - 1.0).abs() < 1e-5, "{history:?}: {total}");
    }
    for (history, word) in followers().flat_map(|history| followers().map(move |word| (history, word))) {
        assert!(
            (decode::log_probability_after(&bigram, history.as_slice(), word)
                - decode::log_probability_after(&PHONES, history.as_slice(), word))
            .abs()
                < 1e-5
        );
    }
}

#[test]
fn with_no_beam_the_tree_search_equals_the_exact_trellis() {
    let mut one_state = tree_config();
    (one_state.model.phone_states, one_state.model.silence_states) = (1, 1);
    let untied = like(&PHONES, &SENTENCES.language, |config| config.decoder = tree_config().decoder);
    let mut whole_words =
        tree_config().init_for(&SENTENCES.language.transcripts.clone().into(), Compute::default()).unwrap();
    apply(&mut whole_words, "viterbi-training", json!({ "passes": 2 }));
    for (parent, language) in [
        (&*TIED, &SENTENCES.language),
        (&TIED, &with_random_ngrams(1)),
        (&tied(&one_state, 70).0, &with_random_ngrams(2)),
        (&untied, &SENTENCES.language),
        (&whole_words, &SENTENCES.language.transcripts.clone().into()),
    ] {
        let recogniser = like(parent, language, |config| {
            (config.decoder.beam, config.decoder.insertion_penalty) = (1e12, -0.5)
        });
        for example in short_examples(9).iter().step_by(4) {
            let best = decode::recognise(&recogniser, [&example.magnitudes]).remove(0);
            let heard = [Example::new(example.magnitudes.clone(), &best.label)];
            let emissions = |examples: &[Example]| {
                let (magnitudes, lengths) =
                    earwright::FrameMatrix::pad(&[examples[0].magnitudes.clone()], &Compute::default());
                let streams = recogniser.streams(recogniser.parameters(), magnitudes, &lengths);
                (recogniser.emissions(recogniser.parameters(), &streams, &lengths), lengths)
            };
            let (emissions, lengths) = emissions(&heard);
            let exact = recogniser.trellis(recogniser.parameters()).total(emissions, &lengths, 0.0);
            assert_close(&values(&exact), &[best.score], 1e-5, "all sentences");
            let narrow = like(&recogniser, language, |config| config.decoder.beam = 10.0);
            let own = values(&Pass::of(&narrow, narrow.parameters(), &heard, 0.0).scores)[0];
            assert_close(&[own], &[best.score], 1e-5, "its transcript");
        }
    }
}

#[test]
fn a_words_last_states_depend_on_the_next_word() {
    let mut by_word = BTreeMap::<&str, Vec<Vec<usize>>>::new();
    for example in ALIGNED.iter().take(150) {
        let pass = Pass::of(&TIED, TIED.parameters(), std::slice::from_ref(example), 0.0);
        let segments = example.alignment.as_deref().unwrap();
        let last = segments.iter().rfind(|segment| segment.word == Some(0)).unwrap();
        let state = pass.aligned_states()[0][last.frames.start as usize];
        by_word.entry(example.label.split(' ').next().unwrap()).or_default().push(vec![state]);
    }
    assert!(by_word.values().any(|states| states.iter().any(|state| *state != states[0])));
}

#[test]
fn trees_raise_the_likelihood_and_survive_a_file() {
    let ((_, tied_likelihood), (_, untied_likelihood)) = (tied(&tree_config(), 160), tied(&tree_config(), 1));
    assert!(tied_likelihood > untied_likelihood + 0.5, "{tied_likelihood} {untied_likelihood}");
    assert!(errors(&TIED, &SENTENCES.dev) <= errors(&PHONES, &SENTENCES.dev));
    let reopened = Recogniser::from_bytes(&TIED.to_bytes(), Compute::default()).unwrap();
    let magnitudes = || SENTENCES.dev.iter().take(8).map(|example| &example.magnitudes);
    assert_eq!(decode::recognise(&reopened, magnitudes()), decode::recognise(&TIED, magnitudes()));
}

#[test]
fn a_lattice_holds_the_best_sentence_and_rivals_at_their_own_scores_or_less() {
    let wide = like(&TIED, &SENTENCES.language, |config| config.decoder.beam = 80.0);
    let mut rivals = 0;
    for example in short_examples(6) {
        let ranked = decode::best_sentences(&wide, &decode::lattice(&wide, &example.magnitudes).unwrap(), 3);
        assert_eq!(ranked[0], decode::recognise(&wide, [&example.magnitudes])[0]);
        for heard in ranked.iter().filter(|heard| !heard.label.is_empty()) {
            let pass = Pass::of(
                &TIED,
                TIED.parameters(),
                &[Example::new(example.magnitudes.clone(), &heard.label)],
                0.0,
            );
            assert!(heard.score <= values(&pass.scores)[0] + 1e-2);
        }
        rivals += ranked.len() - 1;
    }
    assert!(rivals >= 6, "{rivals}");
}

#[test]
fn any_beam_and_any_cap_give_an_answer_to_any_sound() {
    let speech = &SENTENCES.dev[0].magnitudes;
    let cut = earwright::FrameMatrix::new(
        speech.values()[..speech.width() * (speech.frames() / 2)].into(),
        speech.width(),
    );
    for (beam, most_paths) in [(1e-3, None), (16.0, Some(1)), (16.0, Some(20))] {
        let narrow = like(&TIED, &SENTENCES.language, |config| {
            (config.decoder.beam, config.decoder.most_paths) = (beam, most_paths)
        });
        let heard = decode::recognise(&narrow, [speech, &cut, &analyse(&[0.0; 4000]), &analyse(&[0.1])]);
        assert!(heard.iter().all(|heard| heard.score.is_finite()), "{heard:?}");
    }
}

#[test]
fn tuning_on_lattices_leaves_a_ruinous_penalty() {
    let mut recogniser = like(&TIED, &SENTENCES.language, |config| {
        (config.decoder.insertion_penalty, config.decoder.beam) = (-20.0, 60.0)
    });
    let before = errors(&recogniser, &SENTENCES.dev);
    apply(&mut recogniser, "tune", json!({ "language_weights": [] }));
    assert!(
        errors(&recogniser, &SENTENCES.dev) < before && recogniser.config().decoder.insertion_penalty >= -2.0
    );
}

#[test]
fn words_that_the_lexicon_lacks_are_trained_and_aligned_but_never_heard() {
    let (mut language, example) = (SENTENCES.language.clone(), &short_examples(1)[0]);
    let lacking = example.label.split(' ').next_back().unwrap();
    language.lexicon.remove(lacking);
    let mut recogniser = tree_config().init_for(&language, Compute::default()).unwrap();
    let (stage, _) =
        Part::new("viterbi-training", json!({ "passes": 10, "passes_per_alignment": 1 })).stage().unwrap();
    StageInput::new(&SENTENCES.train, &[], 0, &mut |_| {}).run(stage.as_ref(), &mut recogniser).unwrap();
    let words = recogniser.words_of(&example.label);
    let [garbage, known] = [&recogniser, &*PHONES].map(|aligner| {
        let segments = decode::align(aligner, &example.magnitudes, &words).unwrap();
        segments.into_iter().find(|segment| segment.word == Some(words.len() - 1)).unwrap()
    });
    assert!(
        garbage.unit.as_deref() == Some("<garbage>")
            && (garbage.frames.start - known.frames.start).abs() < 8.0
    );
    assert!(!decode::recognise(&recogniser, [&example.magnitudes])[0].label.contains("<unk>"));

    language.lexicon.retain(|word, _| word.starts_with('a'));
    language.lexicon.insert("a".into(), vec![vec!["AH".into()]]);
    assert!(
        tree_config()
            .init_for(&language, Compute::default())
            .unwrap_err()
            .to_string()
            .contains("the lexicon lacks")
    );
}

#[test]
fn pruned_alignments_are_the_exact_ones() {
    let examples = &SENTENCES.train[..20];
    for (example, pruned) in examples.iter().zip(decode::training_alignments(&TIED, examples)) {
        let exact = decode::align(&TIED, &example.magnitudes, &TIED.words_of(&example.label)).unwrap();
        let outline = |segments: &[earwright::Segment]| {
            segments.iter().map(|at| (at.state, at.frames.clone())).collect::<Vec<_>>()
        };
        assert_eq!(outline(&pruned.unwrap()), outline(&exact));
    }
}

#[test]
fn viterbi_training_reports_the_mixtures_own_likelihood_along_its_paths() {
    let mut config = tree_config();
    config.model.mixtures = 19;
    let trained = |passes: usize| {
        let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
        let settings = json!({ "passes": passes, "passes_per_alignment": 100, "frames_per_gaussian": 0, "frames_per_sigma": 0 });
        (apply(&mut recogniser, "viterbi-training", settings).log_likelihoods, recogniser)
    };
    // Both split the Gaussians of their first pass, so the shorter ends with what the longer's second pass scores.
    let ((_, shorter), (curve, _)) = (trained(1), trained(2));
    let (mut total, mut frames) = (0.0, 0.0);
    for example in ALIGNED.iter() {
        let (magnitudes, lengths) =
            earwright::FrameMatrix::pad(std::slice::from_ref(&example.magnitudes), &Compute::default());
        let streams = shorter.streams(shorter.parameters(), magnitudes, &lengths);
        let emissions = earwright::FrameMatrix::unpad(
            &shorter.emissions(shorter.parameters(), &streams, &lengths),
            &lengths,
        )
        .remove(0);
        for segment in example.alignment.as_deref().unwrap() {
            let (_, states) =
                shorter.units().into_iter().find(|(name, _)| *name == segment.unit.as_deref()).unwrap();
            for frame in segment.frames.start as usize..segment.frames.end as usize {
                (total, frames) = (
                    total + f64::from(emissions.frame(frame)[states.start + segment.unit_state]),
                    frames + 1.0,
                );
            }
        }
    }
    assert!(curve[1] > curve[0] && (total / frames - curve[1]).abs() < 1e-3, "{curve:?} {}", total / frames);
}

#[test]
fn the_semi_tied_transform_raises_the_likelihood_in_every_round() {
    let mut config = tree_config();
    let layers = json!([{ "kind": "stack", "frames": 3 }, { "kind": "transform", "dims": 20 }]);
    config.frontend = serde_json::from_value(json!({ "streams": "none", "delta_order": 0, "branches": [{ "input": "cepstra", "layers": layers }] })).unwrap();
    let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
    let curve = apply(&mut recogniser, "semi-tied", json!({ "rounds": 8 })).log_likelihoods;
    assert!(curve.is_sorted() && curve[7] > curve[0] + 1.0, "{curve:?}");
}

#[test]
fn every_estimator_goes_on_from_any_pass_to_the_same_model_under_any_budget() {
    let train = &ALIGNED[..60];
    let mut in_context = phone_config();
    in_context.model.context = earwright::Context::Demiphones;
    for (kind, settings, config) in [
        ("viterbi-training", json!({ "passes": 4, "passes_per_alignment": 2 }), tree_config()),
        ("baum-welch", json!({ "passes": 1, "passes_per_split": 1, "context_passes": 2 }), in_context),
        ("segmental-k-means", json!({ "passes": 3 }), phone_config()),
    ] {
        let (stage, _) = Part::new(kind, settings).stage().unwrap();
        let run = |snapshot: Option<&[u8]>, compute: Compute| {
            let (mut recogniser, mut snapshots) =
                (config.init_for(&SENTENCES.language, compute).unwrap(), Vec::new());
            let report = &mut |event| {
                if let Event::Snapshot(snapshot) = event {
                    snapshots.push(snapshot.to_bytes());
                }
            };
            let mut input = StageInput::new(train, &[], 0, report);
            input.snapshot = snapshot;
            let record = input.run(stage.as_ref(), &mut recogniser)?;
            Ok::<_, earwright::Error>(((recogniser.to_bytes(), record.log_likelihoods), snapshots))
        };
        let (whole, snapshots) = run(None, Compute::default()).unwrap();
        for (done, snapshot) in (1..).zip(&snapshots) {
            let (resumed, later) = run(Some(snapshot), Compute::default()).unwrap();
            assert!(resumed == whole && later.len() == snapshots.len() - done, "{kind} after {done}");
        }
        assert!(run(None, Compute::default().with_memory_budget(0)).unwrap().0 == whole, "{kind}");
        assert!(run(Some(&snapshots[0][..snapshots[0].len() / 2]), Compute::default()).is_err());
    }
}

#[test]
fn tuning_from_a_far_weight_counts_as_few_errors_as_from_a_near_one() {
    let mut tuning = Tuning::default();
    (tuning.language_weights, tuning.insertion_penalties) = (vec![10.0], Vec::new());
    let counts_from = |weight: f64| {
        let mut recogniser = like(&TIED, &SENTENCES.language, |config| {
            (config.decoder.language_weight, config.decoder.beam) = (weight, 8.0);
        });
        let mut lines = Vec::new();
        let mut note = |event| match event {
            Event::Progress { summary, .. } if summary.ends_with("dev errors") => lines.push(summary),
            _ => {}
        };
        tuning.train(&mut recogniser, &SENTENCES.dev, &mut note).unwrap();
        lines
    };
    let (far, near) = (counts_from(1.0), counts_from(10.0));
    assert!(near.len() == 1 && far[0] != near[0] && far[1..] == near, "{far:?} against {near:?}");
}
