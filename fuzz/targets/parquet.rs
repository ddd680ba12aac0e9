#![no_main]

use earwright_corpus::Corpus;
use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(
    // The reader turns panics of the `parquet` crate into refusals. One that gets out still ends the run.
    init: std::panic::set_hook(Box::new(|_| ())),
    |bytes: &[u8]| {
        if let Some(found) = read_as_file(bytes, |path| Corpus::from_manifest(path)?.check()) {
            assert!(found.items > 0 && found.seconds > 0.0);
        }
    }
);
