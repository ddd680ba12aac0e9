//! Experiment and model files as they really come, and the help that the command gives.

use std::fs;

use earwright::decode;
use earwright::{Compute, Recogniser};
use earwright_corpus::Audio;
use earwright_experiment::Experiment;
use rand::RngExt;

use crate::sentences::PHONES;
use crate::support::{RECORDINGS, earwright, random, read_json, small_corpus};

const EXPERIMENT: &str = "description = \"Wörter für später\"\nmodel.states = 4\n\n[[system]]\nname = \"mle\"\n\
                          stages = [{ kind = \"baum-welch\", passes = 1, sigma_floor = 0.25 }]\n";

#[test]
fn an_experiment_saved_on_windows_gives_the_same_run() {
    let folder = small_corpus();
    let run = |bytes: Vec<u8>| {
        fs::write(folder.path().join("e.toml"), bytes).unwrap();
        let warned =
            earwright(folder.path(), "run e.toml --corpus words.csv --out run --overwrite").succeeds().stderr;
        (read_json(folder.path().join("run/results.json"))["settings"].clone(), warned.contains("UTF-8"))
    };
    let (clean, windows) = (run(EXPERIMENT.into()).0, EXPERIMENT.replace('\n', "\r\n"));
    let marked = format!("\u{feff}{windows}");
    for form in [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        EXPERIMENT.replace('\n', "\r").into(),
    ] {
        assert_eq!(run(form), (clean.clone(), false));
    }
    assert_eq!(run(windows.chars().map(|letter| letter as u8).collect()), (clean, true));
}

#[test]
fn slips_are_named_with_their_likely_cause() {
    for (right, wrong, advice) in [
        ("0.25", "0,25", "decimal comma"),
        ("\"mle\"", "“mle”", "curly quotes"),
        ("model.states = 4", "noise.recording = \"C:\\data\\x.wav\"", "single quotes"),
        ("model.states = 4", "noise.recording = \"sounds\\traffic.wav\"", "single quotes"),
        ("model.states", "model.sates", "did you mean `states`"),
        ("model.states", "Model.states", "did you mean `model`"),
        ("model.states", "audio.sample_rate", "did you mean `sample_rate_hz`"),
        ("model.states = 4", "frontend.streams = \"seperate\"", "did you mean `separate`"),
        ("sigma_floor", "sigma-floor", "did you mean `sigma_floor`"),
        ("baum-welch", "baum_welsh", "did you mean `baum-welch`"),
        ("}]", "}, { kind = \"descent\", rates.centers = 1 }]", "did you mean `centres`"),
        (
            "}]",
            "}, { kind = \"descent\", objective = [{ kind = \"mce\", alhpa = 1 }] }]",
            "did you mean `alpha`",
        ),
        ("states = 4", "states = 1000000000", "from 1 to 256"),
    ] {
        let message =
            Experiment::parse("e.toml", &EXPERIMENT.replace(right, wrong), &[]).unwrap_err().to_string();
        assert!(message.contains(advice) && message.starts_with("e.toml"), "{message}");
    }
    let unlike_any = Experiment::parse("e.toml", &EXPERIMENT.replace("states", "zebras"), &[]).unwrap_err();
    assert!(!unlike_any.to_string().contains("did you mean"));
}

/// `bytes` with a few digits, letters or marks changed within `span`.
fn mutated(bytes: &[u8], span: usize, seed: u64) -> Vec<u8> {
    const FILLERS: &[u8] = b"0123456789-.e\"[]{},= \nazZ\\";
    let (mut bytes, mut random) = (bytes.to_vec(), random(seed));
    let digits: Vec<usize> = (0..span).filter(|&at| bytes[at].is_ascii_digit()).collect();
    for _ in 0..random.random_range(1..4) {
        match random.random_bool(0.7) {
            true => bytes[digits[random.random_range(0..digits.len())]] = FILLERS[random.random_range(0..10)],
            false => bytes[random.random_range(0..span)] = FILLERS[random.random_range(0..FILLERS.len())],
        }
    }
    bytes
}

