#![no_main]

use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(classes) = read_as_file(bytes, earwright_corpus::PhoneClasses::read) {
        assert!(!classes.by_phone().is_empty());
    }
});
