//! Tells whether two runs are made under the same conditions.

use std::path::Path;

use earwright::Compute;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::results::Results;
use crate::{Error, Experiment, Result};

/// All that decides a run's results, apart from its seed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Conditions {
    corpus_fingerprint: String,
    /// Absent if there are no such inputs, or if the run is older than this fingerprint.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    inputs_fingerprint: Option<String>,
    device: String,
    fused: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    folds: Option<usize>,
    settings: Value,
}

impl Conditions {
    pub fn planned(
        experiment: &Experiment,
        fingerprint: &str,
        compute: &Compute,
        folds: Option<usize>,
    ) -> Result<Self> {
        Ok(Self {
            corpus_fingerprint: fingerprint.into(),
            inputs_fingerprint: experiment.inputs_fingerprint()?,
            device: format!("{:?}", compute.device()),
            fused: compute.is_fused(),
            folds,
            settings: as_json(&experiment.resolved()),
        })
    }

    pub fn of(results: &Results) -> Self {
        Self {
            corpus_fingerprint: results.corpus.fingerprint.clone(),
            inputs_fingerprint: results.inputs_fingerprint.clone(),
            device: results.compute.device.clone(),
            fused: results.compute.path == "fused",
            folds: Some(results.folds.len()).filter(|&count| count > 0),
            settings: as_json(&results.settings),
        }
    }

    /// Refuses unless these conditions, which were found at `path`, are the `planned` ones.
    pub fn require(&self, planned: &Self, path: &Path) -> Result<()> {
        let difference = if self.folds != planned.folds {
            Some(self.folds.map_or("no `--folds`".into(), |count| format!("`--folds {count}`")))
        } else if self.corpus_fingerprint != planned.corpus_fingerprint {
            Some(
                "another corpus (the recordings or features, labels, speakers, splits, lexicon or language model differ)"
                    .into(),
            )
        } else if (&self.device, self.fused) != (&planned.device, planned.fused) {
            Some("another `--device` or `--path`".into())
        } else {
            first_difference("", &self.settings_now(planned), &planned.settings)
                .map(|what| format!("other settings ({what}; its own are in its `resolved.toml`)"))
        };
        let has_other_inputs =
            self.inputs_fingerprint.is_some() && self.inputs_fingerprint != planned.inputs_fingerprint;
        let difference = difference.or(has_other_inputs
            .then(|| "another recording of noise or saved model (its file has changed)".into()));
        difference.map_or(Ok(()), |difference| Err(mismatch(path, &difference)))
    }

    /// The stored settings, with the defaults of any that a later version has added. If they have no rules for the
    /// corpus they take the `planned` ones, whose effect shows in the fingerprint.
    fn settings_now(&self, planned: &Self) -> Value {
        let text = toml::to_string(&self.settings).unwrap_or_default();
        let Ok(stored) = Experiment::parse("", &text, &[]) else { return self.settings.clone() };
        let mut settings = as_json(&stored.resolved());
        if self.settings.get("corpus").is_none() {
            settings["corpus"] = planned.settings["corpus"].clone();
        }
        settings
    }
}

pub(crate) fn mismatch(path: &Path, difference: &str) -> Error {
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
