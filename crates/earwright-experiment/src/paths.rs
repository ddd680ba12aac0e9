//! Paths as experiment files and the environment give them.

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

/// The folder that the environment's `variable` names, if it names one.
pub(crate) fn folder_in(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// earwright's folder in the one that `xdg_variable` names, which is usually `below_home`.
pub(crate) fn users_folder(xdg_variable: &str, below_home: &str) -> PathBuf {
    let in_home = || folder_in("HOME").map(|home| home.join(below_home));
    let users = folder_in(xdg_variable).or(folder_in("LOCALAPPDATA")).or_else(in_home);
    users.unwrap_or_else(std::env::temp_dir).join("earwright")
}
