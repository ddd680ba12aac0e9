//! A model file. One that opens must also recognise.
#![no_main]

use earwright::{Compute, Recogniser};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(recogniser) = Recogniser::from_bytes(bytes, Compute::default()).map_err(|error| error.to_string()) {
        recogniser.recognise([&recogniser.analyser().magnitudes(&[0.1; 400])]);
    }
});
