//! Downloading the free corpora, each at a pinned version.

mod archive;
mod download;
#[cfg(test)]
mod tests;

use std::fmt;
use std::fs;
use std::path::Path;
use std::str::FromStr;

use crate::import::{an4, choose_by_name, fsdd, refuse_existing};
use crate::{Error, Layout, Written, import, write_atomically};

const LICENCE_FILE: &str = "LICENSE";

/// A corpus that anyone may download.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FreeCorpus {
    /// The Free Spoken Digit Dataset: digits from six speakers, at 8 kHz.
    Fsdd,
    /// Carnegie Mellon University's AN4: letters, numbers and commands, at 16 kHz.
    An4,
}

/// One version of a corpus.
struct Release {
    layout: Layout,
    repository: &'static str,
    commit: &'static str,
    folders: &'static [&'static str],
    manifests: &'static [&'static str],
    /// The files that count, given the unpacked folder. Archives hold others too.
    used_files: fn(&Path) -> Result<Vec<String>, Error>,
    /// Of the used files, since GitHub does not keep an archive's own bytes stable.
    checksum: &'static str,
    credit: &'static str,
    licence: &'static str,
}

const FSDD: Release = Release {
    layout: Layout::Fsdd,
    repository: "Jakobovski/free-spoken-digit-dataset",
    commit: "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
    folders: &["recordings"],
    manifests: &["official.csv", "unseen-speakers.csv"],
    used_files: |_| Ok(fsdd::used_files()),
    checksum: "dbcaa3388ff69aa465ace70757c7f7f94a383150990af3c69e954e0b3b8163aa",
    credit: "The Free Spoken Digit Dataset is by Zohar Jackson and contributors",
    licence: "It is licensed under Creative Commons Attribution-ShareAlike 4.0 International (CC BY-SA 4.0): \
              https://creativecommons.org/licenses/by-sa/4.0/",
};

const AN4: Release = Release {
    layout: Layout::An4,
    repository: "cmusphinx/an4",
    commit: "b567d132f43304e70a2b2eca6077f22255311812",
    folders: &["etc", "wav"],
    manifests: &["letters.csv", "digits.csv", "sentences.csv"],
    used_files: an4::used_files,
    checksum: "75cf96f9e5fcce359b16b58ef20550ba8e47b6f3b50481283bcc87065c4e965f",
    credit: "AN4, with its transcriptions and lexicon, is by Carnegie Mellon University",
    licence: include_str!("an4-licence.txt"),
};

impl FreeCorpus {
    fn release(self) -> Release {
        match self {
            Self::Fsdd => FSDD,
            Self::An4 => AN4,
        }
    }
}

impl fmt::Display for FreeCorpus {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.release().layout.fmt(formatter)
    }
}

impl FromStr for FreeCorpus {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        choose_by_name(name, "free corpus", &[Self::Fsdd, Self::An4])
    }
}

/// Downloads a corpus with the system's `curl`, verifies it, and puts it in `directory` with its
/// manifests and licence. The last of the notes is the credit and the licence.
///
/// `url` names a mirror of the pinned commit's `.tar.gz`. Nothing in `directory` is replaced, and a
/// failure leaves it as it was.
pub fn fetch(corpus: FreeCorpus, directory: &Path, url: Option<&str>) -> Result<Written, Error> {
    let release = corpus.release();
    let pinned = format!("https://github.com/{}/archive/{}.tar.gz", release.repository, release.commit);
    release.fetch(directory, url.unwrap_or(&pinned))
}

impl Release {
    fn entries(&self) -> impl Iterator<Item = &str> {
        self.folders.iter().chain(&[LICENCE_FILE]).chain(self.manifests).copied()
    }

    fn fetch(&self, directory: &Path, url: &str) -> Result<Written, Error> {
        self.entries().try_for_each(|name| refuse_existing(&directory.join(name)))?;
        let new_folders: Vec<&Path> = directory.ancestors().take_while(|folder| !folder.exists()).collect();
        self.install(directory, url)
            .inspect_err(|_| new_folders.iter().for_each(|new| drop(fs::remove_dir(new))))
    }

    fn install(&self, directory: &Path, url: &str) -> Result<Written, Error> {
        // Inside the target, so that renaming never crosses file systems.
        let staging = fs::create_dir_all(directory)
            .and_then(|()| tempfile::Builder::new().prefix(".fetch-").tempdir_in(directory))
            .map_err(Error::writing(directory))?;
        let [download, unpacked, verified] =
            ["download", "unpacked", "verified"].map(|name| staging.path().join(name));
        download::save(url, &download, download::MAX_BYTES)
            .and_then(|()| self.verify(&download, &unpacked, &verified))
            .map_err(|problem| Error::Download {
                url: url.to_owned(),
                problem: format!(
                    "{problem}. Otherwise, download and unpack commit {} of github.com/{} yourself, and use \
                     `earwright corpus import {}`",
                    self.commit, self.repository, self.layout
                ),
            })?;

        let mut written = import(self.layout, &verified, &verified)?;
        let terms = format!(
            "{}, from github.com/{} at commit {}.\n{}\n",
            self.credit,
            self.repository,
            self.commit,
            self.licence.trim_end()
        );
        write_atomically(&verified.join(LICENCE_FILE), terms.as_bytes())
            .map_err(Error::writing(directory))?;
        written.notes.push(terms.trim_end().to_owned());
        self.move_entries(&verified, directory)?;
        written.manifests = self.manifests.iter().map(|name| directory.join(name)).collect();
        Ok(written)
    }

    /// Leaves the used files of the archive in `verified`, if they are the pinned ones.
    fn verify(&self, download: &Path, unpacked: &Path, verified: &Path) -> Result<(), String> {
        let present = archive::unpack(download, self.folders, unpacked).map_err(|cause| {
            format!("cannot be unpacked as a .tar.gz archive ({cause}); check the address")
        })?;
        let other_contents = |sign| format!("does not hold the pinned version ({sign}); check the address");
        let mut used = (self.used_files)(unpacked)
            .map_err(|_| other_contents("its file lists are unreadable".to_owned()))?;
        used.sort_unstable();
        // The lists are not verified yet, so they may name only what was unpacked.
        if let Some(absent) = used.iter().find(|file| !present.contains(*file)) {
            return Err(other_contents(format!("it lacks {absent:?}")));
        }
        let checksum = archive::move_and_hash(&used, unpacked, verified)
            .map_err(|cause| format!("cannot be verified ({cause})"))?;
        if checksum != self.checksum {
            return Err(other_contents(format!("the checksum is {checksum}, not {}", self.checksum)));
        }
        Ok(())
    }

    /// Moves all, or none.
    fn move_entries(&self, from: &Path, to: &Path) -> Result<(), Error> {
        for (moved, name) in self.entries().enumerate() {
            let target = to.join(name);
            refuse_existing(&target)
                .and_then(|()| fs::rename(from.join(name), &target).map_err(Error::writing(&target)))
                .inspect_err(|_| {
                    self.entries()
                        .take(moved)
                        .for_each(|name| drop(fs::rename(to.join(name), from.join(name))));
                })?;
        }
        Ok(())
    }
}
