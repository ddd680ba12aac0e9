//! What surrounds the speech does not change what is heard, and times refer to the whole file.

use std::f32::consts::TAU;

use earwright::FrameMatrix;
use earwright::frontend::AudioConfig;
use earwright_corpus::{Audio, Split};

use crate::support::{RECORDINGS, between_hiss, earwright, hiss, small_corpus};

fn trimmed(samples: &[f32]) -> FrameMatrix {
    let mut config = AudioConfig::default();
    (config.keep_pause_ms, config.level_normalisation) = (Some(30.0), true);
    config.init().unwrap().magnitudes(samples)
}

/// `seconds` of a voiced sound at 8 kHz.
fn vowel(seconds: f32, level: f32) -> Vec<f32> {
    (0..(seconds * 8000.0) as usize)
        .map(|at| level * (0.3 + TAU * 430.0 * at as f32 / 8000.0).sin())
        .collect()
}

/// When each kept frame starts, in seconds.
fn starts(magnitudes: &FrameMatrix) -> Vec<f64> {
    (0..magnitudes.frames()).map(|frame| magnitudes.place_in_recording(frame) / 100.0).collect()
}

#[test]
fn zeros_around_a_word_change_nothing_but_its_place() {
    for (_, audio) in RECORDINGS.iter().step_by(7) {
        let (plain, padded) =
            (trimmed(&audio.samples), trimmed(&[&[0.0; 1234][..], &audio.samples, &[0.0; 9000]].concat()));
        assert_eq!(padded, plain);
        assert!((starts(&padded)[0] - starts(&plain)[0] - 1234.0 / 8000.0).abs() < 1e-9);
    }
    assert!(
        trimmed(&[0.0; 8000]).is_zero() && trimmed(&[]).frames() == 1 && !trimmed(&[0.0, 0.5, 0.0]).is_zero()
    );
}

#[test]
fn a_weak_consonant_stays_and_a_click_and_the_rest_of_a_pause_go() {
    let pause = |seconds: f32, seed| hiss((seconds * 8000.0) as usize, 1e-4, seed);
    let (click, fricative) = (hiss(40, 0.9, 3), hiss(1600, 5e-3, 4));
    let parts = [pause(0.5, 1), click, pause(0.495, 2), fricative, vowel(0.3, 0.2), pause(2.0, 5)];
    let starts = starts(&trimmed(&parts.concat()));
    let (first, last) = (starts[0], starts[starts.len() - 1]);
    assert!((0.92..1.0).contains(&first) && (1.48..1.56).contains(&last), "{first} to {last}");

    let tight = [hiss(1600, 5e-3, 4), vowel(0.3, 0.2)].concat();
    assert_eq!(trimmed(&tight).frames(), 48);
}

#[test]
fn a_quieter_speaker_is_kept_and_zeros_between_words_become_a_short_pause() {
    let parts =
        [vowel(0.4, 0.5), hiss(40_000, 1e-4, 1), vowel(0.4, 0.02), vec![0.0; 16_000], vowel(0.4, 0.02)];
    let magnitudes = trimmed(&parts.concat());
    let count = |times: std::ops::Range<f64>| {
        starts(&magnitudes).iter().filter(|start| times.contains(start)).count()
    };
    assert!(count(0.5..5.3) == 0 && count(5.4..5.7) >= 29 && count(7.8..8.1) >= 29);
    assert!((1..=8).contains(&count(5.79..7.79)));
    assert!((0..magnitudes.frames()).all(|frame| magnitudes.frame(frame).iter().any(|&bin| bin > 0.0)));
}

#[test]
fn quickstart_hears_words_between_pauses_and_aligns_them_in_the_whole_file() {
    let (folder, tested) =
        (small_corpus(), || RECORDINGS.iter().enumerate().filter(|(_, (item, _))| item.split == Split::Test));
    let here = folder.path();
    let errors = |model: &str| {
        earwright(here, &format!("evaluate {model} --corpus words.csv --json")).json()["errors"]
            .as_u64()
            .unwrap()
    };
    earwright(here, "run quickstart --only mle --corpus words.csv --out on").succeeds();
    let untrimmed = earwright(here, "experiments quickstart")
        .succeeds()
        .stdout
        .replace("keep_pause_ms", "# keep_pause_ms");
    std::fs::write(here.join("off.toml"), untrimmed).unwrap();
    earwright(here, "run off.toml --only mle --corpus words.csv --out off").succeeds();
    let plain = errors("on/models/mle.safetensors");

    for share in [0.003, 0.0] {
        tested().for_each(|(at, (_, audio))| {
            between_hiss(audio, 2.0, share).write_wav(&here.join(format!("{at}.wav"))).unwrap()
        });
        assert!(
            errors("on/models/mle.safetensors") <= plain + 1
                && errors("off/models/mle.safetensors") > plain + 1
        );
        let (at, (item, audio)) = tested().next().unwrap();
        let told = earwright(
            here,
            &format!("align on/models/mle.safetensors {at}.wav {} --textgrid t.TextGrid", item.label),
        )
        .succeeds()
        .stdout;
        let times: Vec<f64> =
            told.lines().next().unwrap().split('\t').filter_map(|cell| cell.parse().ok()).collect();
        assert!(times[0] > 1.9 && times[1] < 2.1 + audio.seconds() && times[1] > times[0] + 0.15, "{told}");
        assert!(std::fs::read_to_string(here.join("t.TextGrid")).unwrap().contains("xmin = 0"));
    }
}

#[test]
fn a_model_hears_every_recording_in_the_band_that_it_was_trained_on() {
    let folder = small_corpus();
    let here = folder.path();
    let told = earwright(
        here,
        "run quickstart --only mle --corpus words.csv --out run --set audio.sample_rate_hz=16000",
    )
    .succeeds()
    .stderr;
    assert!(told.contains("hear every recording in that band"), "{told}");
    let mut wide = RECORDINGS[0].1.clone().resampled(16_000).unwrap();
    let whistle = |at: usize| 0.02 * (TAU * 6000.0 * at as f32 / 16_000.0).sin();
    wide = Audio::new(
        wide.samples.iter().enumerate().map(|(at, sample)| sample + whistle(at)).collect(),
        16_000,
    );
    wide.write_wav(&here.join("wide.wav")).unwrap();
    let ran = earwright(here, "recognize run/models/mle.safetensors 0.wav wide.wav").succeeds();
    let rows: Vec<Vec<&str>> = ran.stdout.lines().map(|line| line.split('\t').collect()).collect();
    let [narrow, wide] = [&rows[0], &rows[1]].map(|row| row[2].parse::<f64>().unwrap());
    assert!(
        ran.stderr.is_empty() && rows[0][1] == rows[1][1] && (wide / narrow - 1.0).abs() < 0.2,
        "{}{}",
        ran.stdout,
        ran.stderr
    );
}
