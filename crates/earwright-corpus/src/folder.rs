//! The entries of a user's folder.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Error;

/// A folder's entries in the order of their names, without hidden ones such as macOS's `._` files.
pub(crate) fn visible_entries(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(Error::reading(folder))? {
        let entry = entry.map_err(Error::reading(folder))?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

/// The entry of `folder` that has this name in any letter case, or else where it would be.
pub(crate) fn entry_named(folder: &Path, name: &str) -> PathBuf {
    let exact = folder.join(name);
    if exact.exists() {
        return exact;
    }
    let is_named = |path: &PathBuf| path.file_name().is_some_and(|found| found.eq_ignore_ascii_case(name));
    visible_entries(folder).unwrap_or_default().into_iter().find(is_named).unwrap_or(exact)
}
