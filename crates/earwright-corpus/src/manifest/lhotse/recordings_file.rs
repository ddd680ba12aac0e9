//! The file of recordings that belongs to a file of supervisions.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::recording::Recording;
use super::typed;
use crate::Error;
use crate::files::{first_bytes, read_text_or_packed};
use crate::folder::visible_entries;
use crate::manifest::json::cell;
use crate::manifest::json_text::{for_each_object, is_json};

/// A recording names its sources near its start, where a cut would have named its supervisions.
const SNIFFED_BYTES: u64 = 1024;

pub(super) struct Recordings {
    pub path: PathBuf,
    pub by_id: BTreeMap<String, Recording>,
}

impl Recordings {
    /// Those named as Lhotse's recipes name them, or else the only ones in the folder that have the recording `id`.
    pub(super) fn beside(supervisions: &Path, id: &str) -> Result<Self, Error> {
        let name = supervisions.file_name().unwrap_or_default().to_string_lossy();
        let usual = supervisions.with_file_name(name.replace("supervisions", "recordings"));
        if usual != supervisions && usual.is_file() {
            return Self::read(usual);
        }
        let folder =
            supervisions.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let candidates = visible_entries(folder)?.into_iter().filter(|path| lists_recordings(path));
        let mut unreadable = None;
        let readable =
            candidates.filter_map(|path| Self::read(path).map_err(|error| unreadable = Some(error)).ok());
        let mut found = readable.filter(|read| read.by_id.contains_key(id));
        let problem = match (found.next(), found.next()) {
            (Some(only), None) => return Ok(only),
            (Some(one), Some(other)) => {
                format!("both {} and {} have their recordings", one.path.display(), other.path.display())
            }
            (None, _) if let Some(error) = unreadable => return Err(error),
            (None, _) => format!("no file beside them has the recording {id:?}"),
        };
        let remedy = "keep the two files in one folder, named alike but for `supervisions` and `recordings`";
        Err(Error::unusable(supervisions, format!("holds Lhotse's supervisions, but {problem}; {remedy}")))
    }

    fn read(path: PathBuf) -> Result<Self, Error> {
        let mut by_id = BTreeMap::new();
        for_each_object(&read_text_or_packed(&path)?.0, &path, |_, object| {
            let recording: Recording = typed(object)?;
            let id = cell(&recording.id).unwrap_or_default();
            match by_id.insert(id.clone(), recording) {
                None => Ok(()),
                Some(_) => Err(format!("{id:?} is also on an earlier line; keep one of them")),
            }
        })?;
        Ok(Self { path, by_id })
    }
}

fn lists_recordings(path: &Path) -> bool {
    let mut start = first_bytes(path, SNIFFED_BYTES);
    if start.starts_with(&[0x1F, 0x8B])
        && let Ok(file) = File::open(path)
    {
        start.clear();
        // What was unpacked before any damage is enough to tell.
        let _ = MultiGzDecoder::new(file).take(SNIFFED_BYTES).read_to_end(&mut start);
    }
    let start = String::from_utf8_lossy(&start);
    is_json(start.trim_start_matches('\u{feff}'))
        && start.contains("\"sources\"")
        && !start.contains("\"supervisions\"")
}
