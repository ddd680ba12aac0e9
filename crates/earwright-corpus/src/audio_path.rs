//! The file that a manifest's path stands for.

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

/// SpeechBrain's `$data_root` or `{data_root}`, and the path below it.
pub(crate) fn split_placeholder(written: &str) -> Option<(&str, &str)> {
    let (root, below) = written.split_once(['/', '\\'])?;
    let is_placeholder = root.starts_with('$') || root.starts_with('{') && root.ends_with('}');
    is_placeholder.then_some((root, below.trim_start_matches('/')))
}
