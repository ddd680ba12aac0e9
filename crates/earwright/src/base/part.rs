//! Parts that files name by their kind, and the tables in which the kinds are looked up.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::code::{Code, note_code};
use crate::{Error, Result};

/// A registered part and its settings, as files write it: `{ kind = "mce", eta = 2.0 }`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// The name that it was registered under.
    #[serde(default)]
    pub kind: String,
    /// Its other keys.
    #[serde(flatten)]
    pub settings: Map<String, Value>,
}

impl Part {
    /// The part `kind` with the fields of `settings`, which is a struct or a map.
    pub fn new(kind: &str, settings: impl Serialize) -> Self {
        let mut settings = match serde_json::to_value(settings) {
            Ok(Value::Object(fields)) => fields,
            _ => Map::new(),
        };
        // TOML has no null, and an absent key reads back as the same.
        settings.retain(|_, value| !value.is_null());
        Self { kind: kind.into(), settings }
    }

    /// The settings as the type that holds them.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        let read = serde_path_to_error::deserialize(Value::Object(self.settings.clone()));
        read.map_err(|error| {
            let path = error.path().to_string().replace('[', ".").replace(']', "");
            let key = if path == "." { "kind".into() } else { path };
            Error::unreadable_setting(key, &format!(" for `{}`", self.kind), &error.inner().to_string())
        })
    }

    /// Reads the settings as a `T`, and returns it behind its trait with the part that it writes back.
    pub(crate) fn built<T: Serialize + DeserializeOwned, P: ?Sized>(
        &self,
        behind_trait: fn(Box<T>) -> Box<P>,
    ) -> Result<(Box<P>, Self)> {
        let built: T = self.read()?;
        let resolved = Self::new(&self.kind, &built);
        Ok((behind_trait(Box::new(built)), resolved))
    }
}

/// Makes a part, and returns it with its settings in full.
pub(crate) type Build<P> = fn(&Part) -> Result<(Box<P>, Part)>;

/// The same, as any function.
type Builder<P> = Arc<dyn Fn(&Part) -> Result<(Box<P>, Part)> + Send + Sync>;

/// Where each kind that says so is defined.
static SOURCES: RwLock<BTreeMap<String, String>> = RwLock::new(BTreeMap::new());

/// Says what a user must import to have the part `kind`, such as `gate.py`. Models keep it, so that a program that lacks
/// the part can say so.
pub fn note_source(kind: &str, source: &str) {
    SOURCES.write().unwrap_or_else(PoisonError::into_inner).insert(kind.into(), source.into());
}

pub(crate) fn source_of(kind: &str) -> Option<String> {
    SOURCES.read().unwrap_or_else(PoisonError::into_inner).get(kind).cloned()
}

/// The kinds of one sort of part.
pub(crate) struct Registry<P: ?Sized>(RwLock<BTreeMap<String, Builder<P>>>);

impl<P: ?Sized + 'static> Registry<P> {
    pub fn of(built_in: &[(&str, Build<P>)]) -> Self {
        Self(RwLock::new(
            built_in.iter().map(|&(kind, build)| (kind.into(), Arc::new(build) as Builder<P>)).collect(),
        ))
    }

    pub fn add(&self, kind: &str, build: impl Fn(&Part) -> Result<(Box<P>, Part)> + Send + Sync + 'static) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(kind.into(), Arc::new(build));
        note_code(kind, Code::default());
    }

    pub fn has(&self, kind: &str) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).contains_key(kind)
    }

    pub fn build(&self, part: &Part) -> Result<(Box<P>, Part)> {
        let known = self.0.read().unwrap_or_else(PoisonError::into_inner).clone();
        let unknown = || {
            let kinds: Vec<&str> = known.keys().map(String::as_str).collect();
            let found = match part.kind.as_str() {
                "" => "missing".into(),
                kind => format!("`{kind}`{}", Error::suggestion(kind, kinds.iter().copied())),
            };
            let choice =
                if kinds.is_empty() { String::new() } else { format!("one of {}, or ", kinds.join(", ")) };
            Error::setting("kind", format!("is {found}; use {choice}the program that registers it"))
        };
        known.get(&part.kind).ok_or_else(unknown)?(part)
    }
}
