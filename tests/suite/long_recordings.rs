//! Recordings of minutes, whose level changes or which hold more than speech.

use std::sync::LazyLock;

use earwright::decode;
use earwright::train::{Adaptation, Adapted, BaumWelch};
use earwright::{Compute, Example, FrameMatrix, Language, Recogniser, RecogniserConfig};
use earwright_corpus::{Corpus, Item, Split};
use earwright_experiment::Model;

use crate::support::{assert_close, hiss, root_mean_square};

pub const RATE: usize = 8000;

/// A label and its samples.
pub type Said = (String, Vec<f32>);

/// Synthetic sentences: some to train on, and the dev split.
pub static SENTENCES: LazyLock<[Vec<Said>; 2]> = LazyLock::new(|| {
    let corpus = Corpus::synthetic_sentences(0);
    let is_wanted = |item: &Item| {
        item.split == Split::Dev || corpus.items().element_offset(item).unwrap().is_multiple_of(4)
    };
    [Split::Train, Split::Dev].map(|split| {
        let said = |item: &Item, audio: earwright_corpus::Audio| (item.label.clone(), audio.samples);
        corpus.map_audio(Some(RATE as u32), |item| item.split == split && is_wanted(item), said).unwrap().0
    })
});

/// Models that hear the level: one has it normalised in the analysis, and one only subtracts means.
pub static MODELS: LazyLock<[Recogniser; 2]> = LazyLock::new(|| {
    [true, false].map(|in_analysis| {
        let mut config = RecogniserConfig::default();
        (config.audio.level_normalisation, config.audio.keep_pause_ms) =
            (in_analysis, in_analysis.then_some(150.0));
        (config.frontend.c0, config.frontend.mean_normalisation) = (true, true);
        (config.model.mixtures, config.model.silence_states, config.decoder.language_weight) = (2, 3, 8.0);
        let mut language =
            Language::from(SENTENCES[0].iter().map(|(label, _)| label.clone()).collect::<Vec<_>>());
        language.lexicon = Corpus::synthetic_sentences(0).lexicon().unwrap().entries().clone();
        let mut recogniser = config.init_seeded(&language, Compute::default(), 0).unwrap();
        let example =
            |(label, samples): &Said| Example::new(recogniser.analyser().magnitudes(samples), label);
        let examples: Vec<Example> = SENTENCES[0].iter().map(example).collect();
        BaumWelch::default().train(&mut recogniser, &examples, &mut |_| {}).unwrap();
        recogniser
    })
});

/// The first dev sentences, joined until they last `seconds`.
pub fn joined(seconds: usize) -> Said {
    let (mut words, mut samples) = (Vec::new(), Vec::new());
    for (label, own) in SENTENCES[1].iter().cycle() {
        if samples.len() >= seconds * RATE {
            break;
        }
        words.push(label.as_str());
        samples.extend(own);
    }
    (words.join(" "), samples)
}

fn at_gains(samples: &[f32], gain: fn(f32) -> f32) -> Vec<f32> {
    samples.iter().enumerate().map(|(at, sample)| sample * gain(at as f32 / samples.len() as f32)).collect()
}

fn errors(recogniser: &Recogniser, samples: &[f32], said: &str) -> usize {
    let heard = decode::recognise(recogniser, [&recogniser.analyser().magnitudes(samples)]).remove(0).label;
    strsim::generic_levenshtein(&recogniser.words_of(&heard), &recogniser.words_of(said))
}

#[test]
fn a_step_or_a_fade_in_a_long_recordings_level_costs_next_to_nothing() {
    let (said, samples) = joined(90);
    let words = said.split(' ').count();
    for recogniser in MODELS.iter() {
        let steady = errors(recogniser, &samples, &said);
        assert!(2 * steady < words, "{steady} of {words}");
        for gain in [|share| if share < 0.5 { 1.0 } else { 0.1 }, |share| 10_f32.powf(-1.3 * share)]
            as [fn(f32) -> f32; 2]
        {
            let changing = errors(recogniser, &at_gains(&samples, gain), &said);
            assert!(changing <= steady + words / 25, "{changing} against {steady}, of {words}");
        }
    }
}

#[test]
fn a_recording_under_a_minute_keeps_its_level_alone_and_beside_a_long_one() {
    let step = |seconds| at_gains(&joined(seconds).1, |share| if share < 0.5 { 1.0 } else { 0.1 });
    let (short, mut config) = (step(55), RecogniserConfig::default().audio);
    let plain = config.init().unwrap().magnitudes(&short);
    config.level_normalisation = true;
    let normalised = config.init().unwrap().magnitudes(&short);
    let shape = |matrix: &FrameMatrix| -> Vec<f64> {
        matrix.values().iter().map(|&value| f64::from(value / matrix.values()[1000])).collect()
    };
    assert_close(&shape(&normalised), &shape(&plain), 1e-6, "one gain for all frames");

    let recogniser = &MODELS[1];
    let (batch, lengths) =
        FrameMatrix::pad(&[plain.clone(), recogniser.analyser().magnitudes(&step(70))], &Compute::default());
    let beside =
        FrameMatrix::unpad(&recogniser.streams(recogniser.parameters(), batch, &lengths)[0], &lengths)
            .remove(0);
    let alone = recogniser.features_of(&plain);
    assert!((0..beside.frames()).all(|frame| (beside.frame(frame)[0] - alone.frame(frame)[0]).abs() < 1e-3));
}

