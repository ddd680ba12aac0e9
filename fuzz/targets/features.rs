#![no_main]

use earwright_corpus::Features;
use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(features) = read_as_file(bytes, Features::read) {
        assert_eq!(read_as_file(&features.to_npy(), Features::read), Some(features));
    }
});
