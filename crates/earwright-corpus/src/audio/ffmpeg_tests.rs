use std::fs;
use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::process::Command;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::compressed_tests::{assert_lag, assert_tones};
use super::*;
use crate::mutation_tests::{mutated, samples};
use crate::{Corpus, Error};

const NAMES: [&str; 5] = ["opus.ogg", "opus.webm", "opus.mp4", "shorten.sph", "he-aac.m4a"];

fn sample(name: &str) -> Vec<u8> {
    fs::read(samples("ffmpeg").join(name)).unwrap()
}

/// A corpus of every sample twice over, under names that mislead or that mean something to ffmpeg.
fn corpus(more_rows: &str) -> (tempfile::TempDir, Corpus) {
    let folder = tempfile::tempdir().unwrap();
    let mut rows = "path,label,speaker,split,channel\n".to_owned();
    for name in NAMES {
        let path = format!("-i it's{}{name}.mp3", if cfg!(windows) { " " } else { ":" });
        fs::write(folder.path().join(&path), sample(name)).unwrap();
        rows += &format!("{path},a,s,train,1\n{path},a,s,test,2\n");
    }
    let manifest = folder.path().join("manifest.csv");
    fs::write(&manifest, rows + more_rows).unwrap();
    (folder, Corpus::from_manifest(&manifest).unwrap())
}

#[test]
fn without_ffmpeg_a_corpus_gets_one_message_and_one_command() {
    const MISSING: &str = "no-such-folder/ffmpeg";
    // Only a new process can have an environment of its own.
    if std::env::var_os(ffmpeg::PROGRAM_VARIABLE).is_none_or(|program| program != MISSING) {
        let mut test = Command::new(std::env::current_exe().unwrap());
        let output = test.arg("without_ffmpeg_a_corpus").env(ffmpeg::PROGRAM_VARIABLE, MISSING).output();
        let printed = String::from_utf8(output.unwrap().stdout).unwrap();
        return assert!(printed.contains("ok. 1 passed"), "{printed}");
    }
    let message = corpus("").1.check().map(drop).unwrap_err().to_string();
    assert!(
        !message.contains('\n') && message.contains("opus.ogg.mp3: is Opus, which is read through ffmpeg")
    );
    assert_eq!(message.matches("install it with `").count(), 1);
    let (_folder, corpus) = corpus("gone.wav,a,s,train,\n");
    let Err(Error::Rows { problems, .. }) = corpus.check() else { panic!("it was read") };
    assert!(problems[0].1.ends_with("`; that makes all 5 such files readable"), "{problems:?}");
    assert!(problems.len() == 2 && problems[1].1.contains("no such file"), "{problems:?}");
}

#[test]
fn he_aac_that_claims_to_be_plain_is_not_half_decoded() {
    let decoded = compressed::decode(compressed::Format::Mp4, &sample("he-aac.m4a"), None);
    assert!(matches!(decoded, Err(refusal::Refusal::Unsupported(format)) if format == "HE-AAC"));
}

#[test]
fn output_that_is_endless_or_not_audio_is_refused() {
    let header =
        |channels: u32| [0x2E73_6E64, 24, u32::MAX, 6, 8000, channels].map(u32::to_be_bytes).concat();
    for (header, cause) in
        [(header(255), "longer than the limit"), (header(0), "0 channels"), (vec![1], "is not audio")]
    {
        let refusal = ffmpeg::read_samples(header.chain(io::repeat(0)), NonZeroUsize::new(1)).map(drop);
        assert!(format!("{refusal:?}").contains(cause), "{refusal:?}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn each_channel_is_its_tone_at_the_right_time() {
    for (name, tolerance, padding) in
        [("opus.ogg", 0.04, 0), ("opus.webm", 0.04, 0), ("opus.mp4", 0.04, 160), ("shorten.sph", 2e-5, 0)]
    {
        assert_tones(name, &sample(name), tolerance, padding);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_corpus_is_read_whatever_its_files_are_called() {
    let (_folder, corpus) = corpus("");
    let (rates_hz, warnings) = corpus.map_audio(None, |_| true, |_, audio| audio.sample_rate_hz).unwrap();
    // The header of the HE-AAC file states half its rate.
    assert_eq!(rates_hz, [48000, 48000, 48000, 8000, 16000].map(|rate_hz| [rate_hz; 2]).concat());
    assert!(warnings.is_empty(), "{warnings:?}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_cut_gives_the_audio_before_it_and_a_warning() {
    for name in ["opus.ogg", "opus.webm", "shorten.sph"] {
        let bytes = sample(name);
        let (whole, _) = container::decode(&bytes, None).unwrap();
        let (audio, warnings) = container::decode(&bytes[..bytes.len() * 3 / 4], None).unwrap();
        assert!(audio.samples.len() < whole.samples.len(), "{name}");
        assert!(whole.samples.starts_with(&audio.samples[..audio.samples.len() / 2]), "{name}");
        assert!(warnings[0].contains(&format!("read {} samples", audio.samples.len())), "{warnings:?}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_script_that_names_another_file_is_not_followed() {
    let neighbour = tempfile::NamedTempFile::new().unwrap();
    fs::write(&neighbour, sample("opus.ogg")).unwrap();
    let script = format!("ffconcat version 1.0\nfile {}\n", neighbour.path().file_name().unwrap().display());
    let refusal = ffmpeg::Input::new("WebM", "matroska", script.as_bytes()).decode(None).map(drop);
    assert!(format!("{refusal:?}").contains("ffmpeg finds no samples in it ("), "{refusal:?}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn damaged_files_give_an_error_or_finite_audio() {
    for name in NAMES {
        let (original, mut rng) = (sample(name), ChaCha8Rng::seed_from_u64(0));
        assert!(container::decode(&original, None).is_ok(), "{name}");
        for round in 0..30 {
            if let Ok((audio, _)) = container::decode(&mutated(&original, &mut rng), None) {
                assert!(audio.samples.iter().all(|sample| sample.is_finite()), "{name}, round {round}");
            }
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_webm_whose_audio_starts_late_or_has_a_gap_is_warned_of() {
    assert_lag(&sample("late.webm"), "1.5");
    assert_lag(&sample("gap.webm"), "1.5");
}
