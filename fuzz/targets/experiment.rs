//! An experiment file, or on its first line a `--set` for the rest.
#![no_main]

use earwright_experiment::{Experiment, Override};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (first, rest) = text.split_once('\n').unwrap_or_default();
    let change: Vec<Override> = first.parse().into_iter().collect();
    let _ = Experiment::parse("fuzz", rest, &change).map_err(|error| error.to_string());
});
