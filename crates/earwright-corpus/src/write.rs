//! A corpus as files and a manifest.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::files::read_bytes;
use crate::import::refuse_existing;
use crate::{Corpus, Error, Item, manifest, write_atomically};

impl Corpus {
    /// Writes a synthetic corpus as WAV files, or features in memory as `.npy` files, with `manifest.csv` in
    /// `directory`, and returns the manifest's path. Reading that back gives the same numbers as this corpus. A
    /// lexicon is written beside it as `lexicon.dic`.
    ///
    /// A directory that already holds either file, or other contents under one of the names, is refused, as is any
    /// other corpus.
    pub fn write(&self, directory: &Path) -> Result<PathBuf, Error> {
        if self.manifest().is_some() || !(self.is_synthetic() || self.holds_features()) {
            let place = if self.manifest().is_some() { "already on disk" } else { "in memory" };
            let problem =
                format!("is {place}; only the synthetic corpus and features in memory can be written");
            return Err(Error::unusable(self.name(), problem));
        }
        let manifest_path = directory.join("manifest.csv");
        let lexicon_path = directory.join("lexicon.dic");
        let mut outputs = std::iter::once(&manifest_path).chain(self.lexicon().map(|_| &lexicon_path));
        outputs.try_for_each(|path| refuse_existing(path))?;
        self.for_each_file(directory, |path| path.symlink_metadata().is_ok(), refuse_other_contents)?;
        fs::create_dir_all(directory).map_err(Error::writing(directory))?;
        // The manifest comes last and vouches for the files, which saves a disk flush for each.
        let write_file = |path: &Path, bytes: &[u8]| {
            fs::create_dir_all(path.parent().unwrap_or(directory))
                .and_then(|()| fs::write(path, bytes))
                .map_err(Error::writing(path))
        };
        self.for_each_file(directory, |_| true, write_file)?;
        if let Some(lexicon) = self.lexicon() {
            write_atomically(&lexicon_path, lexicon.to_text().as_bytes())
                .map_err(Error::writing(&lexicon_path))?;
        }
        let paths: Vec<String> = self.items().iter().map(|item| self.file_name(item)).collect();
        write_atomically(&manifest_path, &self.manifest_with_paths(&paths))
            .map_err(Error::writing(&manifest_path))?;
        Ok(manifest_path)
    }

    /// A CSV manifest in which each item is the whole of the file at its place in `paths`, with its label, its
    /// speaker and the split that it is now in.
    ///
    /// # Panics
    ///
    /// If there is not one path for each item.
    pub(crate) fn manifest_with_paths(&self, paths: &[String]) -> Vec<u8> {
        assert_eq!(paths.len(), self.items().len(), "there must be one path for each item");
        let moved = |(item, path): (&Item, &String)| {
            Item::whole(path.clone(), item.label.clone(), item.speaker.clone(), item.split, item.line)
        };
        let items: Vec<Item> = self.items().iter().zip(paths).map(moved).collect();
        manifest::to_csv(&items).expect("rows of equal length are written to memory")
    }

    fn file_name(&self, item: &Item) -> String {
        if self.holds_features() { format!("features/{:06}.npy", item.line) } else { item.path.clone() }
    }

    /// Hands `take` the path and the bytes of each `wanted` file in `directory`.
    fn for_each_file(
        &self,
        directory: &Path,
        wanted: fn(&Path) -> bool,
        take: impl Fn(&Path, &[u8]) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let path = |item: &Item| directory.join(self.file_name(item));
        let wanted = |item: &Item| wanted(&path(item));
        let take = |item: &Item, bytes: io::Result<Vec<u8>>| {
            let path = path(item);
            take(&path, &bytes.map_err(Error::writing(&path))?)
        };
        let (outcomes, _) = match self.holds_features() {
            true => self.map_features(wanted, |item, features| take(item, Ok(features.to_npy()))),
            false => self.map_audio(None, wanted, |item, audio| take(item, audio.wav_bytes())),
        }?;
        outcomes.into_iter().collect()
    }
}

/// Only the same bytes may be written over, or the start of them, which an interrupted writing leaves.
fn refuse_other_contents(path: &Path, ours: &[u8]) -> Result<(), Error> {
    let is_ours =
        path.is_file() && read_bytes(path, ours.len() as u64).is_ok_and(|found| ours.starts_with(&found));
    if is_ours { Ok(()) } else { refuse_existing(path) }
}
