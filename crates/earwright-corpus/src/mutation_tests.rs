//! Every parser survives seeded damage to the samples that the fuzzers start from.

use std::fs;
use std::path::{Path, PathBuf};

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::{
    Audio, Corpus, Error, Features, Layout, Lexicon, PhoneClasses, import, read_language_model,
    read_text_with_warning,
};

pub(crate) fn samples(kind: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(kind)
}

pub(crate) fn mutated(original: &[u8], rng: &mut ChaCha8Rng) -> Vec<u8> {
    const TELLING_BYTES: &[u8] = b"\0\x01\x7F\xFF\xE9,;\t\"\n #-.(\\";
    let mut bytes = original.to_vec();
    for _ in 0..rng.random_range(1..4) {
        // Half of the damage goes to the header.
        let reach = if rng.random() { bytes.len().min(64) } else { bytes.len() };
        let at = rng.random_range(0..reach);
        let byte =
            if rng.random() { rng.random() } else { TELLING_BYTES[rng.random_range(0..TELLING_BYTES.len())] };
        match rng.random_range(0..8) {
            0 => bytes.truncate(at + 1),
            1 | 2 => bytes.insert(at, byte),
            _ => bytes[at] = byte,
        }
    }
    bytes
}

/// `read` takes each sample, and names the file when it refuses a damaged one.
fn survives<T>(kind: &str, read: impl Fn(&Path) -> Result<T, Error>, is_sound: impl Fn(T) -> bool) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    for sample in fs::read_dir(samples(kind)).unwrap() {
        let original = fs::read(sample.unwrap().path()).unwrap();
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        for round in 0..150 {
            fs::write(&path, if round == 0 { original.clone() } else { mutated(&original, &mut rng) })
                .unwrap();
            match read(&path) {
                Ok(value) => assert!(is_sound(value), "{kind}, round {round}"),
                Err(error) => {
                    let message = error.to_string();
                    assert!(round > 0 && message.starts_with(folder.path().to_str().unwrap()), "{message}");
                }
            }
        }
    }
}

#[test]
fn audio() {
    survives("audio", Audio::read, |(audio, _)| audio.samples.iter().all(|sample| sample.is_finite()));
}

#[test]
fn features() {
    for kind in ["npy", "ark"] {
        survives(kind, Features::read, |features| Features::new(features.values, features.dims).is_ok());
    }
}

#[test]
fn text_files() {
    survives("text", read_text_with_warning, |(text, _)| !text.contains(['\r', '\0']));
    survives("manifest", Corpus::from_manifest, |corpus| {
        corpus.labels().iter().all(|label| !label.is_empty())
    });
    survives("lexicon", Lexicon::read, |lexicon| {
        lexicon.entries().values().flatten().all(|phones| !phones.is_empty())
    });
    survives("phone_classes", PhoneClasses::read, |classes| !classes.by_phone().is_empty());
    survives("arpa", read_language_model, |(model, _)| {
        earwright_search::NgramModel::from_table(&model.to_table()).is_some_and(|again| again == *model)
    });
}

#[test]
fn kaldi_directories() {
    let read = |path: &Path| {
        let (folder, bytes) =
            (tempfile::tempdir_in(path.parent().unwrap()).unwrap(), fs::read(path).unwrap());
        let parts = bytes.split(|&byte| byte == b'~').chain([&b""[..]]);
        for (name, part) in ["a.wav", "wav.scp", "text", "utt2spk", "segments"].into_iter().zip(parts) {
            fs::write(folder.path().join(name), part).unwrap();
        }
        let written = import(Layout::Kaldi, folder.path(), &folder.path().join("m.csv"))?;
        Ok(Corpus::from_manifest(&written.manifests[0]))
    };
    survives("kaldi", read, |read_back| read_back.is_ok());
}

#[test]
fn label_files() {
    let read = |path: &Path| {
        let folder = tempfile::tempdir_in(path.parent().unwrap()).unwrap();
        for name in ["a.wav", "a.txt", "a.TextGrid"] {
            fs::copy(path, folder.path().join(name)).unwrap();
        }
        let read_back = |layout: Layout| {
            let written = import(layout, folder.path(), &folder.path().join(layout.to_string()))?;
            Ok(Corpus::from_manifest(&written.manifests[0]))
        };
        read_back(Layout::TextGrid).or_else(|_: Error| read_back(Layout::Audacity))
    };
    survives("labels", read, |read_back| read_back.is_ok());
}
