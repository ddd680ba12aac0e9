//! Files that are whole or absent.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

/// Writes `bytes` through a [`PendingFile`], so that an interruption or a full disk leaves the old
/// file or the new one, never a part. A pipe or device is written to directly.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if is_special(path) {
        return fs::write(path, bytes);
    }
    let pending = PendingFile::beside(path)?;
    pending.file().write_all(bytes)?;
    pending.commit().map(drop)
}

/// A file that gets its name only when it is whole. Dropping it leaves nothing.
///
/// On Linux it has no name until then, so a killed process leaves nothing either. Elsewhere, and on
/// file systems without `O_TMPFILE` such as NFS, a kill leaves a hidden `.partial` file.
#[derive(Debug)]
pub struct PendingFile {
    file: File,
    target: PathBuf,
    hidden_name: Option<TempPath>,
}

impl PendingFile {
    /// Starts an empty file in the folder of `path`, with the permissions of any new file. A symbolic
    /// link is followed.
    pub fn beside(path: &Path) -> io::Result<Self> {
        if is_special(path) {
            return Err(io::Error::other("it is a folder, a pipe or a device; name an ordinary file"));
        }
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        match unnamed::create(folder_of(&target)) {
            Some(file) => Ok(Self { file, target, hidden_name: None }),
            None => Self::hidden(target),
        }
    }

    fn hidden(target: PathBuf) -> io::Result<Self> {
        let (file, name) = make_hidden(&target, |name| File::create_new(name))?.into_parts();
        Ok(Self { file, target, hidden_name: Some(name) })
    }

    /// The file, open for reading and writing.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Flushes the file to disk, gives it its name in place of any other file, and returns it still open.
    pub fn commit(self) -> io::Result<File> {
        self.file.sync_all()?;
        let link = |name: &Path| unnamed::link(&self.file, name);
        match self.hidden_name {
            Some(name) => name.persist(&self.target)?,
            None => match link(&self.target) {
                // A link cannot replace a file, so the whole file has a hidden name for an instant.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    make_hidden(&self.target, link)?.into_temp_path().persist(&self.target)?;
                }
                linked => linked?,
            },
        }
        Ok(self.file)
    }
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|existing| !existing.is_file())
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn make_hidden<T>(target: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
    // `make_in` leaves the permissions to the umask, where `tempfile_in` would make the file private.
    tempfile::Builder::new().prefix(".").suffix(".partial").make_in(folder_of(target), make)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, PathBuf, io};

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        // Without `/proc` it could never be named.
        handle(&file).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Seek;

    use super::*;

    #[test]
    fn a_pending_file_appears_only_when_committed_and_stays_readable() {
        for start in [PendingFile::beside, |path: &Path| PendingFile::hidden(path.to_owned())] {
            let folder = tempfile::tempdir().unwrap();
            let (path, count) =
                (folder.path().join("cache"), || fs::read_dir(folder.path()).unwrap().count());
            drop(start(&path).unwrap());
            assert_eq!(count(), 0);
            let pending = start(&path).unwrap();
            pending.file().write_all(b"whole").unwrap();
            // What a kill at this moment would leave.
            assert_eq!((path.exists(), count()), (false, pending.hidden_name.iter().count()));
            let mut file = pending.commit().unwrap();
            file.rewind().unwrap();
            assert_eq!(io::read_to_string(file).unwrap(), "whole");
            assert_eq!((fs::read(&path).unwrap(), count()), (b"whole".to_vec(), 1));
        }
    }

    #[test]
    fn an_atomic_write_replaces_the_file_with_an_ordinary_one_and_leaves_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("results.json");
        fs::write(&path, "old and longer").unwrap();
        let ordinary = fs::metadata(&path).unwrap().permissions();
        write_atomically(&path, b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions(), ordinary);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert!(write_atomically(folder.path(), b"new").is_err());
    }
}
