#![no_main]

use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(lexicon) = read_as_file(bytes, earwright_corpus::Lexicon::read) {
        assert!(lexicon.entries().values().flatten().all(|phones| !phones.is_empty()));
        lexicon.spelled_like(&["cat".to_owned()].into());
    }
});
