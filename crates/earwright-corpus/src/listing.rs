//! The files that list a corpus's items, and how messages point into them.

use std::path::{Path, PathBuf};

use crate::audio_path::locate;
use crate::{Error, Item};

/// One file that lists items.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub path: PathBuf,
}

impl Listing {
    pub(crate) fn new(path: &Path) -> Self {
        Self { path: path.to_owned() }
    }

    /// The file that holds the audio of one of its items.
    pub(crate) fn locate(&self, item: &Item) -> PathBuf {
        locate(&self.path, &item.path)
    }

    /// What its items are counted in.
    pub(crate) fn unit(&self) -> &'static str {
        "line"
    }

    /// The error for `problems`, each with its line.
    pub(crate) fn error(&self, problems: Vec<(usize, String)>) -> Error {
        Error::Rows { manifest: self.path.clone(), problems }
    }
}

/// Names the places of items. The file is named only where there are several.
#[derive(Clone, Copy, Default)]
pub(crate) struct Places<'a>(pub &'a [Listing]);

impl Places<'_> {
    pub(crate) fn of(self, item: &Item) -> String {
        match self.0 {
            [] | [_] => format!("{} {}", self.unit(item), item.line),
            several => {
                format!("{} {} of {}", self.unit(item), item.line, several[item.listing].path.display())
            }
        }
    }

    pub(crate) fn of_both(self, one: &Item, other: &Item) -> String {
        match self.0 {
            [] | [_] => format!("{}s {} and {}", self.unit(one), one.line, other.line),
            _ => format!("{} and {}", self.of(one), self.of(other)),
        }
    }

    fn unit(self, item: &Item) -> &'static str {
        self.0.get(item.listing).map_or("line", Listing::unit)
    }
}
