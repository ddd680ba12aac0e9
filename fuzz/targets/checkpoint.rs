//! A checkpoint. The snapshot in one that opens must be refused, or let its descent go on.
#![no_main]

use earwright::objective::Mce;
use earwright::train::Descent;
use earwright::{Example, FrameMatrix};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let run = tempfile::tempdir().unwrap();
    std::fs::create_dir(run.path().join("checkpoints")).unwrap();
    std::fs::write(run.path().join("checkpoints/system.safetensors"), bytes).unwrap();
    let opened = earwright_experiment::open_checkpoint(run.path(), "system").map_err(|error| error.to_string());
    if let Ok(Some((mut recogniser, Some(snapshot)))) = opened {
        let bins = recogniser.analyser().bins();
        let examples = [Example::new(FrameMatrix::new(vec![0.1; bins], bins), recogniser.labels()[0].as_str())];
        let mut descent = Descent::default();
        (descent.rates, descent.epochs) = ([("means".into(), 0.01)].into(), 0);
        let _ = descent.resume(&mut recogniser, &Mce::default(), [&examples, &[]], 0, Some(&snapshot), &mut |_| {});
    }
});
