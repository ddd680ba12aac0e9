//! The rows of one file in any form, and what only all of them together show.

use std::collections::{BTreeMap, BTreeSet};

use super::columns::{Columns, Dialect};
use super::entry::{Cells, Entry};
use super::time_headings::may_hold_a_time;
use super::times::TimeFormat;
use super::{Contents, MAX_ROWS, Purpose, feature_rows, sample_counts, too_many_rows};
use crate::item::{Length, ROUNDING_SECONDS};
use crate::listing::Listing;
use crate::{Error, Item, lines};

pub(super) struct Entries {
    pub listing: Listing,
    /// About the files beside it.
    pub side_warnings: Vec<String>,
    purpose: Purpose,
    entries: Vec<Entry>,
    wordless_lines: Vec<usize>,
    /// The headings of columns that hold what may be times, and cut nothing.
    unused_times: BTreeSet<String>,
    possible_span: Option<[String; 2]>,
    unused_label: Option<String>,
    /// The most that a duration is written with.
    duration_decimals: usize,
    /// Those of the last record, which the next one is likely to share.
    last_columns: Option<Columns>,
}

impl Entries {
    pub(super) fn new(listing: Listing, purpose: Purpose) -> Self {
        Self {
            listing,
            side_warnings: Vec::new(),
            purpose,
            entries: Vec::new(),
            wordless_lines: Vec::new(),
            unused_times: BTreeSet::new(),
            possible_span: None,
            unused_label: None,
            duration_decimals: 0,
            last_columns: None,
        }
    }

    pub(super) fn add_row(&mut self, line: usize, row: Cells) -> Result<(), String> {
        if self.entries.len() >= MAX_ROWS {
            return Err(too_many_rows());
        }
        let Some(entry) = row.entry(line, self.purpose)? else {
            self.add_wordless(line);
            return Ok(());
        };
        self.entries.push(entry);
        let columns = row.columns;
        let heading = |column: usize| columns.headings[column].clone();
        let times = columns.unused_times.iter().filter(|&&column| may_hold_a_time(row.cell(column)));
        self.unused_times.extend(times.map(|&column| heading(column)));
        if self.entries.len() == 1 {
            self.possible_span = columns.possible_span.map(|span| span.columns().map(heading));
            self.unused_label = columns.unused_label.map(heading);
        }
        let decimals =
            columns.duration.and_then(|column| Some(row.cell(column).split_once(['.', ','])?.1.len()));
        self.duration_decimals = self.duration_decimals.max(decimals.unwrap_or(0));
        self.listing.may_be_relative_to_recipe |=
            matches!(columns.dialect, Dialect::NeMo | Dialect::SpeechBrain);
        Ok(())
    }

    /// Adds a row that brings its own headings.
    pub(super) fn add_record(
        &mut self,
        line: usize,
        keys: Vec<String>,
        cells: &[String],
    ) -> Result<(), String> {
        let columns = match self.last_columns.take() {
            Some(columns) if columns.headings == keys => columns,
            _ => Columns::new(keys).map_err(|problem| format!("with its keys as columns, {problem}"))?,
        };
        let added = self.add_row(line, Cells { cells, columns: &columns, times: TimeFormat::default() });
        self.last_columns = Some(columns);
        added
    }

