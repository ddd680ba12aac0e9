//! From a manifest's items to the features that their paths and other cells name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::features::{file_of, has_features_extension, split_address};
use crate::listing::{Listing, Places};
use crate::load::{Loader, Outcome};
use crate::{Error, Features, Item};

impl Loader<'_> {
    /// What `make` makes of the features of each of `items` that is `wanted`, in their order.
    pub(crate) fn map_features<'a, T: Send>(
        self,
        items: &'a [Item],
        wanted: impl Fn(&Item) -> bool,
        make: impl Fn(&Item, Features) -> T + Sync,
    ) -> Vec<Outcome<'a, T>> {
        let read = |item: &Item| {
            (self.pause_point)();
            let path = self.listings[item.listing].locate(item);
            Features::read(&path).map(|features| (path, features)).map_err(|error| error.to_string())
        };
        let chosen: Vec<&Item> = items.iter().filter(|item| wanted(item)).collect();
        // The first item sets the width even if it is not wanted, so that splits agree when they are read apart.
        let first = items.first().into_iter().chain(chosen.iter().copied()).find_map(|item| {
            let (path, features) = read(item).ok()?;
            Some((item, path, features.dims))
        });
        let read_and_make = |item: &Item| match (read(item)?, &first) {
            ((path, features), Some((first, first_path, dims))) if features.dims != *dims => Err(format!(
                "{}: has {} dimensions, but {} ({}) has {dims}; give all features the same width, as [frames, dims]",
                path.display(),
                features.dims,
                first_path.display(),
                Places(self.listings).of(first)
            )),
            ((_, features), _) => Ok(make(item, features)),
        };
        chosen.into_par_iter().map(|item| (item, read_and_make(item))).collect()
    }
}

/// The features that the cell of `item` in `column` names.
pub(crate) fn read_column(listing: &Listing, item: &Item, column: &str) -> Result<Features, Error> {
    let read = match item.column(column) {
        Some("") => Err(format!("the column `{column}` is empty; name a .npy file there, or remove the row")),
        Some(cell) => Features::read(&listing.locate_features(cell))
            .map_err(|error| format!("in the column `{column}`, {error}")),
        None => {
            let headings = Vec::from_iter(item.other_cells.iter().map(|(heading, _)| format!("`{heading}`")));
            let others = if headings.is_empty() { "none".to_owned() } else { headings.join(", ") };
            Err(format!(
                "there is no column `{column}` (further columns: {others}); add it, with a .npy file for each row"
            ))
        }
    };
    read.map_err(|problem| listing.error(vec![(item.line, problem)]))
}

/// The files of features that the other cells of `items` name.
pub(crate) fn files_in_columns(listings: &[Listing], items: &[Item]) -> BTreeSet<PathBuf> {
    let (mut files, mut names_features) = (BTreeSet::new(), BTreeMap::new());
    for item in items {
        let listing = &listings[item.listing];
        for (heading, cell) in item.other_cells.iter().filter(|(_, cell)| !cell.is_empty()) {
            // Most columns name no files, so only the first cell of each is looked for.
            let is_of_features = *names_features
                .entry((item.listing, heading))
                .or_insert_with(|| Features::is_named_by(&listing.locate_features(cell)));
            if is_of_features || has_features_extension(Path::new(split_address(cell).0)) {
                files.insert(file_of(&listing.locate_features(cell)).to_owned());
            }
        }
    }
    files
}
