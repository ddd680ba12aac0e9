#![no_main]

use earwright_corpus::Corpus;

// Cuts, or supervisions and their recordings with `~` between them.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    for (name, part) in ["first", "second"].into_iter().zip(bytes.split(|&byte| byte == b'~')) {
        std::fs::write(folder.path().join(name), part).unwrap();
    }
    if let Ok(corpus) = Corpus::from_manifest(&folder.path().join("first")).map_err(|error| error.to_string()) {
        for item in corpus.items() {
            let start = item.start_seconds.unwrap_or(0.0);
            assert!(!item.label.is_empty() && start >= 0.0 && item.end_seconds.is_none_or(|end| end > start));
        }
    }
});
