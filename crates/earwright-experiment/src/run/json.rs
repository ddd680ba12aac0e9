//! Reads the JSON files that have a `format`.

use std::path::Path;

use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// Reads a JSON file that has a `format`. `remedy` ends the message if it cannot be read.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path, newest_format: u32, remedy: &str) -> Result<T> {
    let bytes = std::fs::read(path)
        .map_err(|error| Error::system(path, error.kind(), format!("cannot be read ({error}); {remedy}")))?;
    parse_json(path, &bytes, newest_format, remedy)
}

pub(super) fn parse_json<T: DeserializeOwned>(
    path: &Path,
    bytes: &[u8],
    newest_format: u32,
    remedy: &str,
) -> Result<T> {
    let json: serde_json::Value =
        serde_json::from_slice(bytes).map_err(|error| unreadable(path, error, remedy))?;
    match json["format"].as_u64() {
        None => Err(unreadable(path, "it has no `format`", remedy)),
        Some(format) if format > u64::from(newest_format) => Err(Error::file(
            path,
            format!("has format {format}, but this version reads up to {newest_format}; upgrade earwright"),
        )),
        Some(_) => serde_json::from_value(json).map_err(|error| unreadable(path, error, remedy)),
    }
}

fn unreadable(path: &Path, cause: impl std::fmt::Display, remedy: &str) -> Error {
    Error::file(path, format!("cannot be read ({cause}); {remedy}"))
}
