//! The points of a sweep, and the names of their folders.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::SweepOptions;
use super::axis::{Axis, Choice};
use crate::file::stored_name;
use crate::{Error, Experiment, Result};

/// Far more than a cluster would finish; it stops a slip of the finger from filling the memory.
const MAX_RUNS: u64 = 100_000;
/// Leaves room for the digest within any file system's limit on a name.
const LONGEST_READABLE_NAME: usize = 100;
const DIGEST_BYTES: usize = 6;

/// One value of each axis, and the experiment that they give.
#[derive(Debug)]
pub(super) struct Point {
    pub choices: Vec<Choice>,
    /// `KEY=VALUE` for each axis.
    pub changes: Vec<String>,
    pub experiment: Experiment,
    name: String,
}

impl Point {
    /// The folder of one seed's run, within the sweep's.
    pub fn run_folder(&self, seed: u64) -> PathBuf {
        Path::new(&self.name).join(format!("seed-{seed}"))
    }
}

/// Every combination of values, the last axis changing fastest.
pub(super) fn points(options: &SweepOptions) -> Result<Vec<Point>> {
    check_size(options)?;
    check_keys(&options.vary)?;
    let mut combinations: Vec<Vec<Choice>> = vec![Vec::new()];
    for axis in &options.vary {
        let extend = |start: Vec<Choice>| {
            axis.choices.iter().map(move |choice| start.iter().chain([choice]).cloned().collect())
        };
        combinations = combinations.into_iter().flat_map(extend).collect();
    }
    let point = |choices: Vec<Choice>| {
        let pairs = options.vary.iter().zip(&choices);
        let changes: Vec<String> =
            pairs.map(|(axis, choice)| format!("{}={}", axis.key, choice.typed)).collect();
        let experiment = load(&options.experiment, options, &changes)?;
        Ok(Point { name: folder_name(&options.vary, &choices), choices, changes, experiment })
    };
    combinations.into_iter().map(point).collect()
}

/// The experiment at `source` after `--set`, then `changes`, then `--only`.
pub(super) fn load(source: &Path, options: &SweepOptions, changes: &[String]) -> Result<Experiment> {
    let mut overrides = options.set.clone();
    for change in changes {
        overrides.push(change.parse()?);
    }
    Experiment::load(source, &overrides)
        .and_then(
            |experiment| {
                if options.only.is_empty() { Ok(experiment) } else { experiment.only(&options.only) }
            },
        )
        .map_err(|error| at_point(error, changes))
}

/// Adds to a complaint about settings the point that has them.
pub(super) fn at_point(error: Error, changes: &[String]) -> Error {
    match error {
        Error::Experiment { experiment, problem } if !changes.is_empty() => {
            Error::experiment(&experiment, format!("{problem} (at {})", changes.join(" ")))
        }
        other => other,
    }
}

fn check_size(options: &SweepOptions) -> Result<()> {
    let runs =
        options.vary.iter().fold(options.seeds, |runs, axis| runs.saturating_mul(axis.choices.len() as u64));
    if (1..=MAX_RUNS).contains(&runs) {
        return Ok(());
    }
    Err(Error::experiment(
        "--seeds and --vary",
        format!("ask for {runs} runs; keep to between 1 and {MAX_RUNS}"),
    ))
}

/// With no key inside another, the order of the axes cannot change a point's settings.
fn check_keys(axes: &[Axis]) -> Result<()> {
    let holds = |outer: &Axis, inner: &Axis| {
        let [outer, inner] =
            [outer, inner].map(|axis| axis.key.split('.').map(stored_name).collect::<Vec<_>>());
        inner.starts_with(&outer)
    };
    for (at, axis) in axes.iter().enumerate() {
        if let Some(other) = axes[..at].iter().find(|other| holds(other, axis) || holds(axis, other)) {
            let problem =
                format!("`{}` and `{}` change the same setting; list its values once", other.key, axis.key);
            return Err(Error::experiment("--vary", problem));
        }
    }
    Ok(())
}

/// Plain characters for the reader, then a digest that tells apart the values that those do not.
/// It depends on nothing but the point, so a sweep can grow.
pub(super) fn folder_name(axes: &[Axis], choices: &[Choice]) -> String {
    if axes.is_empty() {
        return "base".into();
    }
    let mut pairs: Vec<[String; 2]> =
        axes.iter().zip(choices).map(|(axis, choice)| [axis.key.clone(), choice.canonical()]).collect();
    pairs.sort();
    let plain = |text: &String| {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !".-".contains(c));
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-")
    };
    let mut readable =
        pairs.iter().map(|pair| pair.each_ref().map(plain).join("=")).collect::<Vec<_>>().join("_");
    readable.truncate(LONGEST_READABLE_NAME);
    let digest = Sha256::digest(pairs.concat().join("\0"));
    let digest: String = digest.iter().take(DIGEST_BYTES).map(|byte| format!("{byte:02x}")).collect();
    format!("{}_{digest}", readable.trim_start_matches(['.', '-']))
}
