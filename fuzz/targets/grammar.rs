#![no_main]

use earwright_search::ctc::{Decoder, Tokens, Vocabulary};
use earwright_search::{Acceptor, Table};

// A grammar, and after a `~` its symbols.
libfuzzer_sys::fuzz_target!(|text: &str| {
    let (grammar, symbols) = text.split_once('~').map_or((text, None), |(grammar, symbols)| (grammar, Some(symbols)));
    let Ok(acceptor) = Acceptor::from_openfst(grammar, symbols) else { return };
    let mut vocabulary = Vocabulary::default();
    vocabulary.acceptor = Some(acceptor.into());
    let tokens = Tokens::new(["-", "|", "A", "B"].map(String::from).into(), 0, Some("|")).unwrap();
    if let Ok(decoder) = Decoder::new(tokens, vocabulary) {
        decoder.decode(Table::new(&[-1.4; 32], 4)).unwrap();
    }
});
