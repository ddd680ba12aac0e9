//! The file that a manifest's path stands for.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// The first of the path's readings that exists, starting with the literal one.
pub(crate) fn locate(manifest: &Path, written: &str) -> PathBuf {
    let folder = manifest.parent().unwrap_or(Path::new(""));
    let literal = folder.join(written);
    if literal.exists() {
        return literal;
    }
    let written = written.replace('\\', "/");
    let mut readings = vec![folder.join(&written)];
    if let Some((_, below)) = split_placeholder(&written) {
        let manifest = std::path::absolute(manifest).unwrap_or_default();
        readings.extend(manifest.ancestors().skip(1).map(|root| root.join(below)));
    } else {
        // Common Voice, whose first releases leave out the extension.
        readings
            .extend(["", ".mp3"].map(|extension| folder.join("clips").join(format!("{written}{extension}"))));
    }
    let first_found = readings.iter().position(|path| path.exists());
    readings.swap_remove(first_found.unwrap_or(0))
}

/// The file as a recipe finds it: from the home folder, the current one, or one above the manifest's.
pub(crate) fn locate_from_recipe(manifest: &Path, written: &str) -> Option<PathBuf> {
    let written = written.replace('\\', "/");
    if let Some(below) = written.strip_prefix("~/") {
        return Some(std::env::home_dir()?.join(below));
    }
    let manifest = std::path::absolute(manifest).ok()?;
    let folders = std::iter::once(Path::new("")).chain(manifest.ancestors().skip(2));
    folders.map(|folder| folder.join(&written)).find(|path| path.is_file())
}

/// Whether a relative path names one file from the manifest's folder, and another from the current one.
pub(crate) fn is_also_in_current_folder(manifest: &Path, written: &str) -> bool {
    let here = Path::new(written);
    let differs = |here| fs::canonicalize(locate(manifest, written)).is_ok_and(|near| near != here);
    here.is_relative() && here.is_file() && fs::canonicalize(here).is_ok_and(differs)
}

/// SpeechBrain's `$data_root` or `{data_root}`, and the path below it.
pub(crate) fn split_placeholder(written: &str) -> Option<(&str, &str)> {
    let (root, below) = written.split_once(['/', '\\'])?;
    let is_placeholder = root.starts_with('$') || root.starts_with('{') && root.ends_with('}');
    is_placeholder.then_some((root, below.trim_start_matches('/')))
}

/// Kaldi reads a relative path from the recipe's folder, which is the current one or lies above the data.
pub(crate) fn resolve_in_kaldi(written: &str, directory: &Path) -> Result<PathBuf, String> {
    let bases = directory.ancestors().chain([Path::new(".")]);
    let bases = bases.take(if Path::new(written).is_absolute() { 1 } else { usize::MAX });
    let existing = |path: PathBuf| {
        let real = fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?);
        real.is_file().then_some(real)
    };
    let mut found: BTreeSet<PathBuf> = bases
        .filter_map(|base| {
            existing(base.join(written)).or_else(|| existing(base.join(written.replace('\\', "/"))))
        })
        .collect();
    match (found.pop_first(), found.pop_first()) {
        (Some(path), None) => Ok(path),
        (Some(one), Some(other)) => {
            Err(format!("{written:?} may be {} or {}; write the full path", one.display(), other.display()))
        }
        (None, _) => Err(format!("there is no file {written:?}; write its full path")),
    }
}
