#![no_main]

use earwright_search::Table;
use earwright_search::ctc::Decoder;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(decoder) = Decoder::from_bytes(bytes) {
        let tokens = decoder.tokens().names().len();
        decoder.decode(Table::new(&vec![-2.0; 8 * tokens], tokens)).unwrap();
    }
});
