#![no_main]

use earwright_fuzz::read_as_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((model, _)) = read_as_file(bytes, earwright_corpus::read_language_model) {
        let model = earwright_corpus::language_model_spelled_like(&model, &["YES".to_owned()].into());
        assert!(earwright_search::NgramModel::from_table(&model.to_table()).is_some());
    }
});
