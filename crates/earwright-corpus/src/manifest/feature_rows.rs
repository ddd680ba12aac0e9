//! Whether the rows of a manifest name audio or features, and what a row of features may say.

use super::entry::Entry;
use crate::features::looks_like_features;
use crate::item::Length;
use crate::listing::{Listing, contents_name};
use crate::{Error, Features, Item};

/// Whether `entries`, of which there is at least one, name features. All must be of the first one's kind.
pub(super) fn settle(entries: &mut [Entry], listing: &Listing) -> Result<bool, Error> {
    if listing.audio_column().is_some() {
        return Ok(false);
    }
    let names_features = |item: &Item| Features::is_named_by(&listing.locate_features(&item.path));
    let first = entries[0].item.clone();
    let holds_features = names_features(&first);
    let mut problems = Vec::new();
    for entry in entries {
        let Item { path, line, .. } = &entry.item;
        // Only a file whose name stands out is opened.
        if looks_like_features(path) != holds_features && names_features(&entry.item) != holds_features {
            let [own, other] = [!holds_features, holds_features].map(contents_name);
            let is_known = !holds_features || listing.locate_features(path).exists();
            let problem = match is_known {
                true => format!(
                    "{path:?} is {own}, but {:?} ({} {}) is {other}; list only one kind in a manifest",
                    first.path,
                    listing.unit(),
                    first.line
                ),
                false => format!(
                    "there is no file {path:?}, and it is not named like the features of {} {}; check the path, \
                     and list only audio or only features in a manifest",
                    listing.unit(),
                    first.line
                ),
            };
            problems.push((*line, problem));
        } else if holds_features {
            let line = *line;
            problems.extend(make_whole(entry).err().map(|problem| (line, problem.to_owned())));
        }
    }
    if problems.is_empty() { Ok(holds_features) } else { Err(listing.error(problems)) }
}

/// Features have no frame rate to cut them by. A duration without a start only describes them.
fn make_whole(Entry { item, samples, ends_by_duration, .. }: &mut Entry) -> Result<(), &'static str> {
    if item.start_seconds.is_some() || samples.is_some() || item.end_seconds.is_some() && !*ends_by_duration {
        return Err(
            "features cannot be cut by times; remove the row's start, end or offset, and cut the array \
                    itself or name its frames, as in `a.npy[0:99]`",
        );
    }
    if item.channel.is_some() {
        return Err("features have no channels; leave the row's channel blank");
    }
    (item.end_seconds, item.length) = (None, Length::AsTimed);
    Ok(())
}
