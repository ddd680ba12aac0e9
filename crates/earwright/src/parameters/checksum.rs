//! The checksum of a safetensors file.
//!
//! It is spelled in the white space that pads the header: a mark, and then the 64 bits of an XXH3 as spaces and tabs.
//! Every reader passes over it, and a program that edits the file and saves it again drops it. In the metadata or in a
//! tensor it would be copied, and the edited file would count as damaged.

use std::ops::Range;

use xxhash_rust::xxh3::Xxh3;

/// A safetensors file starts with its header's length in this many bytes.
const LENGTH_BYTES: usize = 8;
/// Eight bytes, so that the tensors stay aligned.
const MARK: &[u8; 8] = b"\n\t\t\n \t\n\n";
const SEAL_BYTES: usize = MARK.len() + u64::BITS as usize;

/// What its checksum says of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Checksum {
    /// The file is as it was written.
    Matches,
    /// The file has changed since.
    Differs,
    /// The file has none: it is older than checksums, or another program saved it.
    Absent,
}

impl Checksum {
    /// That of the bytes of a `file`.
    pub fn of(file: &[u8]) -> Self {
        let Some(header) = header(file).filter(|header| header.len() >= SEAL_BYTES) else {
            return Self::Absent;
        };
        let stored = header.end - SEAL_BYTES..header.end;
        if !file[stored.clone()].starts_with(MARK) {
            return Self::Absent;
        }
        let expected = seal(&file[header.start..stored.start], &file[header.end..]);
        if file[stored] == expected { Self::Matches } else { Self::Differs }
    }

    /// A safetensors `file` with its checksum. Panics unless it begins with a whole header.
    pub fn added_to(mut file: Vec<u8>) -> Vec<u8> {
        let header = header(&file).expect("a safetensors file has a header");
        let seal = seal(&file[header.clone()], &file[header.end..]);
        file.reserve_exact(SEAL_BYTES);
        file.splice(header.end..header.end, seal);
        file[..LENGTH_BYTES].copy_from_slice(&((header.len() + SEAL_BYTES) as u64).to_le_bytes());
        file
    }

    /// Refuses a file that has changed. The error is a cause, for the caller to explain.
    pub fn verify(file: &[u8]) -> Result<(), &'static str> {
        if Self::of(file) == Self::Differs { Err("its contents do not match its checksum") } else { Ok(()) }
    }
}

/// Where the header of a safetensors `file` lies.
pub(super) fn header(file: &[u8]) -> Option<Range<usize>> {
    let length = usize::try_from(u64::from_le_bytes(*file.first_chunk()?)).ok()?;
    Some(LENGTH_BYTES..length.checked_add(LENGTH_BYTES)?).filter(|header| header.end <= file.len())
}

fn seal(header: &[u8], tensors: &[u8]) -> Vec<u8> {
    let mut hasher = Xxh3::new();
    hasher.update(header);
    hasher.update(tensors);
    let digest = hasher.digest();
    let bits = (0..u64::BITS).rev().map(|bit| if digest >> bit & 1 == 1 { b'\t' } else { b' ' });
    MARK.iter().copied().chain(bits).collect()
}
