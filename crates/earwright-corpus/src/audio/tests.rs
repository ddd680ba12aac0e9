use std::fs;
use std::num::NonZeroUsize;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;

const STEPS: [i16; 6] = [0, 1, -1, 12_345, i16::MAX, i16::MIN];

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [sized_chunk(id, body.len() as u32, body), vec![0; body.len() % 2]].concat()
}

fn sized_chunk(id: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [id, &size.to_le_bytes(), body].concat()
}

fn format_fields(tag: u16, channels: u16, rate_hz: u32, bits: u16) -> Vec<u8> {
    let words = |a: u16, b: u16| [a.to_le_bytes(), b.to_le_bytes()].concat();
    [words(tag, channels), rate_hz.to_le_bytes().to_vec(), vec![0; 4], words(channels * (bits / 8), bits)]
        .concat()
}

fn format(tag: u16, channels: u16, bits: u16) -> Vec<u8> {
    chunk(b"fmt ", &format_fields(tag, channels, 8000, bits))
}

fn with_block_bytes(tag: u16, channels: u16, bits: u16, block_bytes: u8) -> Vec<u8> {
    let mut fields = format_fields(tag, channels, 8000, bits);
    fields[12] = block_bytes;
    chunk(b"fmt ", &fields)
}

fn extensible_format(tag: u8, bits: u16, valid_bits: u8) -> Vec<u8> {
    let extension =
        [22, 0, valid_bits, 0, 4, 0, 0, 0, tag, 0, 0, 0, 0, 0, 16, 0, 128, 0, 0, 170, 0, 56, 155, 113];
    chunk(b"fmt ", &[&format_fields(0xFFFE, 1, 8000, bits)[..], &extension].concat())
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

fn rf64(data_size: u64) -> Vec<u8> {
    let sizes = chunk(b"ds64", &[&[0; 8][..], &data_size.to_le_bytes(), &[0; 12]].concat());
    let file = riff(&[sizes, format(1, 1, 16), sized_data(u32::MAX), chunk(b"LIST", b"INFO")]);
    [b"RF64", &file[4..]].concat()
}

fn data<const BYTES: usize>(encode: impl Fn(i16) -> [u8; BYTES]) -> Vec<u8> {
    chunk(b"data", STEPS.map(encode).as_flattened())
}

fn sized_data(size: u32) -> Vec<u8> {
    sized_chunk(b"data", size, STEPS.map(i16::to_le_bytes).as_flattened())
}

fn read(bytes: &[u8]) -> Result<(Audio, Vec<String>), String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take.dat");
    fs::write(&path, bytes).unwrap();
    Audio::read(&path).map_err(|error| error.to_string())
}

fn fraction(step: i16) -> f32 {
    f32::from(step) / 32768.0
}

fn lossless_forms() -> Vec<(&'static str, Vec<u8>)> {
    let (plain, pcm) = (|| format(1, 1, 16), || data(i16::to_le_bytes));
    let shifted = |bits: u32| move |step: i16| (i32::from(step) << bits).to_le_bytes();
    let float = || data(|step| fraction(step).to_le_bytes());
    let big_endian_header =
        b"RIFX\0\0\0\x30WAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1F\x40\0\0\x3E\x80\0\x02\0\x10data\0\0\0\x0C";
    let aiff_header =
        b"FORM\0\0\0\x3AAIFFCOMM\0\0\0\x12\0\x01\0\0\0\x06\0\x10\x40\x0B\xFA\0\0\0\0\0\0\0SSND\0\0\0\x14\0\0\0\0\0\0\0\0";
    vec![
        ("16-bit", riff(&[plain(), pcm()])),
        ("24-bit", riff(&[format(1, 1, 24), data(|step| [0, step as u8, (step >> 8) as u8])])),
        ("32-bit", riff(&[format(1, 1, 32), data(shifted(16))])),
        ("20-bit", riff(&[with_block_bytes(1, 1, 20, 3), data(|step| [0, step as u8, (step >> 8) as u8])])),
        ("64-bit", riff(&[format(1, 1, 64), data(|step| (i64::from(step) << 48).to_le_bytes())])),
        ("AIFF", [&aiff_header[..], STEPS.map(i16::to_be_bytes).as_flattened()].concat()),
        ("24 in 32", riff(&[extensible_format(1, 32, 24), data(shifted(16))])),
        ("float", riff(&[format(3, 1, 32), float()])),
        ("extensible float", riff(&[extensible_format(3, 32, 32), float()])),
        ("double", riff(&[format(3, 1, 64), data(|step| f64::from(fraction(step)).to_le_bytes())])),
        (
            "3 channels",
            riff(&[format(1, 3, 16), data::<6>(|step| std::array::from_fn(|n| step.to_le_bytes()[n % 2]))]),
        ),
        ("odd chunk", riff(&[plain(), chunk(b"note", b"odd"), pcm()])),
        ("unpadded odd chunk", riff(&[sized_chunk(b"note", 3, b"odd"), plain(), pcm()])),
        ("chunk after the data", riff(&[plain(), pcm(), chunk(b"LIST", b"INFO")])),
        ("format after the data", riff(&[pcm(), plain()])),
        ("streamed, size zero", riff(&[plain(), sized_data(0)])),
        ("streamed, size 2 GiB", riff(&[plain(), sized_data(0x7FFF_F000)])),
        ("streamed, size 4 GiB", riff(&[plain(), sized_data(u32::MAX)])),
        ("RF64", rf64(12)),
        ("RIFX", [big_endian_header, STEPS.map(i16::to_be_bytes).as_flattened()].concat()),
    ]
}

