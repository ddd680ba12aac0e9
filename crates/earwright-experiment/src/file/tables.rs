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

/// `settings` as a table.
pub(super) fn write(settings: &impl Serialize) -> Table {
    Table::try_from(settings).expect("settings that were read from TOML can be written as TOML")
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
