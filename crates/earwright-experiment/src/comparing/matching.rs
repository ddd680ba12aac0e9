//! Finds each item of a reference in other files, by its name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::forms::{self, Entry, Wanted};
use crate::{Error, Result};

/// A message names this many items, and counts the rest.
const ITEMS_NAMED: usize = 20;

pub(super) struct Matcher<'a> {
    source: &'a Path,
    said: &'a [Entry],
    allows_missing: bool,
    pub warnings: Vec<String>,
}

impl<'a> Matcher<'a> {
    /// For what was `said`, as the file or run `source` has it.
    pub fn new(source: &'a Path, said: &'a [Entry], allows_missing: bool) -> Self {
        let mut matcher = Self { source, said, allows_missing, warnings: Vec::new() };
        if said.iter().any(|entry| entry.text.contains("{ ") && entry.text.contains(" / ")) {
            matcher.warn(format!("{}: alternatives in braces are counted as plain words", source.display()));
        }
        matcher
    }

    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// What the `entries` of `path` heard in each item.
    pub fn hypotheses(&mut self, path: &Path, entries: &[Entry]) -> Result<Vec<String>> {
        let (places, reference) = (places(self.said, entries), self.source.display());
        let missing: Vec<&Entry> =
            self.said.iter().zip(&places).filter(|(_, at)| at.is_none()).map(|(own, _)| own).collect();
        if missing.len() == self.said.len() {
            let (own, wanted) = (entries.first().map(Entry::name).unwrap_or_default(), self.said[0].name());
            let problem = format!(
                "has no item of {reference}: its first is `{own}`, and that one's `{wanted}`; give items the same names"
            );
            return Err(Error::file(path, problem));
        }
        if !missing.is_empty() {
            let lack = format!(
                "has no hypothesis for {} of the {} items of {reference}: {}",
                missing.len(),
                self.said.len(),
                listed(&missing)
            );
            if !self.allows_missing {
                let remedy = "add them, or count their words as deleted with `--allow-missing` (`allow_missing=True` in Python)";
                return Err(Error::file(path, format!("{lack}; {remedy}")));
            }
            self.warn(format!("{}: {lack}; their words count as deleted", path.display()));
        }
        let used: BTreeSet<usize> = places.iter().flatten().copied().collect();
        let extra: Vec<&Entry> =
            (0..entries.len()).filter(|at| !used.contains(at)).map(|at| &entries[at]).collect();
        if !extra.is_empty() {
            let (path, count) = (path.display(), extra.len());
            self.warn(format!(
                "{path}: {count} of its items are missing from {reference}, and are left out: {}",
                listed(&extra)
            ));
        }
        let heard: Vec<String> =
            places.iter().map(|at| at.map_or(String::new(), |at| entries[at].text.clone())).collect();
        if let Some(word) = in_another_case(self.said, &heard) {
            self.warn(format!("{}: has words that {reference} writes in another case, such as `{word}`; they count as errors", path.display()));
        }
        Ok(heard)
    }

    /// Who said each item: as the `utt2spk` file has it, or else the reference or either set of hypotheses.
    pub fn speakers(&mut self, utt2spk: Option<&Path>, hypotheses: [&[Entry]; 2]) -> Result<Vec<String>> {
        let named = |entries: &[Entry], speaker: fn(&Entry) -> &String| -> Vec<String> {
            places(self.said, entries)
                .iter()
                .map(|at| at.map_or(String::new(), |at| speaker(&entries[at]).clone()))
                .collect()
        };
        let Some(path) = utt2spk else {
            let mut each = [self.said]
                .into_iter()
                .chain(hypotheses)
                .map(|entries| named(entries, |entry| &entry.speaker));
            return Ok(each
                .find(|speakers| speakers.iter().any(|speaker| !speaker.is_empty()))
                .unwrap_or_default());
        };
        let speakers = named(&forms::read(path, Wanted::References)?, |entry| {
            if entry.speaker.is_empty() { &entry.text } else { &entry.speaker }
        });
        let unnamed: Vec<&Entry> =
            self.said.iter().zip(&speakers).filter(|(_, own)| own.is_empty()).map(|(own, _)| own).collect();
        match unnamed.len() {
            0 => Ok(speakers),
            count => Err(Error::file(
                path,
                format!("names no speaker for {count} items: {}; add them", listed(&unnamed)),
            )),
        }
    }
}

/// The items of two sources' own references, which must agree where both have an item.
pub(super) fn united([(first, own), (second, others)]: [(&Path, &[Entry]); 2]) -> Result<Vec<Entry>> {
    let (mut all, places) = (own.to_vec(), places(others, own));
    for (other, at) in others.iter().zip(&places) {
        match at.map(|at| &own[at]) {
            // With no item in common, the matching says so.
            None if places.iter().any(Option::is_some) => all.push(other.clone()),
            Some(same) if same.text != other.text => {
                let (name, first) = (other.name(), first.display());
                let problem = format!(
                    "says that {name} is {:?}, but {first} says {:?}; give one `--reference` for both",
                    other.text, same.text
                );
                return Err(Error::file(second, problem));
            }
            _ => {}
        }
    }
    Ok(all)
}

/// Where each of the `wanted` items is among `entries`. If no name is in both, a file's name without its folder and
/// extension will do, as long as it tells all the items apart.
fn places(wanted: &[Entry], entries: &[Entry]) -> Vec<Option<usize>> {
    let by = |name: &dyn Fn(&Entry) -> String| {
        let known: BTreeMap<String, usize> =
            entries.iter().enumerate().map(|(at, entry)| (name(entry), at)).collect();
        let names: Vec<String> = wanted.iter().map(name).collect();
        let are_distinct =
            known.len() == entries.len() && names.iter().collect::<BTreeSet<_>>().len() == names.len();
        let places: Vec<Option<usize>> = names.iter().map(|name| known.get(name).copied()).collect();
        (are_distinct && places.iter().any(Option::is_some)).then_some(places)
    };
    let stem = |entry: &Entry| {
        let file = entry.file.rsplit(['/', '\\']).next().unwrap_or_default();
        let is_extension = |text: &str| text.len() <= 4 && text.starts_with(char::is_alphabetic);
        format!(
            "{}{}",
            file.rsplit_once('.').filter(|(_, end)| is_extension(end)).map_or(file, |(stem, _)| stem),
            entry.place
        )
    };
    by(&Entry::name).or_else(|| by(&stem)).unwrap_or_else(|| vec![None; wanted.len()])
}

/// A word that was `heard`, and that what was `said` has only in another letter case.
fn in_another_case<'h>(said: &[Entry], heard: &'h [String]) -> Option<&'h str> {
    let known: BTreeSet<&str> = said.iter().flat_map(|entry| entry.text.split(' ')).collect();
    let folded: BTreeSet<String> = known.iter().map(|word| word.to_lowercase()).collect();
    heard
        .iter()
        .flat_map(|text| text.split(' '))
        .find(|word| !known.contains(word) && folded.contains(&word.to_lowercase()))
}

fn listed(entries: &[&Entry]) -> String {
    let names: Vec<String> = entries.iter().take(ITEMS_NAMED).map(|entry| entry.name()).collect();
    format!("{}{}", names.join(", "), if entries.len() > ITEMS_NAMED { ", …" } else { "" })
}
