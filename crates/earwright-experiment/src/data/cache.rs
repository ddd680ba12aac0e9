//! Magnitudes on disk, for a corpus that is too large for the memory.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use earwright::FrameMatrix;
use earwright_corpus::PendingFile;

use crate::{Error, Result};

const BUDGET_VARIABLE: &str = "EARWRIGHT_MEMORY_BUDGET_MIB";
const USUAL_BUDGET_MIB: u64 = 512;
pub(super) const LIMIT_VARIABLE: &str = "EARWRIGHT_CACHE_LIMIT_MIB";
const USUAL_LIMIT_MIB: u64 = 16 << 10;
/// Each item has an entry in the index that ends a file: where its values start, and its frames.
const ENTRY_BYTES: usize = 16;

/// How much of a corpus's magnitudes may stay in memory, and where they go if they are more.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cache {
    /// An estimator may keep as much of features. The default is `EARWRIGHT_MEMORY_BUDGET_MIB`, or else 512.
    pub memory_budget_mib: u64,
    /// The default is `EARWRIGHT_CACHE`, or else `earwright` in the user's cache folder.
    pub folder: PathBuf,
    /// Beyond this, the files that were used longest ago make room for a new one. The default is
    /// `EARWRIGHT_CACHE_LIMIT_MIB`, or else 16 GiB.
    pub size_limit_mib: u64,
}

impl Default for Cache {
    fn default() -> Self {
        let variable =
            |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let users = variable("XDG_CACHE_HOME")
            .or(variable("LOCALAPPDATA"))
            .or(variable("HOME").map(|home| home.join(".cache")));
        let number = |name| text_of(name).and_then(|text| text.parse().ok());
        Self {
            memory_budget_mib: number(BUDGET_VARIABLE).unwrap_or(USUAL_BUDGET_MIB),
            size_limit_mib: number(LIMIT_VARIABLE).unwrap_or(USUAL_LIMIT_MIB),
            folder: variable("EARWRIGHT_CACHE")
                .unwrap_or_else(|| users.unwrap_or_else(std::env::temp_dir).join("earwright")),
        }
    }
}

impl Cache {
    /// Refuses a size in the environment that [`Self::default`] would pass over.
    pub fn check_environment() -> Result<()> {
        for name in [BUDGET_VARIABLE, LIMIT_VARIABLE] {
            if let Some(text) = text_of(name).filter(|text| text.parse::<u64>().is_err()) {
                return Err(Error::experiment(name, format!("is {text:?}; give a whole number of MiB")));
            }
        }
        Ok(())
    }
}

fn text_of(variable: &str) -> Option<String> {
    std::env::var(variable).ok().map(|text| text.trim().to_owned()).filter(|text| !text.is_empty())
}

/// The bytes of `values` as files and digests have them.
pub(super) fn little_endian(values: &[f32]) -> Cow<'_, [u8]> {
    match cfg!(target_endian = "little") {
        true => bytemuck::cast_slice(values).into(),
        false => values.iter().flat_map(|value| value.to_le_bytes()).collect(),
    }
}

/// One corpus's magnitudes under one set of settings, as `f32` and then their index.
pub(super) struct Pack {
    path: PathBuf,
    file: Mutex<File>,
    /// Why a read failed. Nothing that was computed since may be used.
    failure: OnceLock<String>,
}

/// Where an item's values start in the file, and its frames.
pub(super) type Entry = [u64; 2];

/// A pack that is being written. It has no name until it is whole.
pub(super) struct PackWriter {
    path: PathBuf,
    pending: Mutex<PendingFile>,
}

impl Pack {
    /// The pack at `path` with its matrices, unless it is absent or is not `items` matrices of `width`.
    pub fn open(path: &Path, items: usize, width: usize) -> Option<(Arc<Self>, Vec<FrameMatrix>)> {
        let file = File::open(path).ok()?;
        // The size limit goes by this date, which many file systems do not keep unasked. Another user's file may refuse.
        let _ = file.set_times(fs::FileTimes::new().set_accessed(std::time::SystemTime::now()));
        Self::read_index(path, file, items, width)
    }