    pub(super) fn add_wordless(&mut self, line: usize) {
        self.wordless_lines.push(line);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn finish(mut self) -> Result<Contents, Error> {
        if self.entries.is_empty() {
            let problem = match self.wordless_lines.len() {
                0 => "has a header but no rows; add one for each utterance",
                _ => "has no words in any row; name a manifest that has the transcripts",
            };
            return Err(Error::unusable(&self.listing.path, problem));
        }
        let names_splits = self.entries.iter().any(|entry| entry.names_split);
        if self.purpose.role.is_none() {
            let rows = self.entries.iter().map(|entry| (entry.item.line, entry));
            lines::parse_all(&self.listing.path, rows, |entry| match entry.names_split == names_splits {
                true => Ok(()),
                false => {
                    Err("has no split, though other lines do; give one on all lines or on none".to_owned())
                }
            })?;
        }
        let adopted_span = self.adopt_possible_span()?;
        self.listing.holds_features = feature_rows::settle(&mut self.entries, &self.listing)?;
        sample_counts::convert_to_seconds(&mut self.entries, &self.listing)?;
        self.allow_for_rounded_durations();
        let remarks = [adopted_span, self.unused_times(), self.unused_label(), self.wordless()];
        let remarks = remarks.into_iter().flatten().chain(self.ambiguous_path());
        let remarks = remarks.map(|remark| format!("{}: {remark}", self.listing.path.display()));
        let warnings = self.side_warnings.into_iter().chain(remarks).collect();
        let named = |entry: Entry| {
            let split = self.purpose.role.filter(|_| !entry.names_split).unwrap_or(entry.item.split);
            Item { split, ..entry.item }
        };
        let items = self.entries.into_iter().map(named).collect();
        Ok(Contents { items, listings: vec![self.listing], names_splits, warnings })
    }

    fn allow_for_rounded_durations(&mut self) {
        let last_digit_seconds = if self.duration_decimals < 2 { 0.1 } else { ROUNDING_SECONDS };
        for entry in &mut self.entries {
            if let Length::AtMost { rounding_seconds, .. } = &mut entry.item.length {
                *rounding_seconds = last_digit_seconds;
            }
        }
    }

    /// Times under other names may tell where a clip was once cut from, but not if one file has several.
    fn has_file_with_several_spans(&self) -> bool {
        let mut first_spans = BTreeMap::new();
        let mut spans = self
            .entries
            .iter()
            .filter_map(|entry| Some((&entry.item.path, entry.possible_seconds.clone()?.ok()?)));
        spans.any(|(path, span)| *first_spans.entry(path).or_insert(span) != span)
    }

    fn adopt_possible_span(&mut self) -> Result<Option<String>, Error> {
        let Some([start, end]) = self.possible_span.take().filter(|_| self.has_file_with_several_spans())
        else {
            return Ok(None);
        };
        let rows = self.entries.iter_mut().map(|entry| (entry.item.line, entry));
        let adopted = lines::parse_all(
            &self.listing.path,
            rows,
            |Entry { item, possible_seconds, ends_by_duration, .. }| {
                if let Some(span) = possible_seconds.take() {
                    (item.start_seconds, item.end_seconds) =
                        span.map_err(|problem| format!("under `{start}` and `{end}`, {problem}"))?;
                    (item.length, *ends_by_duration) = (Length::AsTimed, false);
                }
                Ok(())
            },
        );
        self.unused_times.retain(|heading| ![&start, &end].contains(&heading));
        adopted.map(|_| {
            Some(format!("the columns `{start}` and `{end}` are taken as the span of each item, in seconds"))
        })
    }

    fn unused_times(&self) -> Option<String> {
        let headings = Vec::from_iter(self.unused_times.iter().take(6).map(|heading| format!("`{heading}`")));
        (!headings.is_empty()).then(|| {
            format!(
                "columns that look like times cut nothing: {}; if they are the spans of the items, give them \
                 in seconds under `start` and `end`",
                headings.join(", ")
            )
        })
    }

    fn unused_label(&self) -> Option<String> {
        let other = self.unused_label.as_ref()?;
        Some(format!(
            "the column `label` is taken as what is said, and not `{other}`; to take that, rename or remove `label`"
        ))
    }

    fn wordless(&self) -> Option<String> {
        let (first, others) = self.wordless_lines.split_first()?;
        let others = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        Some(format!("items without words are left out: {} {first}{others}", self.listing.unit()))
    }

    fn ambiguous_path(&self) -> Option<String> {
        let item =
            self.entries.iter().map(|entry| &entry.item).find(|item| self.listing.is_ambiguous(item))?;
        Some(format!(
            "line {}: {:?} is taken from the manifest's folder, though the current folder has another such \
             file; write full paths to choose",
            item.line, item.path
        ))
    }
}
