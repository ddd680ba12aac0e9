//! The files that list a corpus's items, and how messages point into them.

use std::path::{Path, PathBuf};

use crate::audio_path::{is_also_in_current_folder, locate, locate_from_recipe};
use crate::error::list_rows;
use crate::{Error, Item};

/// One file that lists items.
#[derive(Debug, Clone)]
pub(crate) struct Listing {
    pub path: PathBuf,
    pub form: Form,
    /// Another file that was read to find the audio.
    pub side_file: Option<PathBuf>,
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
        Self { path: path.to_owned(), form: Form::Text, side_file: None, may_be_relative_to_recipe: false }
    }

    /// The file that one of its items names.
    pub(crate) fn locate(&self, item: &Item) -> PathBuf {
        let near = locate(&self.path, &item.path);
        if self.may_be_relative_to_recipe && !near.exists() {
            return locate_from_recipe(&self.path, &item.path).unwrap_or(near);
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
