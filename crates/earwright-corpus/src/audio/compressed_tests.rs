use std::f32::consts::TAU;
use std::fs;
use std::num::NonZeroUsize;

use symphonia::core::checksum::{Crc8Ccitt, Crc16Ansi};
use symphonia::core::io::Monitor;

use super::*;
use crate::mutation_tests::samples;

const FRAMES: usize = 4000;
const ID3V2: &[u8] = b"ID3\x04\0\0\0\0\0\x04\xFF\xFB\x90\0";

fn sample(name: &str) -> Vec<u8> {
    fs::read(samples("audio").join(name)).unwrap()
}

fn decode(bytes: &[u8]) -> (Audio, Vec<String>) {
    container::decode(bytes, None).unwrap()
}

/// Each channel is its tone, at the right time and with at most `padding` samples after it.
pub(super) fn assert_tones(name: &str, file: &[u8], tolerance: f32, padding: usize) {
    for (channel, frequency_hz) in [(1, 200.0), (2, 310.0)] {
        let (audio, warnings) = container::decode(file, NonZeroUsize::new(channel)).unwrap();
        assert!(warnings.is_empty(), "{name}: {warnings:?}");
        let samples = audio.resampled(8000).unwrap().samples;
        assert!((FRAMES..=FRAMES + padding).contains(&samples.len()), "{name}: {}", samples.len());
        let error = |n: usize| samples[n] - 0.5 * (TAU * (frequency_hz * n as f32 / 8000.0).fract()).sin();
        let rms_error = ((0..FRAMES).map(|n| error(n).powi(2)).sum::<f32>() / FRAMES as f32).sqrt();
        assert!(rms_error < tolerance, "{name}: {rms_error}");
    }
}

#[test]
fn each_channel_of_each_format_is_its_tone_at_the_right_time() {
    for (name, tolerance, padding) in [
        ("tones.flac", 2e-5, 0),
        ("unknown-length.flac", 2e-5, 0),
        ("flac.ogg", 2e-5, 0),
        ("mu-law.aifc", 0.01, 0),
        ("tones.mp3", 0.03, 0),
        ("vorbis.ogg", 0.03, 0),
        ("aac.m4a", 0.04, 0),
        ("alac.m4a", 2e-5, 0),
        ("ima.wav", 0.03, 250),
        ("microsoft.wav", 0.03, 250),
    ] {
        assert_tones(name, &sample(name), tolerance, padding);
    }
}

#[test]
fn the_delay_of_aac_is_taken_from_an_itunes_tag_too() {
    let boxed = |kind: &[u8], body: &[u8]| [&(body.len() as u32 + 8).to_be_bytes(), kind, body].concat();
    let text = b"\0\0\0\x01\0\0\0\0 00000000 00000400 00000060 0000000000000FA0 00000000";
    let parts =
        [(b"mean", &b"\0\0\0\0com.apple.iTunes"[..]), (b"name", b"\0\0\0\0iTunSMPB"), (b"data", text)];
    let items = boxed(b"ilst", &boxed(b"----", &parts.map(|(kind, body)| boxed(kind, body)).concat()));
    let tags = boxed(b"udta", &boxed(b"meta", &[&[0; 4], &items[..]].concat()));
    let mut file = sample("aac.m4a");
    for kind in [b"edts", b"udta"] {
        let at = position(&file, kind);
        file[at..at + 4].copy_from_slice(b"free");
    }
    assert_eq!(decode(&file).0.samples.len(), 5 * 1024);
    let at = position(&file, b"moov");
    let tagged = [&file[..at - 4], &boxed(b"moov", &[&file[at + 4..], &tags].concat())].concat();
    assert_tones("tagged", &tagged, 0.04, 0);
}

#[test]
fn a_fragmented_mp4_in_mono_is_read_to_its_end() {
    let (audio, warnings) = decode(&sample("fragments.mp4"));
    assert_eq!((audio.samples.len(), audio.sample_rate_hz, warnings), (5 * 1024, 8000, Vec::new()));
}

#[test]
fn a_cut_mp4_gives_the_audio_before_the_cut_and_a_warning() {
    for name in ["index-first.m4a", "fragments.mp4"] {
        let bytes = sample(name);
        let (audio, warnings) = decode(&bytes[..bytes.len() - 50]);
        assert!(decode(&bytes).0.samples.starts_with(&audio.samples), "{name}");
        assert!(warnings[0].starts_with("is truncated or damaged"), "{name}: {warnings:?}");
    }
}

