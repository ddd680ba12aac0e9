//! Small problems and comparisons that the tests share.

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use earwright::decode;
use earwright::train::{BaumWelch, Descent, Event};
use earwright::{Compute, Example, FrameMatrix, Recogniser, RecogniserConfig};
use earwright_corpus::{Audio, Corpus, Item, Split};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// The fused path, and the composed path on each device.
pub fn paths() -> [Compute; 3] {
    [Compute::default(), Compute::default().composed(), Compute::ndarray()]
}

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn uniform(random: &mut ChaCha8Rng, count: usize, range: Range<f64>) -> Vec<f64> {
    (0..count).map(|_| random.random_range(range.clone())).collect()
}

pub fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// Infinities must be equal; the rest within `tolerance` of the whole vector's size.
#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64, what: impl std::fmt::Debug) {
    assert_eq!(actual.len(), expected.len(), "{what:?}");
    let gaps: Vec<f64> = actual.iter().zip(expected).map(|(a, e)| if a == e { 0.0 } else { a - e }).collect();
    let size = norm(&expected.iter().copied().filter(|value| value.is_finite()).collect::<Vec<_>>());
    assert!(norm(&gaps) <= tolerance * size, "{what:?}: off by {:e} of {size:e}", norm(&gaps));
}

pub fn config(states: usize, mixtures: usize) -> RecogniserConfig {
    let mut config = RecogniserConfig::default();
    (config.model.states, config.model.mixtures) = (states, mixtures);
    config
}

pub fn descent(rates: &[(&str, f64)], epochs: usize) -> Descent {
    let mut descent = Descent::default();
    (descent.rates, descent.epochs) =
        (rates.iter().map(|(group, rate)| (group.to_string(), *rate)).collect(), epochs);
    descent
}

pub fn labels_of(examples: &[Example]) -> Vec<String> {
    let labels: std::collections::BTreeSet<_> =
        examples.iter().map(|example| example.label.clone()).collect();
    labels.into_iter().collect()
}

/// A recogniser after Baum-Welch, and the warnings that it gave.
pub fn estimate(
    config: &RecogniserConfig,
    examples: &[Example],
    compute: Compute,
) -> (Recogniser, Vec<String>) {
    let (mut recogniser, mut warnings) = (config.init(labels_of(examples), compute).unwrap(), Vec::new());
    let mut estimator = BaumWelch::default();
    (estimator.passes, estimator.passes_per_split) = (3, 1);
    let report = &mut |event| {
        if let Event::Warning(warning) = event {
            warnings.push(warning);
        }
    };
    estimator.train(&mut recogniser, examples, report).unwrap();
    (recogniser, warnings)
}

pub fn errors(recogniser: &Recogniser, examples: &[Example]) -> usize {
    let heard = decode::recognise(recogniser, examples.iter().map(|example| &example.magnitudes));
    examples.iter().zip(heard).filter(|(example, heard)| example.label != heard.label).count()
}

pub fn analyse(samples: &[f32]) -> FrameMatrix {
    RecogniserConfig::default().audio.init().unwrap().magnitudes(samples)
}

/// Three synthetic words at 8 kHz: twelve items of each for training, and four each for dev and test.
pub static RECORDINGS: LazyLock<Vec<(Item, Audio)>> = LazyLock::new(|| {
    let corpus = Corpus::synthetic(0);
    let mut chosen = Vec::new();
    for label in &corpus.labels()[..3] {
        for (split, count) in [(Split::Train, 12), (Split::Dev, 4), (Split::Test, 4)] {
            let items = corpus.items().iter().filter(|item| item.label == *label && item.split == split);
            chosen.extend(items.step_by(2).take(count).map(|item| item.path.clone()));
        }
    }
    corpus
        .map_audio(Some(8000), |item| chosen.contains(&item.path), |item, audio| (item.clone(), audio))
        .unwrap()
        .0
});

pub fn speech(split: Split) -> Vec<Example> {
    let recordings = RECORDINGS.iter().filter(|(item, _)| item.split == split);
    recordings.map(|(item, audio)| Example::new(analyse(&audio.samples), item.label.as_str())).collect()
}

