#![no_main]

use earwright_corpus::{Corpus, Layout, import};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    for name in ["1-2-3.wav", "1-2-3.txt", "1-2-3.TextGrid", "1-2.trans.txt"] {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    for layout in [Layout::Audacity, Layout::TextGrid, Layout::Transcripts, Layout::LibriSpeech] {
        if let Ok(written) = import(layout, folder.path(), &folder.path().join(format!("{layout}.csv"))) {
            Corpus::from_manifest(&written.manifests[0]).unwrap();
        }
    }
});
