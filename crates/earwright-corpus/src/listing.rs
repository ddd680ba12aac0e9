//! The files that list a corpus's items, and how messages point into them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::audio_path::{is_also_in_current_folder, locate, locate_from_recipe};
use crate::error::list_rows;
use crate::features::split_address;
use crate::{Error, Item};

/// One file that lists items.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub path: PathBuf,
    pub form: Form,
    /// Other files that were read to find the audio or the words.
    pub side_files: BTreeSet<PathBuf>,
    /// Its items are features, and not audio.
    pub holds_features: bool,
    /// Its tool takes a relative path from the folder that it is run in.
    pub may_be_relative_to_recipe: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Form {
    Text,
    Parquet { audio_column: Option<usize> },
}

impl Listing {
    pub(crate) fn new(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            form: Form::Text,
            side_files: BTreeSet::new(),
            holds_features: false,
            may_be_relative_to_recipe: false,
        }
    }

    /// The file that one of its items names, with any offset and range of its features.
    pub(crate) fn locate(&self, item: &Item) -> PathBuf {
        if self.holds_features { self.locate_features(&item.path) } else { self.find(&item.path, false) }
    }

    /// The same for any cell that may name features.
    pub(crate) fn locate_features(&self, written: &str) -> PathBuf {
        let (file, position) = split_address(written);
        let whole = self.find(written, false);
        if position.is_empty() || whole.exists() {
            return whole;
        }
        // Kaldi takes a relative path from the folder of its recipe.
        let mut address = self.find(file, true).into_os_string();
        address.push(position);
        address.into()
    }

    fn find(&self, written: &str, is_from_recipe: bool) -> PathBuf {
        let near = locate(&self.path, written);
        if (is_from_recipe || self.may_be_relative_to_recipe) && !near.exists() {
            return locate_from_recipe(&self.path, written).unwrap_or(near);
        }
        near
    }

    /// Whether its tool would take another file for the item.
    pub(crate) fn is_ambiguous(&self, item: &Item) -> bool {
        self.may_be_relative_to_recipe && is_also_in_current_folder(&self.path, &item.path)
    }

    /// The column in which it holds the audio itself.
    pub(crate) fn audio_column(&self) -> Option<usize> {
        if let Form::Parquet { audio_column } = self.form { audio_column } else { None }
    }

    /// What its items are counted in.
    pub(crate) fn unit(&self) -> &'static str {
        if self.form == Form::Text { "line" } else { "row" }
    }

    /// The error for `problems`, each with its line or row.
    pub(crate) fn error(&self, problems: Vec<(usize, String)>) -> Error {
        match self.form {
            Form::Text => Error::Rows { manifest: self.path.clone(), problems },
            Form::Parquet { .. } => Error::unusable(&self.path, list_rows(self.unit(), &problems)),
        }
    }
}

/// What messages call the contents of a listing.
pub(crate) fn contents_name(holds_features: bool) -> &'static str {
    if holds_features { "features" } else { "audio" }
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
