//! Tells the form of features from their name and their first bytes.

use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};
use std::path::Path;

use super::address::{Address, has_features_extension};
use super::matrix::Features;
use super::{ark, npy, range};
use crate::Error;
use crate::files::{first_bytes, read_bytes};

/// Files are decoded in memory.
const MAX_BYTES: u64 = 1 << 30;
/// Files that start so are audio, whatever they are called.
const AUDIO_MARKS: [&[u8]; 6] = [b"RIFF", b"fLaC", b"OggS", b"NIST", b"FORM", b"ID3"];

impl Features {
    /// Reads a `.npy` file of `[frames, dims]`, or the matrix at Kaldi's `ARCHIVE.ark:OFFSET`. Either may be followed
    /// by Kaldi's range of frames, `[FIRST:LAST]`, or of frames and dimensions, `[FIRST:LAST,FIRST:LAST]`.
    ///
    /// The content decides the format. There is at least one frame, and all values are finite.
    pub fn read(path: &Path) -> Result<Features, Error> {
        if path.as_os_str().as_encoded_bytes().ends_with(b"|") && !path.exists() {
            let problem =
                "is a command, and commands are never run; save its output with `copy-feats`, and name that";
            return Err(Error::unusable(path, problem));
        }
        let address = Address::of(path);
        let decoded = match address.offset {
            Some(offset) => read_in_archive(address.file, offset)?,
            None => read_whole(address.file)?,
        };
        let checked = decoded.and_then(|whole| {
            let features = match address.range {
                Some(range) => range::cut(&whole, range)?,
                None => whole,
            };
            features.check().map(|()| features)
        });
        checked.map_err(|problem| Error::unusable(path, problem))
    }

    /// Whether `path` is for [`Features::read`], and not audio. The first bytes of the file decide if they can, and
    /// otherwise its name does.
    pub fn is_named_by(path: &Path) -> bool {
        let Address { file, offset, .. } = Address::of(path);
        let start = first_bytes(file, npy::MARK.len() as u64);
        if AUDIO_MARKS.iter().any(|mark| start.starts_with(mark)) {
            return false;
        }
        is_one_matrix(&start) || has_features_extension(file) || offset.is_some() && file.is_file()
    }
}

fn is_one_matrix(start: &[u8]) -> bool {
    start.starts_with(npy::MARK) || ark::is_binary_matrix(start)
}

/// The inner error continues a sentence that starts with the address.
fn read_in_archive(archive: &Path, offset: &str) -> Result<Result<Features, String>, Error> {
    if archive.exists() && !archive.is_file() {
        return Err(Error::unusable(archive, "is not a file that has offsets; name an archive"));
    }
    let mut file = File::open(archive).map_err(Error::reading(archive))?;
    let size = file.metadata().map_err(Error::reading(archive))?.len();
    let Some(offset) = offset.parse().ok().filter(|&offset| offset < size) else {
        return Ok(Err(format!(
            "is past the end of the archive, which has {size} bytes; copy it again, or take the offset from its own feats.scp"
        )));
    };
    file.seek(SeekFrom::Start(offset)).map_err(Error::reading(archive))?;
    Ok(ark::decode(BufReader::new(file)))
}

fn read_whole(path: &Path) -> Result<Result<Features, String>, Error> {
    // An archive may be far too large to read for the sake of a message.
    let is_archive = path.extension().is_some_and(|extension| extension == "ark") && path.is_file();
    if is_archive && !is_one_matrix(&first_bytes(path, npy::MARK.len() as u64)) {
        return Ok(Err(
            "is a whole archive; name one matrix as `ARCHIVE.ark:OFFSET`, as its feats.scp does".to_owned()
        ));
    }
    let bytes = read_bytes(path, MAX_BYTES)?;
    let problem = match &bytes[..] {
        _ if bytes.starts_with(npy::MARK) => return Ok(npy::decode(&bytes)),
        _ if bytes.starts_with(b"\0B") || bytes.trim_ascii_start().starts_with(b"[") => {
            return Ok(ark::decode(&bytes[..]));
        }
        [] => "is empty; copy or write it again",
        [b'P', b'K', ..] => {
            "is a zip archive, as `numpy.savez` and `torch.save` write; save each utterance with `numpy.save`"
        }
        [0x80, 2..=5, ..] => "is a pickle, which is never loaded; save each utterance with `numpy.save`",
        _ if bytes.starts_with(b"version https://git-lfs") => "is a Git LFS pointer; run `git lfs pull`",
        _ if AUDIO_MARKS.iter().any(|mark| bytes.starts_with(mark)) => {
            "is audio, and not features; name a .npy file"
        }
        _ => {
            "is neither a .npy file nor a Kaldi matrix; save it with `numpy.save`, or name `ARCHIVE.ark:OFFSET`"
        }
    };
    Ok(Err(problem.to_owned()))
}
