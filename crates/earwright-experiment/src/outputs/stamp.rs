//! Remembers what earwright wrote, without changing the file or adding one beside it.
//!
//! A stamp is a hash of the contents, so it no longer fits once the file is edited. It is kept in an extended attribute,
//! or where the file system has none, in a ledger in the user's own folder. A lost stamp only costs a refusal.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use earwright_corpus::{PendingFile, write_atomically};
use xxhash_rust::xxh3::xxh3_64;

use crate::paths::users_folder;

type Stamp = [u8; 8];

/// Writes `bytes` with their stamp. A pipe or device is written to directly.
pub(super) fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if path.exists() && !path.is_file() {
        return write_atomically(path, bytes);
    }
    let (pending, stamp) = (PendingFile::beside(path)?, stamp_of(bytes));
    pending.file().write_all(bytes)?;
    if attribute::set(pending.file(), stamp).is_err() {
        let _ = Ledger::usual().add(stamp);
    }
    pending.commit().map(drop)
}

/// Whether `bytes`, the contents of `path`, are as they were written.
pub(super) fn vouches_for(path: &Path, bytes: &[u8]) -> bool {
    let stamp = stamp_of(bytes);
    attribute::get(path) == Some(stamp) || Ledger::usual().has(stamp)
}

fn stamp_of(bytes: &[u8]) -> Stamp {
    xxh3_64(bytes).to_le_bytes()
}

/// A folder of up to 256 files of stamps, so that a look-up reads few.
struct Ledger(PathBuf);

impl Ledger {
    fn usual() -> Self {
        Self(users_folder("XDG_STATE_HOME", ".local/state").join("written"))
    }

    fn page(&self, stamp: Stamp) -> PathBuf {
        self.0.join(format!("{:02x}.format-1", stamp[0]))
    }

    fn add(&self, stamp: Stamp) -> io::Result<()> {
        fs::create_dir_all(&self.0)?;
        File::options().create(true).append(true).open(self.page(stamp))?.write_all(&stamp)
    }

    fn has(&self, stamp: Stamp) -> bool {
        // At any offset, since a full disk may have cut an earlier one short.
        fs::read(self.page(stamp)).is_ok_and(|page| page.windows(stamp.len()).any(|listed| listed == stamp))
    }
}

#[cfg(target_os = "linux")]
mod attribute {
    use rustix::fs::{XattrFlags, fsetxattr, getxattr};

    use super::{File, Path, Stamp, io};

    const NAME: &str = "user.earwright.xxh3";

    pub(super) fn set(file: &File, stamp: Stamp) -> io::Result<()> {
        Ok(fsetxattr(file, NAME, &stamp, XattrFlags::empty())?)
    }

    pub(super) fn get(path: &Path) -> Option<Stamp> {
        let mut stamp = Stamp::default();
        getxattr(path, NAME, &mut stamp[..]).ok().map(|_| stamp)
    }
}

#[cfg(not(target_os = "linux"))]
mod attribute {
    use super::{File, Path, Stamp, io};

    pub(super) fn set(_: &File, _: Stamp) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(super) fn get(_: &Path) -> Option<Stamp> {
        None
    }
}
