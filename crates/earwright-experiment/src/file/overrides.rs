//! `--set KEY=VALUE`.

use std::str::FromStr;

use earwright::SpeakerConfig;
use earwright::train::Adaptation;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::{tables, usual_names};
use crate::{CorpusRules, Error};

/// A change to one value of an experiment, parsed from `KEY=VALUE`.
///
/// The key is a dotted path, in which a list's entry is named by its number from 0 or by its `name`:
/// `system.joint.stages.0.rates.means`. The value is TOML, or else plain text.
#[derive(Clone, Debug)]
pub struct Override {
    path: Vec<String>,
    value: Value,
}

impl FromStr for Override {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let malformed = || Error::experiment(text, "is not KEY=VALUE, such as model.states=5");
        let (key, value) = text.split_once('=').ok_or_else(malformed)?;
        let path: Vec<String> = key.trim().split('.').map(String::from).collect();
        if path.iter().any(String::is_empty) {
            return Err(malformed());
        }
        Ok(Self { path, value: value.trim().parse().unwrap_or_else(|_| value.trim().into()) })
    }
}

impl Override {
    /// The first step of its key.
    pub fn section(&self) -> &str {
        &self.path[0]
    }

    /// Sets its value in `root`, whose keys have their stored names before and after.
    pub(super) fn apply(&self, root: &mut Table) -> earwright::Result<()> {
        self.set(root)?;
        usual_names::to_stored(root, self.path.last().map(String::as_str))
    }

    /// The same, with the keys as they were typed.
    pub(super) fn set(&self, root: &mut Table) -> earwright::Result<()> {
        let empty = || Value::Table(Table::new());
        let mut place = root.entry(&self.path[0]).or_insert_with(empty);
        for (depth, step) in self.path.iter().enumerate().skip(1) {
            let refuse = |why: String| {
                earwright::Error::setting(
                    self.path.join("."),
                    format!("cannot be set: `{}` {why}", self.path[..depth].join(".")),
                )
            };
            // A stage given by name becomes a table that uses it, so that it can be changed for one system.
            if let (Value::String(name), true) = (&*place, depth >= 2 && self.path[depth - 2] == "stages") {
                *place = Value::Table(Table::from_iter([("use".to_owned(), name.as_str().into())]));
            }
            place = match place {
                Value::Table(table) => table.entry(step).or_insert_with(empty),
                Value::Array(entries) => {
                    let name = |(at, entry): (usize, &Value)| {
                        entry.get("name").and_then(Value::as_str).map_or(at.to_string(), String::from)
                    };
                    let names: Vec<String> = entries.iter().enumerate().map(name).collect();
                    let at = names.iter().position(|name| name == step).or(step.parse().ok());
                    at.and_then(|at| entries.get_mut(at))
                        .ok_or_else(|| refuse(format!("has no entry `{step}`, only {}", names.join(", "))))?
                }
                _ => return Err(refuse("is a single value, with no keys inside it".into())),
            };
        }
        *place = self.value.clone();
        Ok(())
    }
}

impl CorpusRules {
    /// The default, with `overrides` such as `corpus.spare_tiny=false`.
    pub fn with(overrides: &[Override]) -> crate::Result<Self> {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        struct Root {
            corpus: CorpusRules,
        }
        let mut root = Table::new();
        let changed = overrides.iter().try_for_each(|change| change.apply(&mut root));
        changed
            .and_then(|()| tables::read("", root))
            .map(|Root { corpus }| corpus)
            .map_err(|error| Error::experiment("--set", error))
    }
}

/// The settings of adaptation and of a speaker's groups, with `overrides` of `adapt` and `model.speaker`.
pub(crate) fn adaptation_with(
    adapt: Adaptation,
    speaker: &SpeakerConfig,
    overrides: &[Override],
) -> crate::Result<(Adaptation, SpeakerConfig)> {
    #[derive(Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Root {
        adapt: Adaptation,
        model: Model,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Model {
        speaker: SpeakerConfig,
    }
    let mut root = tables::write(&Root { adapt, model: Model { speaker: speaker.clone() } });
    let changed = overrides.iter().try_for_each(|change| change.apply(&mut root));
    changed
        .and_then(|()| tables::read("", root))
        .map(|Root { adapt, model }| (adapt, model.speaker))
        .map_err(|error| Error::experiment("--set", error))
}
