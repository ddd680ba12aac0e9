//! Paths as experiment files write them.

use std::path::{Path, PathBuf};

/// Refuses a path in which TOML has taken a backslash and a letter for a control character.
pub(crate) fn check_path(key: &str, path: &Path) -> earwright::Result<()> {
    if path.to_string_lossy().contains(char::is_control) {
        let problem = format!(
            "is {path:?}, since a backslash between double quotes starts an escape; use single quotes"
        );
        return Err(earwright::Error::setting(key, problem));
    }
    Ok(())
}

/// A backslash separates folders, unless a file really has one in its name.
pub(crate) fn located(written: &Path) -> PathBuf {
    if written.exists() { written.into() } else { written.to_string_lossy().replace('\\', "/").into() }
}
