//! What the fuzz targets share.

use std::path::Path;

/// What `read` makes of a file that holds `bytes`, unless it refuses it.
pub fn read_as_file<T, E: ToString>(bytes: &[u8], read: impl FnOnce(&Path) -> Result<T, E>) -> Option<T> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    // Wording the message is part of what is tested.
    read(file.path()).map_err(|error| error.to_string()).ok()
}