/// A finished command.
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Exit status 1, with each of `phrases` in the message.
    #[track_caller]
    pub fn fails_with(self, phrases: &[&str]) -> Self {
        assert_eq!(self.status, 1, "{}", self.stderr);
        assert!(
            phrases.iter().all(|phrase| self.stderr.contains(phrase)),
            "{phrases:?} not all in {}",
            self.stderr
        );
        self
    }

    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.succeeds().stdout).unwrap()
    }
}

/// The `earwright` command in `folder`, with `arguments` separated by spaces.
pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_earwright-under-test"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

pub fn earwright(folder: &Path, arguments: &str) -> Ran {
    let output = command(folder, arguments).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { status: output.status.code().unwrap(), stdout, stderr }
}

pub fn read_json(path: impl AsRef<Path>) -> serde_json::Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// The rows of a hypotheses file, after its header.
pub fn read_hypotheses(path: impl AsRef<Path>) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(path).unwrap();
    assert_eq!(text.lines().next(), Some("path\tstart\tend\treference\thypothesis"));
    text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect()
}

/// A folder with [`RECORDINGS`] as `0.wav`, `1.wav` and so on, listed in `words.csv`.
pub fn small_corpus() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut manifest = String::from("path,label,speaker,split\n");
    for (at, (item, audio)) in RECORDINGS.iter().enumerate() {
        audio.write_wav(&folder.path().join(format!("{at}.wav"))).unwrap();
        manifest += &format!("{at}.wav,{},{},{}\n", item.label, item.speaker, item.split);
    }
    std::fs::write(folder.path().join("words.csv"), manifest).unwrap();
    folder
}

/// Writes the manifest `name` into a [`small_corpus`], with the `label,speaker,split` that `row` gives each recording.
pub fn write_manifest(folder: &Path, name: &str, row: impl Fn(usize, &Item) -> Option<[String; 3]>) {
    let rows = RECORDINGS.iter().enumerate().filter_map(|(at, (item, _))| {
        let [label, speaker, split] = row(at, item)?;
        Some(format!("{at}.wav,\"{label}\",{speaker},{split}\n"))
    });
    std::fs::write(folder.join(name), format!("path,label,speaker,split\n{}", rows.collect::<String>()))
        .unwrap();
}

pub fn root_mean_square(samples: &[f32]) -> f32 {
    (samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len() as f32).sqrt()
}

/// `count` samples of white noise at `level`.
pub fn hiss(count: usize, level: f32, seed: u64) -> Vec<f32> {
    uniform(&mut random(seed), count, -1.0..1.0)
        .into_iter()
        .map(|sample| sample as f32 * level * 3_f32.sqrt())
        .collect()
}

/// `audio` with `seconds` of white noise on each side, `share` times as strong as itself.
pub fn between_hiss(audio: &Audio, seconds: f64, share: f32) -> Audio {
    let (count, level) =
        ((seconds * f64::from(audio.sample_rate_hz)) as usize, share * root_mean_square(&audio.samples));
    Audio::new(
        [hiss(count, level, 1), audio.samples.clone(), hiss(count, level, 2)].concat(),
        audio.sample_rate_hz,
    )
}

/// Two systems that train in a moment.
pub const TINY_EXPERIMENT: &str = r#"
model = { states = 3, mixtures = 1 }

[[system]]
name = "mle"
stages = [{ kind = "baum-welch", passes = 2 }]

[[system]]
name = "mce"
from = "mle"
stages = [{ kind = "descent", epochs = 1, keep = "last", rates = { means = 0.01 } }]
"#;

/// A [`small_corpus`] with that experiment as `tiny.toml`, and its finished `run`.
pub fn tiny_run() -> tempfile::TempDir {
    let folder = small_corpus();
    std::fs::write(folder.path().join("tiny.toml"), TINY_EXPERIMENT).unwrap();
    earwright(folder.path(), "run tiny.toml --corpus words.csv --out run").succeeds();
    folder
}
