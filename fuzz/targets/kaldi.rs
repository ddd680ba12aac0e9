#![no_main]

use earwright_corpus::{Corpus, Layout, import};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let names = ["a.wav", "wav.scp", "text", "utt2spk", "segments"];
    for (name, part) in names.into_iter().zip(bytes.split(|&byte| byte == b'~')) {
        std::fs::write(folder.path().join(name), part).unwrap();
    }
    if let Ok(written) = import(Layout::Kaldi, folder.path(), &folder.path().join("m.csv")) {
        Corpus::from_manifest(&written.manifests[0]).unwrap();
    }
});
