//! A topology that a file of OpenFst text gives.

use std::path::PathBuf;

use earwright::{Error, Result, TopologyConfig, TopologyText};
use toml::{Table, Value};

use super::tables;
use crate::paths::{check_path, located};

/// If `model.topology` in the `sections` at `key` names a file, puts its text there, so that results and models keep it.
/// Returns that file.
pub(super) fn read_named_file(key: &str, sections: &mut Table) -> Result<Option<PathBuf>> {
    let Some(setting) = sections.get_mut("model").and_then(|model| model.get_mut("topology")) else {
        return Ok(None);
    };
    let Some(written) = setting.as_str().filter(|written| !TopologyConfig::NAMES.contains(written)) else {
        return Ok(None);
    };
    let (key, path) =
        (format!("{key}.model.topology").trim_start_matches('.').to_owned(), PathBuf::from(written));
    check_path(&key, &path)?;
    if !located(&path).exists() {
        let suggestion = Error::suggestion(written, TopologyConfig::NAMES.iter().copied());
        let names = TopologyConfig::NAMES.join(", ");
        let problem =
            format!("is `{written}`{suggestion}; use one of {names}, or the path of a file of OpenFst text");
        return Err(Error::setting(key, problem));
    }
    let text = earwright_corpus::read_text(&located(&path))
        .map_err(|error| Error::setting(&key, format!("cannot be read: {error}")))?;
    let text = TopologyText::try_from(text)
        .map_err(|error| Error::setting(&key, format!("names {written}, which is no topology: {error}")))?;
    *setting = Value::Table(tables::write(&TopologyConfig::OpenFst(text)));
    Ok(Some(path))
}
