//! TOML tables to typed settings and back, with errors that give the whole key.

use earwright::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

/// Reads `value`, which stands at the dotted `key`.
pub(super) fn read<T: DeserializeOwned>(key: &str, value: impl Into<Value>) -> Result<T> {
    serde_path_to_error::deserialize(value.into()).map_err(|error| {
        let inner = error.path().to_string().replace('[', ".").replace(']', "");
        let whole = format!("{key}.{inner}");
        Error::unreadable_setting(whole.trim_matches('.'), "", error.inner().message())
    })
}

/// Removes the entry `name` from the `table` at `key`, and reads it.
pub(super) fn take<T: DeserializeOwned>(key: &str, table: &mut Table, name: &str) -> Result<Option<T>> {
    table.remove(name).map(|value| read(&format!("{key}.{name}"), value)).transpose()
}

/// Removes the `kind` of the `table` at `key`, which must be one of `kinds`.
pub(super) fn take_kind(key: &str, table: &mut Table, kinds: &[&str]) -> Result<String> {
    match take::<String>(key, table, "kind")? {
        Some(kind) if kinds.contains(&kind.as_str()) => Ok(kind),
        other => {
            let found = other.map_or("missing".into(), |kind| {
                format!("`{kind}`{}", Error::suggestion(&kind, kinds.iter().copied()))
            });
            Err(Error::setting(format!("{key}.kind"), format!("is {found}; use one of {}", kinds.join(", "))))
        }
    }
}

/// `settings` as a table.
pub(super) fn write(settings: &impl Serialize) -> Table {
    Table::try_from(settings).expect("settings that were read from TOML can be written as TOML")
}

/// `settings` as a table that starts with its `kind`.
pub(super) fn write_kind(kind: &str, settings: &impl Serialize) -> Table {
    std::iter::once(("kind".to_owned(), kind.into())).chain(write(settings)).collect()
}

/// Lays `changes` over `base`: tables merge key by key, and anything else is replaced.
pub(super) fn merge(base: &mut Table, changes: Table) {
    for (key, change) in changes {
        match (base.get_mut(&key), change) {
            (Some(Value::Table(base)), Value::Table(changes)) => merge(base, changes),
            (_, change) => drop(base.insert(key, change)),
        }
    }
}