#[test]
fn lossless_forms_give_the_same_samples_without_warnings() {
    for (name, bytes) in lossless_forms() {
        assert_eq!(read(&bytes), Ok((Audio::new(STEPS.map(fraction).to_vec(), 8000), Vec::new())), "{name}");
    }
}

#[test]
fn eight_bit_codes_have_their_standard_values() {
    for (tag, codes, steps) in [
        (1, [0x80, 0x81, 0xFF, 0x00], [0, 256, 32512, -32768]),
        (6, [0xD5, 0x55, 0xAA, 0x45], [8, -8, 32256, -264]),
        (7, [0xFF, 0x7E, 0x80, 0xEF], [0, -8, 32124, 132]),
    ] {
        let (audio, _) = read(&riff(&[format(tag, 1, 8), chunk(b"data", &codes)])).unwrap();
        assert_eq!(audio.samples, steps.map(fraction), "format {tag}");
    }
}

#[test]
fn twenty_four_bits_at_the_bottom_of_a_word_are_recognised() {
    let steps = [1_i32, -3, 0x40_0000];
    let samples = chunk(b"data", steps.map(i32::to_le_bytes).as_flattened());
    let (audio, _) = read(&riff(&[extensible_format(1, 32, 24), samples])).unwrap();
    assert_eq!(audio.samples, steps.map(|step| step as f32 / 8_388_608.0));
}

#[test]
fn channels_are_averaged() {
    let (audio, _) = read(&riff(&[format(1, 2, 16), data(i16::to_le_bytes)])).unwrap();
    assert_eq!(audio.samples, [0.5, 6172.0, -0.5].map(|step| step / 32768.0));
}

#[test]
fn a_channel_can_be_chosen_and_cancelling_ones_are_noticed() {
    let opposed = data(|step| (i32::from(-(step / 2)) << 16 | i32::from((step / 2) as u16)).to_le_bytes());
    let file = riff(&[format(1, 2, 16), opposed]);
    let take = |channel| container::decode(&file, NonZeroUsize::new(channel));
    assert!(take(0).unwrap().1[0].contains("opposite phase"));
    assert_eq!(
        take(2).unwrap(),
        (Audio::new(STEPS.map(|step| fraction(-(step / 2))).to_vec(), 8000), Vec::new())
    );
    assert!(format!("{:?}", take(3)).contains("has no channel 3, only 2"));
}

#[test]
fn adpcm_has_any_number_of_channels_and_ends_at_its_count() {
    let ima = [[0; 8].as_slice(), &[100, 0, 0, 0], &[0; 8], &[0x97, 0, 0, 0]].concat();
    let microsoft = [0, 0, 0, 16, 0, 16, 0, 16, 0, 0, 0, 0, 0, 50, 0, 0, 0, 0, 0, 40, 0, 0, 0x20, 0x0F];
    for (tag, block, steps) in [(0x11, &ima[..], [100, 111, 105]), (0x02, &microsoft, [40, 50, 82])] {
        let count = chunk(b"fact", &3_u32.to_le_bytes());
        let file = riff(&[with_block_bytes(tag, 3, 4, 24), chunk(b"data", block), count]);
        let read = container::decode(&file, NonZeroUsize::new(3)).unwrap();
        assert_eq!(read, (Audio::new(steps.map(fraction).to_vec(), 8000), Vec::new()));
    }
}

