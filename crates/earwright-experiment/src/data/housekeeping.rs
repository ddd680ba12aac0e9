//! Keeps the cache within its size.

use std::fs;
use std::path::PathBuf;

use super::cache::{Cache, LIMIT_VARIABLE};
use crate::{Error, Notice, Result};

impl Cache {
    /// The size of each of its files in bytes, the one that was used longest ago first. Nothing else in its folder counts.
    pub fn files(&self) -> Vec<(PathBuf, u64)> {
        let own = |entry: fs::DirEntry| {
            let (name, metadata) = (entry.file_name().into_string().ok()?, entry.metadata().ok()?);
            let key = name.strip_suffix(".magnitudes")?;
            let is_own =
                metadata.is_file() && key.len() == 64 && key.chars().all(|digit| digit.is_ascii_hexdigit());
            is_own.then(|| (metadata.accessed().ok(), entry.path(), metadata.len()))
        };
        let mut files: Vec<_> =
            fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(own).collect();
        files.sort();
        files.into_iter().map(|(_, path, bytes)| (path, bytes)).collect()
    }

    /// Removes its files. A run that needs one makes it again.
    pub fn clear(&self) -> Result<()> {
        self.files().iter().try_for_each(|(path, _)| {
            let refusal = |error: std::io::Error| {
                Error::system(
                    path,
                    error.kind(),
                    format!("cannot be removed ({error}); end the run that uses it"),
                )
            };
            fs::remove_file(path).map_err(refusal)
        })
    }

    /// Removes files until one of `mebibytes` fits, or none is left.
    pub(super) fn make_room(&self, mebibytes: u64, notify: &mut dyn FnMut(Notice)) {
        let (files, limit) = (self.files(), self.size_limit_mib);
        let mut used_bytes: u64 = files.iter().map(|file| file.1).sum();
        for (path, bytes) in files {
            if used_bytes.div_ceil(1 << 20) + mebibytes > limit && fs::remove_file(path).is_ok() {
                used_bytes -= bytes;
            }
        }
        if mebibytes > limit {
            notify(Notice::Warning(format!(
                "this corpus alone is over the cache's limit of {limit} MiB; raise {LIMIT_VARIABLE}, or afterwards run `earwright cache clear`"
            )));
        }
    }
}
