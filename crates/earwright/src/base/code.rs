//! The code behind the parts that a program has registered.

use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

use serde::{Deserialize, Serialize};

static CODE: RwLock<BTreeMap<String, Code>> = RwLock::new(BTreeMap::new());

/// What a run records of a registered part, so that it can tell when the part has been edited.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Code {
    /// Any text that changes whenever the part's results may. If it is empty, a run takes a digest of the executable.
    pub identity: String,
    /// Where it is defined.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub file: String,
    /// Its text, for a reader.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub source: String,
    /// The version of each library that it uses, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub versions: BTreeMap<String, String>,
}

impl Code {
    /// With this `source`, such as `include_str!("mine.rs")`, as its identity too.
    pub fn of_source(source: &str) -> Self {
        Self { identity: source.into(), source: source.into(), ..Self::default() }
    }
}

/// Says what the part `kind` is made of. Call it after the part is registered.
pub fn note_code(kind: &str, code: Code) {
    CODE.write().unwrap_or_else(PoisonError::into_inner).insert(kind.into(), code);
}

/// That of the part `kind`, unless it is built in or unknown.
pub fn code_of(kind: &str) -> Option<Code> {
    CODE.read().unwrap_or_else(PoisonError::into_inner).get(kind).cloned()
}