#[test]
fn doubtful_files_are_read_with_a_warning() {
    for (chunks, length, cause) in [
        (
            [format(1, 1, 16), sized_data(16000)],
            6,
            "take.dat: is truncated: read 6 samples, 0.001 s of the 1.000 s",
        ),
        ([format(1, 1, 16), sized_data(4)], 2, "not the 8 bytes after them"),
        ([format(3, 1, 32), data(|step| f32::from(step).to_le_bytes())], 6, "peaks at 32768"),
    ] {
        let (audio, warnings) = read(&riff(&chunks)).unwrap();
        assert_eq!((audio.samples.len(), warnings.len()), (length, 1));
        assert!(warnings[0].contains(cause), "{}", warnings[0]);
    }
}

#[test]
fn refusals_name_the_file_and_the_cause() {
    let pcm = || data(i16::to_le_bytes);
    let at_rate = |rate_hz| riff(&[chunk(b"fmt ", &format_fields(1, 1, rate_hz, 16)), pcm()]);
    for (bytes, cause) in [
        (Vec::new(), "is empty"),
        (b"path,label".to_vec(), "is not a WAV file"),
        (b"fLaC\0\0\0\x22".to_vec(), "breaks off before its first samples"),
        (b"NIST_1A\n   1024\n".to_vec(), "ends inside its header"),
        (b"#!AMR\n".to_vec(), "is AMR, which earwright does not read; convert it with `ffmpeg -i"),
        (b"\0\0\0\x0CftypM4A \0\0\0\0mdat".to_vec(), "has no index"),
        (b"\xFF\xF1\x50\x80".to_vec(), "is AAC"),
        (b"ID3\x04\0\0\x7F\x7F\x7F\x7F".to_vec(), "an ID3 tag but no audio"),
        (riff(&[format(0x11, 1, 4), pcm()]), "in blocks of 0 bytes"),
        (riff(&[format(0x11, 1, 3), pcm()]), "3-bit ADPCM"),
        (riff(&[pcm()]), "no complete format chunk"),
        (riff(&[format(1, 1, 16)]), "no data chunk"),
        (riff(&[format(1, 1, 16), chunk(b"data", b"")]), "holds no samples"),
        (riff(&[format(1, 1, 16), chunk(b"data", b""), chunk(b"LIST", b"INFO")]), "holds no samples"),
        (riff(&[format(1, 0, 16), pcm()]), "0 channels"),
        (riff(&[format(3, 1, 32), data(|_| f32::NAN.to_le_bytes())]), "sample 0 is NaN"),
        (riff(&[format(3, 1, 64), data(|_| f64::MAX.to_le_bytes())]), "sample 0 is inf"),
        (at_rate(0), "rate of 0 Hz"),
        (at_rate(u32::MAX), "rate of 4294967295 Hz"),
        (rf64(1 << 40), "claims 1099511627776 bytes"),
    ] {
        let message = read(&bytes).unwrap_err();
        assert!(message.contains("take.dat: ") && message.contains(cause), "{cause} is not in {message}");
    }
}

#[test]
fn mangled_files_give_an_error_or_finite_audio_no_longer_than_themselves() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for (_, original) in lossless_forms() {
        for _ in 0..2000 {
            let mut bytes = original.clone();
            for _ in 0..rng.random_range(1..4) {
                bytes[rng.random_range(0..original.len())] =
                    [0, 1, 0xFF, rng.random()][rng.random_range(0..4)];
            }
            bytes.truncate(rng.random_range(0..3 * original.len()));
            if let Ok((audio, _)) = container::decode(&bytes, None) {
                assert!((1..bytes.len()).contains(&audio.samples.len()));
                assert!(audio.samples.iter().all(|sample| sample.is_finite()));
            }
        }
    }
}

#[test]
fn writing_rounds_and_clips_to_16_bits() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.wav");
    Audio::new(vec![0.5, 0.6 / 32768.0, 2.0, -2.0], 22050).write_wav(&path).unwrap();
    let expected = Audio::new([16384, 1, i16::MAX, i16::MIN].map(fraction).to_vec(), 22050);
    assert_eq!(Audio::read(&path).unwrap().0, expected);
    assert!(Audio::new(vec![f32::NAN], 8000).write_wav(&path).is_err());
    assert!(Audio::new(vec![0.0], 0).write_wav(&path).is_err());
}