#[test]
fn a_fragment_of_billions_of_packets_is_refused() {
    let mut file = sample("fragments.mp4");
    let at = position(&file, b"trun");
    file[at + 4..at + 12].copy_from_slice(b"\0\0\0\0\xFF\xFF\xFF\xFF");
    assert!(format!("{:?}", container::decode(&file, None)).contains("more packets than it has bytes"));
}

fn position(file: &[u8], mark: &[u8; 4]) -> usize {
    file.windows(4).position(|window| window == mark).unwrap()
}

#[test]
fn tags_change_nothing() {
    for name in ["tones.flac", "unknown-length.flac", "tones.mp3", "vorbis.ogg", "mp3.wav"] {
        let tagged = [ID3V2, &sample(name), b"TAG", &[b' '; 125]].concat();
        assert!(decode(&tagged) == (decode(&sample(name)).0, Vec::new()), "{name}");
    }
}

#[test]
fn joined_files_are_read_whole_or_refused() {
    let (audio, warnings) = decode(&[ID3V2, &sample("tones.mp3")].concat().repeat(2));
    assert!(audio.samples.len() >= 2 * FRAMES && warnings.is_empty(), "{warnings:?}");
    let chain = container::decode(&[sample("vorbis.ogg"), sample("flac.ogg")].concat(), None);
    assert!(format!("{chain:?}").contains("a chain of several Ogg streams"));
}

#[test]
fn a_cut_or_a_hole_gives_the_audio_before_it_and_a_warning() {
    for name in ["tones.flac", "unknown-length.flac", "flac.ogg", "tones.mp3", "vorbis.ogg"] {
        let bytes = sample(name);
        let (whole, at) = (decode(&bytes).0, bytes.len() - bytes.len() / 12);
        let with_hole = [&bytes[..at - 150], &bytes[at..]].concat();
        for (damaged, is_cut) in [(&bytes[..at], true), (&with_hole, false)] {
            let (audio, warnings) = decode(damaged);
            // MP3 has no checksum, so the frame in which a hole starts is decoded.
            let sound = audio.samples.len() - if name == "tones.mp3" && !is_cut { 576 } else { 0 };
            assert!(whole.samples.starts_with(&audio.samples[..sound]), "{name}");
            let expected = format!("is truncated or damaged: read {} samples", audio.samples.len());
            assert!(warnings.iter().any(|warning| warning.starts_with(&expected)), "{name}: {warnings:?}");
        }
    }
}

#[test]
fn a_small_file_of_endless_silence_is_refused() {
    // Mono at 8 kHz, of unknown length, in blocks of 32768 samples.
    let mut file = [&b"fLaC\x80\0\0\x22\x80\0\x80\0\0\0\0\0\0\0\x01\xF4\0\xF0"[..], &[0; 20]].concat();
    for number in '\0'..'\u{2010}' {
        let mut frame = [b"\xFF\xF8\xF4\x08", number.to_string().as_bytes()].concat();
        let (mut header_sum, mut frame_sum) = (Crc8Ccitt::new(0), Crc16Ansi::new(0));
        header_sum.process_buf_bytes(&frame);
        frame.extend([header_sum.crc(), 0, 0, 0]);
        frame_sum.process_buf_bytes(&frame);
        file.extend(frame.into_iter().chain(frame_sum.crc().to_be_bytes()));
    }
    let refusal = container::decode(&file, None).map(drop);
    assert!(format!("{refusal:?}").contains("longer than the limit of 268435456 samples"), "{refusal:?}");
}

#[test]
fn huge_codebooks_and_panics_are_refusals() {
    assert!(ogg::has_oversized_codebooks(&b"BCV\x20\0\0\0\x02\0".repeat(5)));
    assert!(compressed::without_panics(|| panic!("a decoder's bug")).is_err());
}

/// The one warning about a sample whose audio is 1.5 s behind its clock, less any delay of its encoder.
pub(super) fn assert_lag(file: &[u8], seconds: &str) {
    let warnings = decode(file).1;
    let expected =
        format!("starts late or has gaps, which are left out, so times are up to {seconds} s earlier");
    assert!(warnings.len() == 1 && warnings[0].contains(&expected), "{warnings:?}");
}

#[test]
fn an_mp4_whose_audio_starts_late_or_has_a_gap_is_warned_of() {
    assert_lag(&sample("late.mp4"), "1.4");
    assert_lag(&sample("gap.m4a"), "1.5");
    let mut file = sample("fragments.mp4");
    let at = file.windows(4).rposition(|window| window == b"tfdt").unwrap() + 12;
    let tick = u32::from_be_bytes(file[at..at + 4].try_into().unwrap());
    file[at..at + 4].copy_from_slice(&(tick + 12_000).to_be_bytes());
    assert_lag(&file, "1.5");
}
