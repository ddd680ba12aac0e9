#![no_main]

use std::num::NonZeroUsize;

use earwright_corpus::Audio;
use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(
    // libFuzzer's hook aborts even on a decoder's panic that becomes an error. Any other still fails.
    init: drop(std::panic::take_hook()),
    |bytes: &[u8]| {
        let channel = NonZeroUsize::new(bytes.len() % 3);
        if let Some((audio, _)) = read_as_file(bytes, |path| Audio::read_channel(path, channel)) {
            assert!(!audio.samples.is_empty() && audio.samples.iter().all(|sample| sample.is_finite()));
        }
    }
);
