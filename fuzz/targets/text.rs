#![no_main]

use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((text, _)) = read_as_file(bytes, earwright_corpus::read_text_with_warning) {
        assert!(!text.contains(['\r', '\0']));
    }
});
