#![no_main]

use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(mut corpus) = read_as_file(bytes, earwright_corpus::Corpus::from_manifest) {
        assert!(corpus.labels().iter().all(|label| !label.is_empty()));
        corpus.hold_out_dev();
    }
});
