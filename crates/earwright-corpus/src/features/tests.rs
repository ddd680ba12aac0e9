use std::fs;
use std::path::Path;

use super::Features;
use crate::Audio;
use crate::files::read_as_file;
use crate::mutation_tests::samples;

fn npy(header: &str, data: &[u8]) -> Vec<u8> {
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn assert_refused(bytes: &[u8], cause: &str) {
    let message = read_as_file(bytes, Features::read).unwrap_err();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn every_form_gives_the_values_that_numpy_and_kaldiio_read() {
    let expected = fs::read_to_string(samples("features/expected.jsonl")).unwrap();
    assert_eq!(expected.lines().count(), 37);
    for row in expected.lines() {
        let (name, dims, values): (String, usize, Vec<f64>) = serde_json::from_str(row).unwrap();
        let features = Features::read(&samples(&name)).unwrap();
        assert!(Features::is_named_by(&samples(&name)) || name == "ark/text.mat", "{name}");
        assert_eq!((features.dims, features.values.len()), (dims, values.len()), "{name}");
        // kaldiio decompresses in `f32`.
        let tolerance = if name.starts_with("npy") { 0.0 } else { 2e-5 };
        for (found, expected) in features.values.into_iter().zip(values) {
            assert!((found - expected as f32).abs() <= tolerance, "{name}: {found} for {expected}");
        }
    }
}

#[test]
fn written_bytes_are_numpys() {
    let path = samples("npy/f4.npy");
    assert_eq!(Features::read(&path).unwrap().to_npy(), fs::read(path).unwrap());
}

#[test]
fn only_whole_finite_frames_are_features() {
    assert_eq!(Features::new(vec![0.0; 6], 2).unwrap().frames(), 3);
    for (values, dims, cause) in [
        (vec![], 2, "has no frames"),
        (vec![1.0], 0, "has no dimensions"),
        (vec![1.0; 3], 2, "no whole number of frames of 2"),
        (vec![1.0, 1.0, f32::INFINITY, 1.0], 2, "inf at frame 1, dimension 0"),
    ] {
        let message = Features::new(values, dims).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn what_is_no_features_is_refused_by_name() {
    for (name, cause) in [
        ("refused/vector.npy", "`reshape(-1, 1)`"),
        ("refused/cube.npy", "the shape [2, 2, 2]"),
        ("refused/no-frames.npy", "has no frames"),
        ("refused/objects.npy", "pickled"),
        ("refused/structured.npy", "structured"),
        ("refused/complex.npy", "complex"),
        ("refused/strings.npy", "\"<U1\""),
        ("refused/nan.npy", "NaN at frame 2, dimension 1"),
        ("refused/infinite.npy", "-inf at frame 2, dimension 1"),
        ("refused/overflow.npy", "1e300 at frame 2, dimension 1 (counted from 0), which overflows"),
        ("refused/zip.npz", "`numpy.savez`"),
        ("refused/pickle.npy", "is a pickle"),
        ("refused/vector.ark:2", "is a vector"),
        ("refused/alignment.ark:2", "holds integers"),
        ("refused/nan.ark:2", "NaN at frame 2, dimension 1"),
        ("feats.ark", "is a whole archive"),
        ("feats.ark:4", "is not the start of a Kaldi matrix"),
        ("feats.ark:99999999999999999999999", "is past the end"),
        ("feats.ark:3[5:2]", "is no range"),
        ("feats.ark:3[0:15]", "is no range"),
        ("feats.ark:3[0:1,0:3]", "is no range"),
        ("cat feats.ark |", "never run"),
        ("gone.npy", "no such file"),
    ] {
        let path = samples("features").join(name);
        let message = Features::read(&path).unwrap_err().to_string();
        assert!(message.starts_with(path.to_str().unwrap()) && message.contains(cause), "{message}");
    }
}

#[test]
fn a_header_must_tell_the_truth() {
    let shaped =
        |shape| npy(&format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}}}"), &[0; 8]);
    assert_eq!(read_as_file(shaped("(2L, 1L)"), Features::read).unwrap().frames(), 2);
    assert_refused(&shaped("(1000000, 200)"), "it has 8 of the 800000000 bytes");
    assert_refused(&shaped("(4000000000, 4000000000)"), "more than the limit");
    assert_refused(&shaped("(-2, 1)"), "not a list of sizes");
    assert_refused(&shaped("(1, 1)"), "4 bytes after its array");
    assert_refused(b"\x93NUMPY\x02\0\xFF\xFF\xFF\xFF{", "ends inside its header");
    assert_refused(b"\x93NUMPY\x04\0\0\0", "version 4");
    assert_refused(b"\0BFM \x04\0\0\0\x01\x04\x02\0\0\0", "it has 0 of the 134217728 bytes");
    assert_refused(b"\0BFM \x04\xFF\xFF\xFF\xFF\x04\x02\0\0\0", "negative");
    assert_refused(b"\0BFM \x04\0\0\0\0\x04\0\0\0\0", "has no frames");
    assert_refused(b" [\n 1 2\n 3 ]", "frame 1 does not have the 2 dimensions");
    assert_refused(b" [ 1 2 ]", "is a vector");
    assert_refused(b" [ ]", "has no frames");
}

#[test]
fn a_file_that_is_cut_off_anywhere_is_refused() {
    for name in
        ["npy/version-3.npy", "ark/FM.mat", "ark/CM.mat", "ark/CM2.mat", "ark/CM3.mat", "ark/text.mat"]
    {
        let whole = fs::read(samples(name)).unwrap();
        for length in (0..whole.trim_ascii_end().len()).rev().step_by(3) {
            assert!(read_as_file(&whole[..length], Features::read).is_err(), "{name}: {length}");
        }
    }
}

#[test]
fn the_content_counts_before_the_name() {
    let folder = tempfile::tempdir().unwrap();
    let [features, audio, bracketed] = ["a.wav", "b.npy", "c[1]"].map(|name| folder.path().join(name));
    for path in [&features, &bracketed] {
        fs::copy(samples("npy/f4.npy"), path).unwrap();
        assert!(Features::is_named_by(path) && Features::read(path).unwrap().frames() == 4);
    }
    Audio::new(vec![0.0; 80], 8000).write_wav(&audio).unwrap();
    assert!(!Features::is_named_by(&audio));
    assert!(Features::read(&audio).unwrap_err().to_string().contains("is audio"));
    assert!(Audio::read(&features).unwrap_err().to_string().contains("is a NumPy array"));
    for (name, is_features) in
        [("gone.NPY", true), ("gone.ark:7[0:1]", true), ("gone.wav", false), ("at 12:30", false)]
    {
        assert_eq!(Features::is_named_by(Path::new(name)), is_features, "{name}");
    }
}
