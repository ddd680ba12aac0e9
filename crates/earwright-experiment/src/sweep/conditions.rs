//! Keeps runs that were made under different conditions out of one sweep.

use std::path::Path;

use earwright::Compute;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Sweep, grid};
use crate::error::write_file;
use crate::{Error, Experiment, Result, Results};

const RECORD: &str = "sweep.json";
/// The version of the record's format that this build writes, and the only one that it reads.
const FORMAT: u64 = 1;

/// All that decides a run's results, apart from its seed.
#[derive(Serialize, Deserialize)]
pub(super) struct Conditions {
    corpus_fingerprint: String,
    device: String,
    fused: bool,
    settings: Value,
}

impl Conditions {
    pub fn planned(experiment: &Experiment, fingerprint: &str, compute: &Compute) -> Self {
        Self {
            corpus_fingerprint: fingerprint.into(),
            device: format!("{:?}", compute.device()),
            fused: compute.is_fused(),
            settings: as_json(&experiment.resolved()),
        }
    }

    pub fn of(results: &Results) -> Self {
        Self {
            corpus_fingerprint: results.corpus.fingerprint.clone(),
            device: results.compute.device.clone(),
            fused: results.compute.path == "fused",
            settings: as_json(&results.settings),
        }
    }

    /// Refuses unless these conditions, which were found at `path`, are the `planned` ones.
    pub fn require(&self, planned: &Self, path: &Path) -> Result<()> {
        let difference = if self.corpus_fingerprint != planned.corpus_fingerprint {
            Some("another corpus (the recordings, labels, speakers or splits differ)".into())
        } else if (&self.device, self.fused) != (&planned.device, planned.fused) {
            Some("another `--device` or `--path`".into())
        } else {
            first_difference("", &self.settings, &planned.settings)
                .map(|what| format!("other settings ({what})"))
        };
        difference.map_or(Ok(()), |difference| Err(mismatch(path, &difference)))
    }
}

/// The first point of the first sweep in a folder. Resolving that point again shows a changed experiment
/// even to a sweep that has no point in common with it.
#[derive(Serialize, Deserialize)]
struct Record {
    format: u64,
    point: Vec<String>,
    conditions: Conditions,
}

impl Sweep {
    pub(super) fn conditions(&self, experiment: &Experiment) -> Conditions {
        Conditions::planned(experiment, &self.fingerprint, &self.options.compute)
    }

    /// Refuses a folder that was begun under other conditions.
    pub(super) fn check_record(&self) -> Result<()> {
        let path = self.options.out.join(RECORD);
        if !path.exists() {
            return Ok(());
        }
        let record = read_record(&path)?;
        let experiment = grid::load(&self.options.experiment, &self.options, &record.point)
            .map_err(|error| mismatch(&path, &format!("other settings ({error})")))?;
        record.conditions.require(&self.conditions(&experiment), &path)
    }

    /// Marks the folder as this sweep's. Shards that do so at once write the same bytes.
    pub(super) fn claim_folder(&self) -> Result<()> {
        let (path, first) = (self.options.out.join(RECORD), &self.points[0]);
        if path.exists() {
            return self.check_record();
        }
        let record = Record {
            format: FORMAT,
            point: first.changes.clone(),
            conditions: self.conditions(&first.experiment),
        };
        let json = serde_json::to_string_pretty(&record).expect("a record has string keys only") + "\n";
        write_file(&path, json.as_bytes())
    }
}

fn read_record(path: &Path) -> Result<Record> {
    let damaged = |error: serde_json::Error| {
        Error::file(
            path,
            format!("is not as a sweep wrote it ({error}); remove it, or give `--out` another folder"),
        )
    };
    let json: Value = serde_json::from_str(&earwright_corpus::read_text(path)?).map_err(damaged)?;
    match json["format"].as_u64() {
        Some(format) if format > FORMAT => Err(Error::file(
            path,
            format!("has format {format}, but this version reads up to {FORMAT}; upgrade earwright"),
        )),
        _ => serde_json::from_value(json).map_err(damaged),
    }
}

fn mismatch(path: &Path, difference: &str) -> Error {
    Error::file(path, format!("was made with {difference}; undo that change, or give `--out` another folder"))
}

/// Settings as `results.json` holds them.
fn as_json(settings: &toml::Table) -> Value {
    serde_json::to_value(settings).expect("settings have string keys only")
}

/// The first value under the dotted `key` that differs, in words.
fn first_difference(key: &str, stored: &Value, planned: &Value) -> Option<String> {
    let inside = |step: &str, stored, planned| {
        first_difference(format!("{key}.{step}").trim_start_matches('.'), stored, planned)
    };
    match (stored, planned) {
        (Value::Object(old), Value::Object(new)) => {
            old.keys().chain(new.keys()).find_map(|name| inside(name, &stored[name], &planned[name]))
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).enumerate().find_map(|(at, (old, new))| {
                inside(&old["name"].as_str().map_or(at.to_string(), String::from), old, new)
            })
        }
        (Value::Array(old), Value::Array(new)) => {
            Some(format!("the length of `{key}` was {} and is now {}", old.len(), new.len()))
        }
        _ => (stored != planned).then(|| format!("`{key}` was {stored} and is now {planned}")),
    }
}