    fn read_index(
        path: &Path,
        mut file: File,
        items: usize,
        width: usize,
    ) -> Option<(Arc<Self>, Vec<FrameMatrix>)> {
        let mut index = vec![0; items * ENTRY_BYTES];
        let values_end = file.seek(SeekFrom::End(-(index.len() as i64))).ok()?;
        file.read_exact(&mut index).ok()?;
        let numbers: Vec<u64> = index.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes)).collect();
        let (entries, frame_bytes) = (numbers.as_chunks::<2>().0, (width * size_of::<f32>()) as u64);
        let fits = |&[start, frames]: &Entry| {
            frames > 0 && frames.saturating_mul(frame_bytes).saturating_add(start) <= values_end
        };
        if !entries.iter().all(fits)
            || entries.iter().map(|[_, frames]| frames * frame_bytes).sum::<u64>() != values_end
        {
            return None;
        }
        let pack = Arc::new(Self { path: path.into(), file: file.into(), failure: OnceLock::new() });
        let matrix = |&[start, frames]: &Entry| {
            let (pack, frames) = (pack.clone(), frames as usize);
            FrameMatrix::on_demand(frames, width, move || pack.read(start, frames * width))
        };
        let matrices = entries.iter().map(matrix).collect();
        Some((pack, matrices))
    }

    /// Refuses if any read has failed.
    pub fn check(&self) -> Result<()> {
        let refuse = |cause| {
            Err(Error::file(&self.path, format!("could not be read ({cause}); remove it, and run again")))
        };
        self.failure.get().map_or(Ok(()), refuse)
    }

    fn read(&self, start: u64, count: usize) -> Vec<f32> {
        let mut values = vec![0.0_f32; count];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        if let Err(error) = file
            .seek(SeekFrom::Start(start))
            .and_then(|_| file.read_exact(bytemuck::cast_slice_mut(&mut values)))
        {
            self.failure.get_or_init(|| error.to_string());
        }
        drop(file);
        if cfg!(target_endian = "big") {
            values.iter_mut().for_each(|value| *value = f32::from_bits(value.to_bits().swap_bytes()));
        }
        values
    }
}

impl PackWriter {
    pub fn new(path: &Path) -> Result<Self> {
        let pending =
            fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| PendingFile::beside(path));
        Ok(Self { path: path.into(), pending: pending.map_err(unwritable(path))?.into() })
    }

    /// From any thread, in any order.
    pub fn append(&self, matrix: &FrameMatrix) -> Result<Entry> {
        let bytes = little_endian(matrix.values());
        let pending = self.pending.lock().unwrap_or_else(PoisonError::into_inner);
        let start = pending
            .file()
            .stream_position()
            .and_then(|start| pending.file().write_all(&bytes).map(|()| start));
        Ok([start.map_err(unwritable(&self.path))?, matrix.frames() as u64])
    }

    pub fn finish(self, entries: &[Entry], width: usize) -> Result<(Arc<Pack>, Vec<FrameMatrix>)> {
        let index: Vec<u8> = entries.as_flattened().iter().flat_map(|number| number.to_le_bytes()).collect();
        let pending = self.pending.into_inner().unwrap_or_else(PoisonError::into_inner);
        let file = pending
            .file()
            .write_all(&index)
            .and_then(|()| pending.commit())
            .map_err(unwritable(&self.path))?;
        Pack::read_index(&self.path, file, entries.len(), width)
            .ok_or_else(|| unwritable(&self.path)(io::Error::other("it does not read back")))
    }
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::system(
            path,
            error.kind(),
            format!("cannot be written ({error}); set EARWRIGHT_CACHE to a folder with more room"),
        )
    }
}