#[test]
fn a_long_pause_is_not_raised_to_the_level_of_speech() {
    let (said, samples) = joined(70);
    let pause = hiss(30 * RATE, root_mean_square(&samples) / 100.0, 0);
    let (said_twice, with_pause) = (format!("{said} {said}"), [&samples[..], &pause, &samples].concat());
    let [without, with] =
        [samples.repeat(2), with_pause].map(|samples| errors(&MODELS[0], &samples, &said_twice));
    assert!(with <= without + 3, "{with} against {without}");
}

fn adapted(samples: &[f32], settings: &Adaptation) -> Adapted {
    settings.adapt_to(&MODELS[0], &[MODELS[0].analyser().magnitudes(samples)]).unwrap()
}

#[test]
fn adaptation_leaves_out_what_is_not_speech() {
    let (speech, usual) = (joined(25).1, Adaptation::default());
    let hum: Vec<f32> = (0..20 * RATE).map(|at| (at % 80) as f32 / 800.0).collect();
    for noise in [hiss(20 * RATE, 1e-4, 0), hum] {
        let found = adapted(&noise, &usual);
        assert!(!found.is_changed && found.left_out_seconds > 19.0, "{:?}", found.why_unchanged);
    }
    let loud_hiss = hiss(30 * RATE, root_mean_square(&speech), 0);
    let [alone, mixed] =
        [speech.clone(), [speech, loud_hiss].concat()].map(|samples| adapted(&samples, &usual));
    assert!(alone.is_changed && mixed.is_changed && mixed.left_out_seconds > 25.0, "{mixed:?}");
    assert!(mixed.speech_seconds < alone.speech_seconds + 2.0);
}

#[test]
fn adaptation_keeps_the_model_for_another_language_unless_the_trial_is_off() {
    // Tenths of a second in another order have the voices and the sounds, and none of the words.
    let (speech, mut settings) = (joined(40).1, Adaptation::default());
    let scraps: Vec<&[f32]> = speech.chunks_exact(RATE / 10).collect();
    let babble: Vec<f32> = (0..scraps.len())
        .flat_map(|at| {
            let scrap = scraps[at * 101 % scraps.len()].iter().copied();
            if at % 2 == 0 { scrap.collect::<Vec<_>>() } else { scrap.rev().collect() }
        })
        .collect();
    settings.lowest_fit = 0.0;
    for foreign in [babble, speech.iter().rev().copied().collect()] {
        let why = adapted(&foreign, &settings).why_unchanged.unwrap();
        assert!(why.contains("does not sound like the model's words"), "{why}");
        let mut unchecked = settings.clone();
        unchecked.lowest_lead = -1.0;
        assert!(adapted(&foreign, &unchecked).is_changed);
    }
}

#[test]
fn adaptation_keeps_the_model_if_held_out_speech_gets_worse() {
    let mut settings = Adaptation::default();
    (settings.rates, settings.steps) = ([("speaker_features".to_owned(), 1.0)].into(), 2);
    let why = adapted(&joined(30).1, &settings).why_unchanged.unwrap();
    assert!(why.contains("fit worse"), "{why}");
}

#[test]
fn a_labelled_item_that_is_too_long_to_align_is_adapted_to_from_its_beginning() {
    let ((said, samples), folder) = (joined(100), tempfile::tempdir().unwrap());
    let copies = 30_000 / said.split(' ').count() / 4;
    let (said, audio) =
        (vec![said; copies].join(" "), earwright_corpus::Audio::new(samples.repeat(4), RATE as u32));
    audio.write_wav(&folder.path().join("long.wav")).unwrap();
    std::fs::write(folder.path().join("long.csv"), format!("path,label,split\nlong.wav,{said},train\n"))
        .unwrap();
    let words: Vec<&str> = said.split(' ').collect();
    assert!(
        decode::align(&MODELS[0], MODELS[0].analyser().magnitudes(&samples), &words)
            .unwrap_err()
            .to_string()
            .contains("too long")
    );

    let model = Model::from(MODELS[0].clone()).adapting(&["adapt.most_seconds=30".parse().unwrap()]).unwrap();
    let mut told = Vec::new();
    let corpus = Corpus::from_manifest(&folder.path().join("long.csv")).unwrap();
    model.enrol_from(&corpus, None, &mut |notice| told.push(format!("{notice:?}"))).unwrap();
    let seconds: f64 = told
        .concat()
        .split_once("adapted to ")
        .unwrap_or_else(|| panic!("{told:?}"))
        .1
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!((15.0..45.0).contains(&seconds), "{seconds}");
}