#[test]
fn a_changed_model_or_experiment_is_refused_or_works() {
    let (mut model, samples) = (PHONES.to_bytes(), &RECORDINGS[0].1.samples);
    let header = 8 + u64::from_le_bytes(*model.first_chunk().unwrap()) as usize;
    // Without its checksum, as another program would save it.
    model[header - 72..header].fill(b' ');
    let opened = (0..400)
        .filter_map(|seed| Recogniser::from_bytes(&mutated(&model, header, seed), Compute::default()).ok());
    assert!((20..380).contains(
        &opened.flat_map(|recogniser| decode::recognise(&recogniser, [recogniser.analyse(samples)])).count()
    ));
    assert!(
        (0..model.len()).step_by(997).all(|length| Recogniser::from_bytes(
            &model[..length],
            Compute::default()
        )
        .is_err())
    );

    for name in ["quickstart", "connected", "li-murua"] {
        let text = Experiment::built_in_text(name).unwrap().as_bytes();
        let parses = |seed: &u64| {
            Experiment::parse(name, &String::from_utf8_lossy(&mutated(text, text.len(), *seed)), &[]).is_ok()
        };
        assert!((5..95).contains(&(0..100).filter(parses).count()));
    }
}

#[test]
fn a_model_cannot_claim_more_than_its_file_holds() {
    let folder = tempfile::tempdir().unwrap();
    let model =
        Experiment::load("quickstart", &[]).unwrap().untrained_model().unwrap().recogniser().to_bytes();
    let changed = |from: &str, to: &str| {
        let at = model.windows(from.len()).position(|window| window == from.as_bytes()).unwrap();
        [&model[..at], to.as_bytes(), &model[at + to.len()..]].concat()
    };
    for (bytes, cause) in [
        ([&(1_u64 << 40).to_le_bytes()[..], b"{}"].concat(), "damaged"),
        (changed("\\\"mixtures\\\":2", "\\\"mixtures\\\":9"), "over the limit"),
        (changed("\"format\":\"1\"", "\"format\":\"9\""), "upgrade earwright"),
    ] {
        fs::write(folder.path().join("m.safetensors"), bytes).unwrap();
        earwright(folder.path(), "recognize m.safetensors absent.wav").fails_with(&["m.safetensors", cause]);
    }
}

#[test]
fn a_narrow_band_is_warned_of_and_a_channel_can_be_chosen() {
    let folder = small_corpus();
    let here = folder.path();
    Audio::new(RECORDINGS[0].1.samples.clone(), 4000).write_wav(&here.join("narrow.wav")).unwrap();
    assert!(
        earwright(here, "features narrow.wav --out x.npy")
            .succeeds()
            .stderr
            .contains("narrower than the model's")
    );
    assert_eq!(earwright(here, "features 0.wav --out mono.npy").succeeds().stderr, "");
    let wide =
        earwright(here, "run quickstart --corpus words.csv --only mle --set audio.sample_rate_hz=16000")
            .succeeds();
    assert_eq!(wide.stderr.matches("narrower than the model's").count(), 1);

    // The same samples in the second of two channels, behind a header that says so.
    let mono = fs::read(here.join("0.wav")).unwrap();
    let mut stereo: Vec<u8> = mono[..44]
        .iter()
        .copied()
        .chain(mono[44..].chunks(2).flat_map(|sample| [7, 0, sample[0], sample[1]]))
        .collect();
    let data_bytes = stereo.len() as u32 - 44;
    for (at, value) in [(4, data_bytes + 36), (20, 0x2_0001), (28, 32_000), (32, 0x10_0004), (40, data_bytes)]
    {
        stereo[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }
    fs::write(here.join("stereo.wav"), stereo).unwrap();
    earwright(here, "features stereo.wav --channel 2 --out second.npy").succeeds();
    assert_eq!(fs::read(here.join("second.npy")).unwrap(), fs::read(here.join("mono.npy")).unwrap());
    earwright(here, "features stereo.wav --channel 3 --out x.npy").fails_with(&["stereo.wav", "channel"]);
}

#[test]
fn every_built_in_experiment_is_listed_and_prints_and_every_command_has_an_example() {
    let folder = tempfile::tempdir().unwrap();
    let output = |arguments: &str| earwright(folder.path(), arguments).succeeds().stdout;
    let listed = output("experiments");
    assert!(listed.lines().map(|line| line.split(' ').next().unwrap()).eq(Experiment::built_in_names()));
    Experiment::built_in_names().for_each(|name| {
        drop(Experiment::parse(name, &output(&format!("experiments {name}")), &[]).unwrap())
    });
    earwright(folder.path(), "experiments li-strn").fails_with(&["did you mean `li-stern`"]);
    assert!(
        ["bash", "zsh", "fish"]
            .iter()
            .all(|shell| output(&format!("completions {shell}")).contains("lexicon"))
    );

    for parent in ["", "corpus"] {
        let help = output(&format!("{parent} --help"));
        let commands =
            help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        let names: Vec<&str> = commands
            .filter_map(|line| line.split_whitespace().next())
            .filter(|name| *name != "help")
            .collect();
        assert!(
            names.len() >= 4
                && names.iter().all(|name| output(&format!("{parent} {name} --help")).contains("Example:"))
        );
    }
}
