//! Knowing when it does not know.

use earwright::train::calibrate_confidence;
use earwright::{Compute, Recogniser, decode};
use earwright_corpus::{Audio, Corpus, Split};
use serde_json::Value;

use crate::support::{config, earwright, estimate, hiss, speech};

#[test]
fn noise_silence_and_wrong_transcripts_are_doubted() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    earwright(here, "run connected --only mle --set model.mixtures=1 --set system.mle.stages=[{kind='baum-welch',passes=2}] --out sentences").succeeds();
    earwright(here, "run quickstart --only mle --out words").succeeds();
    Audio::new(hiss(16_000, 0.05, 0), 16_000).write_wav(&here.join("noise.wav")).unwrap();
    Audio::new(vec![0.0; 16_000], 16_000).write_wav(&here.join("zeros.wav")).unwrap();

    for (run, corpus) in [("words", Corpus::synthetic(0)), ("sentences", Corpus::synthetic_sentences(0))] {
        let tested = corpus.items().iter().filter(|item| item.split == Split::Test);
        let chosen: Vec<_> = tested
            .filter(|item| run == "words" || item.label.split(' ').count() == 3)
            .step_by(7)
            .take(2)
            .collect();
        corpus
            .map_audio(
                None,
                |item| item == chosen[0],
                |_, audio| audio.write_wav(&here.join("said.wav")).unwrap(),
            )
            .unwrap();
        let model = format!("{run}/models/mle.safetensors");
        let heard = |more: &str| {
            let ran =
                earwright(here, &format!("recognize {model} said.wav noise.wav zeros.wav --json {more}"))
                    .succeeds();
            assert!(ran.stderr.contains("zeros.wav: is digital silence"));
            ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>()
        };
        let (rows, confidence) = (heard(""), |row: &Value| row["confidence"].as_f64().unwrap());
        let [said, noise, zeros] = [0, 1, 2].map(|at| confidence(&rows[at]));
        assert!(said <= 1.0 && said > noise + 0.1 && zeros == 0.0 && rows[2]["words"] == "", "{rows:?}");
        assert!(rows[0]["path"] == "said.wav" && rows[0]["score"].is_f64());
        let strict = heard(&format!("--reject-below {}", said - 0.05));
        assert!(
            strict[0]["words"] == rows[0]["words"] && strict[0]["words"] != "" && strict[1]["words"] == ""
        );

        let doubts = |audio: &str, words: &str| {
            let told = earwright(here, &format!("align {model} {audio} {words}")).succeeds().stderr;
            assert!(told.contains("fit: "));
            told.contains("fit poorly")
        };
        assert!(!doubts("said.wav", &chosen[0].label) && doubts("zeros.wav", &chosen[0].label), "{run}");
        assert!(
            run == "words" || (doubts("said.wav", &chosen[1].label) && doubts("noise.wav", &chosen[0].label))
        );
    }
}

#[test]
fn calibration_doubts_a_word_whose_timing_is_strange_and_a_model_without_it_is_as_sure_as_before() {
    let (examples, example) = (speech(Split::Train), &speech(Split::Dev)[0]);
    let plain = estimate(&config(6, 1), &examples, Compute::default()).0;
    let mut calibrated = plain.clone();
    calibrate_confidence(&mut calibrated, &examples);
    let calibrated = Recogniser::from_bytes(&calibrated.to_bytes(), Compute::default()).unwrap();
    // The same frames, of which those in the middle last eight times as long.
    let frames = example.frames();
    let drawled =
        example
            .inputs()
            .select((0..frames).flat_map(|frame| {
                vec![frame; if (frames / 3..frames / 2).contains(&frame) { 8 } else { 1 }]
            }));
    let lost_log_odds = |recogniser: &Recogniser| {
        let [usual, strange] = [&example.inputs(), &drawled].map(|own| {
            let confidence = decode::confidence(recogniser, own, &decode::recognise(recogniser, [own])[0]);
            (confidence / (1.0 - confidence)).ln()
        });
        usual - strange
    };
    assert!(
        lost_log_odds(&calibrated) > lost_log_odds(&plain) + 1.5,
        "{} {}",
        lost_log_odds(&calibrated),
        lost_log_odds(&plain)
    );
    assert_eq!(decode::recognise(&calibrated, [&drawled]), decode::recognise(&plain, [&drawled]));
}

#[test]
fn released_models_keep_their_confidences() {
    let folder = crate::formats::format_1();
    for (model, stored) in [("joint", 0.63742), ("codes", 0.86692), ("phones", 0.76663)] {
        let heard = earwright(
            folder.path(),
            &format!("recognize finished/models/{model}.safetensors speech/bee-synth51.wav --json"),
        )
        .json();
        assert!((heard["confidence"].as_f64().unwrap() / stored - 1.0).abs() < 1e-2, "{model}: {heard}");
    }
}
