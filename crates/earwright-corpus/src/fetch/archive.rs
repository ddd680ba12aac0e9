//! Unpacking an archive that is not trusted yet, and the checksum of its contents.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Component, Path};

use flate2::read::MultiGzDecoder;
use sha2::{Digest, Sha256};

/// Many times what either corpus needs, so that a wrong archive cannot fill the disk.
const MAX_UNPACKED_BYTES: u64 = 1 << 30;
const MAX_FILES: usize = 50_000;

/// Unpacks the regular files in `folders` into `target`, and returns their paths there.
pub(super) fn unpack(archive: &Path, folders: &[&str], target: &Path) -> io::Result<BTreeSet<String>> {
    let mut archive = tar::Archive::new(MultiGzDecoder::new(File::open(archive)?).take(MAX_UNPACKED_BYTES));
    let mut unpacked = BTreeSet::new();
    for entry in archive.entries()? {
        let mut entry = entry?;
        let name = wanted_name(&entry.path()?, folders);
        let Some(name) = name.filter(|_| entry.header().entry_type().is_file()) else { continue };
        if unpacked.len() == MAX_FILES {
            return Err(io::Error::other(format!("it has more than {MAX_FILES} files")));
        }
        let path = target.join(&name);
        fs::create_dir_all(path.parent().unwrap_or(target))?;
        io::copy(&mut entry, &mut File::create(path)?)?;
        unpacked.insert(name);
    }
    Ok(unpacked)
}

/// `path` from one of `folders` down, without the folder that GitHub wraps around a commit.
fn wanted_name(path: &Path, folders: &[&str]) -> Option<String> {
    let names = path.components().filter(|part| *part != Component::CurDir).map(|part| match part {
        Component::Normal(name) => name.to_str().filter(|name| !name.contains([':', '\\'])),
        _ => None,
    });
    let names: Vec<&str> = names.collect::<Option<_>>()?;
    let start = names.iter().take(2).position(|name| folders.contains(name))?;
    (names.len() > start + 1).then(|| names[start..].join("/"))
}

/// Moves `files` and returns the SHA-256 of, for each in turn: its path, a zero byte, its length as eight
/// little-endian bytes, and its contents.
pub(super) fn move_and_hash(files: &[String], from: &Path, to: &Path) -> io::Result<String> {
    let mut hash = Sha256::new();
    for file in files {
        let (source, target) = (from.join(file), to.join(file));
        let contents = fs::read(&source)?;
        for part in [file.as_bytes(), &[0], &(contents.len() as u64).to_le_bytes(), &contents] {
            hash.update(part);
        }
        fs::create_dir_all(target.parent().unwrap_or(to))?;
        fs::rename(source, target)?;
    }
    Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
