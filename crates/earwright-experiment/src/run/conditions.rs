//! Tells how the conditions of two runs differ.

use std::path::Path;

use earwright::Compute;
use earwright_corpus::Corpus;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::changes::{Changes, Stale, names};
use super::division::Division;
use super::provenance::{OTHER_FILES, Provenance};
use super::results::Results;
use crate::data::ColumnDigests;
use crate::{Error, Experiment, Result};

/// The keys of an experiment, and of a system, that change no model.
const PRESENTING: [&str; 5] = ["description", "paper", "tests", "listed", "baseline"];

/// All that decides a run's results, apart from its seed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Conditions {
    corpus_fingerprint: String,
    /// Absent if there are no such inputs, or if the run is older than this fingerprint.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    inputs_fingerprint: Option<String>,
    device: String,
    fused: bool,
    #[serde(flatten)]
    division: Division,
    /// How many, if several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    seeds: Option<usize>,
    settings: Value,
    /// Absent if the run is older than this record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) provenance: Option<Provenance>,
}

impl Conditions {
    /// For one seed on `corpus`, which has this `fingerprint` and these `columns`.
    pub fn planned(
        experiment: &Experiment,
        (corpus, fingerprint, columns): (&Corpus, &str, &ColumnDigests),
        compute: &Compute,
        division: Division,
    ) -> Result<Self> {
        Ok(Self {
            corpus_fingerprint: columns.added_to(fingerprint, corpus, &experiment.columns())?,
            inputs_fingerprint: experiment.inputs_fingerprint()?,
            device: format!("{:?}", compute.device()),
            fused: compute.is_fused(),
            division,
            seeds: None,
            settings: as_json(&experiment.resolved()),
            provenance: Some(Provenance::of(experiment, corpus, fingerprint, columns)?),
        })
    }

    pub fn of(results: &Results) -> Self {
        Self {
            corpus_fingerprint: results.corpus.fingerprint.clone(),
            inputs_fingerprint: results.inputs_fingerprint.clone(),
            device: results.compute.device.clone(),
            fused: results.compute.path == "fused",
            division: Division::of_results(results),
            seeds: Some(results.seeds.len()).filter(|&count| count > 0),
            settings: as_json(&results.settings),
            provenance: results.provenance.clone(),
        }
    }

    /// How the `planned` conditions differ from these, which were found at `path`. Refuses a difference that no
    /// system could outlast, and the loss of a system.
    pub fn changes(&self, planned: &Self, path: &Path) -> Result<Changes> {
        let settings = self.settings_now(planned);
        if let Some(difference) = self.difference_for_all(&settings, planned) {
            return Err(mismatch(path, &difference));
        }
        let mut changes = Changes {
            is_presented_anew: first_difference("", &settings, &planned.settings).is_some()
                || self.seeds != planned.seeds,
            warnings: self.doubts(planned),
            ..Changes::default()
        };
        for system in systems(&planned.settings) {
            let name = system["name"].as_str().unwrap_or_default();
            let is_trained =
                |conditions: &Self| conditions.provenance.as_ref().is_none_or(|own| own.trains(name));
            match systems(&settings).find(|stored| stored["name"] == name).filter(|_| is_trained(self)) {
                Some(stored) => {
                    changes.stale.extend(self.staleness(planned, [stored, system], &changes.stale))
                }
                None => changes.added.extend(is_trained(planned).then(|| name.to_owned())),
            }
        }
        let is_lost = |stored: &&Value| {
            let now = systems(&planned.settings).find(|system| system["name"] == stored["name"]);
            now.is_none_or(|now| stored["listed"] == true && now["listed"] != true)
        };
        let lost: Vec<String> = systems(&settings)
            .filter(is_lost)
            .filter_map(|system| Some(system["name"].as_str()?.into()))
            .collect();
        if !lost.is_empty() {
            let difference =
                format!("other settings (it has {} too; its own are in its `resolved.toml`)", names(&lost));
            return Err(mismatch(path, &difference));
        }
        Ok(changes)
    }

