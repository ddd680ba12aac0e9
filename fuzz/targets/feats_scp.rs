#![no_main]

use earwright_corpus::Corpus;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    // The archive comes last, since it may hold the separator.
    let names = ["feats.scp", "text", "utt2spk", "feats.ark"];
    for (name, part) in names.into_iter().zip(bytes.splitn(names.len(), |&byte| byte == b'~')) {
        std::fs::write(folder.path().join(name), part).unwrap();
    }
    let checked = Corpus::from_manifest(&folder.path().join("feats.scp")).and_then(|corpus| corpus.check());
    if let Ok(found) = checked.map_err(|error| error.to_string()) {
        assert!(found.frames.is_none_or(|frames| frames >= found.items));
    }
});
