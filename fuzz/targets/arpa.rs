#![no_main]

use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((model, _)) = read_as_file(bytes, earwright_corpus::Ngrams::read) {
        let model = model.spelled_like(&["YES".to_owned()].into());
        assert!(model.bigrams.keys().all(|(_, word)| model.unigrams.contains_key(word)));
    }
});