    /// `settings` are its own, as they read now.
    fn difference_for_all(&self, settings: &Value, planned: &Self) -> Option<String> {
        let (has_other_corpus, has_other_files) = match (&self.provenance, &planned.provenance) {
            (Some(own), Some(other)) => (own.corpus != other.corpus, false),
            _ => (
                self.corpus_fingerprint != planned.corpus_fingerprint,
                self.inputs_fingerprint.is_some() && self.inputs_fingerprint != planned.inputs_fingerprint,
            ),
        };
        if self.division != planned.division {
            Some(self.division.describe(&planned.division))
        } else if self.seeds.is_some() != planned.seeds.is_some() || self.seeds > planned.seeds {
            Some(self.seeds.map_or("no `--seeds`".into(), |count| format!("`--seeds {count}`")))
        } else if has_other_corpus {
            Some(
                "another corpus (the recordings or features, labels, speakers, splits, lexicon or language model differ)"
                    .into(),
            )
        } else if (&self.device, self.fused) != (&planned.device, planned.fused) {
            Some("another `--device` or `--path`".into())
        } else {
            let [old, new] = [settings, &planned.settings].map(|all| without(all, &["system"]));
            other_settings("", [&old, &new]).or(has_other_files.then(|| OTHER_FILES.into()))
        }
    }

    /// Why the system with these `stored` and planned settings is stale, given the `earlier` ones that are.
    fn staleness(&self, planned: &Self, [stored, new]: [&Value; 2], earlier: &[Stale]) -> Option<Stale> {
        let name = new["name"].as_str()?;
        let provenances = self.provenance.as_ref().zip(planned.provenance.as_ref());
        let stale = |is_of_code: bool| move |cause: String| Stale { system: name.into(), cause, is_of_code };
        let parents = new["from"].as_object().into_iter().flat_map(|from| from.values());
        let parents: Vec<&Value> =
            parents.flat_map(|one| one.as_array().map_or(std::slice::from_ref(one), Vec::as_slice)).collect();
        let of_parent = earlier.iter().find(|own| parents.iter().any(|parent| **parent == own.system));
        other_settings(&format!("system.{name}"), [stored, new])
            .or_else(|| provenances.and_then(|(own, other)| own.changed_file(other, name)))
            .map(stale(false))
            .or_else(|| provenances.and_then(|(own, other)| own.changed_code(other, name)).map(stale(true)))
            .or_else(|| of_parent.map(|parent| stale(parent.is_of_code)(parent.cause.clone())))
    }

    fn doubts(&self, planned: &Self) -> Vec<String> {
        let Some(new) = &planned.provenance else { return Vec::new() };
        let doubt = match &self.provenance {
            None => (!new.parts.is_empty()).then(|| {
                format!(
                    "the run has no record of the code of {}, so an edit cannot be noticed",
                    names(new.parts.keys())
                )
            }),
            Some(old) => {
                Some(old.changed_versions(new)).filter(|changed| !changed.is_empty()).map(|changed| {
                    format!("the run was made with {}, and what it has trained is kept", changed.join(", "))
                })
            }
        };
        doubt
            .map(|doubt| format!("{doubt}; to train all again, use `--overwrite` or another `--out`"))
            .into_iter()
            .collect()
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

fn systems(settings: &Value) -> impl Iterator<Item = &Value> {
    settings["system"].as_array().into_iter().flatten()
}

fn without(settings: &Value, keys: &[&str]) -> Value {
    let fields = settings.as_object().into_iter().flatten().filter(|(key, _)| !keys.contains(&key.as_str()));
    Value::Object(fields.map(|(key, value)| (key.clone(), value.clone())).collect())
}

/// How the stored and the planned table at `key` differ in what decides a model, in words.
fn other_settings(key: &str, tables: [&Value; 2]) -> Option<String> {
    let [stored, planned] = tables.map(|table| without(table, &PRESENTING));
    first_difference(key, &stored, &planned)
        .map(|what| format!("other settings ({what}; its own are in its `resolved.toml`)"))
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
