//! Spans that are counted in samples, and so need their file's rate.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::entry::Entry;
use crate::listing::Listing;
use crate::{Error, lines, load};

pub(super) fn convert_to_seconds(entries: &mut [Entry], listing: &Listing) -> Result<(), Error> {
    let mut files: BTreeMap<String, Vec<&mut Entry>> = BTreeMap::new();
    for entry in entries.iter_mut().filter(|entry| entry.samples.is_some()) {
        files.entry(entry.item.path.clone()).or_default().push(entry);
    }
    let convert = |(_, entries): (String, Vec<&mut Entry>)| {
        let line = entries[0].item.line;
        let outcome = load::sample_rate_hz(listing, &entries[0].item).map(|rate_hz| {
            let seconds = |count: u32| f64::from(count) / f64::from(rate_hz);
            for entry in entries {
                entry.item.start_seconds = entry.samples.map(|(start, _)| seconds(start));
                entry.item.end_seconds = entry.samples.and_then(|(_, stop)| stop).map(seconds);
            }
        });
        (line, outcome)
    };
    let mut outcomes: Vec<_> = files.into_par_iter().map(convert).collect();
    outcomes.sort_by_key(|(line, _)| *line);
    lines::parse_all(&listing.path, outcomes, |outcome| outcome).map(drop)
}
