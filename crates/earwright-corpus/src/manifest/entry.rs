//! What the cells of one row say.

use super::columns::{Columns, Dialect, Span};
use super::times::{TimeFormat, sum};
use super::{Purpose, channel};
use crate::item::Length;
use crate::other_cells::OtherCells;
use crate::spelling::{composed, label};
use crate::{Item, Split};

/// A start and an end in seconds, either of which may be the file's own.
type Seconds = (Option<f64>, Option<f64>);

/// An item, and what only the other rows or its audio can settle.
pub(super) struct Entry {
    pub item: Item,
    pub names_split: bool,
    /// Any end was worked out from a duration.
    pub ends_by_duration: bool,
    /// The first sample, and the one after the last unless the item runs to the file's end.
    pub samples: Option<(u32, Option<u32>)>,
    /// What [`Columns::possible_span`] holds, or why that is no span.
    pub possible_seconds: Option<Result<Seconds, String>>,
}

/// The cells of a row, and how to read them.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub cells: &'a [String],
    pub columns: &'a Columns,
    pub times: TimeFormat,
}

impl Cells<'_> {
    /// `None` if another tool's row has no words. A file with a role may call that split anything.
    pub(super) fn entry(
        self,
        line: usize,
        Purpose { role, keeps_unlabelled }: Purpose,
    ) -> Result<Option<Entry>, String> {
        let columns = self.columns;
        let path = self.filled(columns.path, "path")?.to_owned();
        let label = label(self.cell(columns.label));
        if label.is_empty() && (columns.may_lack_words || !keeps_unlabelled) {
            return if columns.may_lack_words { Ok(None) } else { Err(is_empty("label")) };
        }
        let named_split =
            |column| self.filled(column, "split")?.parse::<Split>().map_err(|error| error.to_string());
        let split = columns
            .split
            .map(|column| named_split(column).or_else(|problem| role.ok_or(problem)))
            .transpose()?;
        let (start_seconds, end_seconds) = self.seconds(columns.span)?;
        let samples = match columns.span {
            Some(Span::Samples { start, stop }) => sample_span(self.cell(start), self.cell(stop))?,
            _ => None,
        };
        let speaker = composed(columns.speaker.map_or("", |column| self.cell(column)));
        let channel = channel::parse(columns.channel.map_or("", |column| self.cell(column)))?;
        let length = match (columns.dialect, start_seconds, end_seconds) {
            (Dialect::Embedded, Some(_), Some(_)) => Length::MayBeCutAlready,
            (_, _, None) if samples.is_none() => self.stated_length(start_seconds.is_some()),
            _ => Length::AsTimed,
        };
        let whole = Item::whole(path, label, speaker, split.unwrap_or(Split::Train), line);
        let others = columns.others.iter().map(|&column| self.cell(column));
        let other_cells = OtherCells::new(&columns.other_headings, others);
        Ok(Some(Entry {
            item: Item { start_seconds, end_seconds, channel, length, other_cells, ..whole },
            ends_by_duration: matches!(columns.span, Some(Span::Duration { .. } | Span::Offset { .. })),
            names_split: split.is_some(),
            samples,
            possible_seconds: columns.possible_span.map(|span| self.seconds(Some(span))),
        }))
    }

    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self, column: usize, name: &str) -> Result<&str, String> {
        Some(self.cell(column)).filter(|cell| !cell.is_empty()).ok_or_else(|| is_empty(name))
    }

    fn seconds(self, span: Option<Span>) -> Result<Seconds, String> {
        let time = |name, column| self.times.parse(name, self.cell(column));
        let (start, end) = match span {
            Some(Span::Seconds { start, end }) => (time("start", start)?, time("end", end)?),
            Some(Span::Duration { start, duration }) => {
                let start = time("start", start)?;
                (start, time("duration", duration)?.map(|seconds| sum(start.unwrap_or(0.0), seconds)))
            }
            Some(Span::Offset { offset, duration }) => {
                let start = time("offset", offset)?;
                // To NeMo, a duration of 0 is the rest of the file.
                let duration = time("duration", duration)?.filter(|&seconds| seconds > 0.0);
                (start, duration.map(|seconds| start.unwrap_or(0.0) + seconds))
            }
            Some(Span::Samples { .. }) | None => (None, None),
        };
        match (start.unwrap_or(0.0), end) {
            (start, Some(end)) if end <= start => Err(format!(
                "the end ({end}) is not after the start ({start}); both count from the file's start"
            )),
            _ => Ok((start, end)),
        }
    }

    /// What the duration says of an item without an end.
    fn stated_length(self, has_start: bool) -> Length {
        let duration =
            self.columns.duration.and_then(|column| self.times.parse("", self.cell(column)).ok()?);
        match duration.filter(|&seconds| seconds > 0.0) {
            Some(seconds) if has_start || self.columns.dialect == Dialect::NeMo => {
                Length::AtMost { seconds, rounding_seconds: 0.0 }
            }
            Some(seconds) => Length::Expected { seconds },
            None => Length::AsTimed,
        }
    }
}

fn is_empty(name: &str) -> String {
    format!("the {name} is empty; fill it in or remove the row")
}

fn sample_span(start: &str, stop: &str) -> Result<Option<(u32, Option<u32>)>, String> {
    let count = |cell: &str| {
        match cell.strip_suffix(".0").unwrap_or(cell) {
        "" => Ok(None),
        digits => digits.parse::<u32>().map(Some).map_err(|_| {
            format!("{cell:?} is not a count of samples; if the times are seconds, rename the column `stop` to `end`")
        }),
    }
    };
    let start = count(start)?.unwrap_or(0);
    // To SpeechBrain, a stop that equals the start is the end of the file.
    match count(stop)?.filter(|&stop| stop != start) {
        Some(stop) if stop < start => {
            Err(format!("the stop ({stop}) is before the start ({start}); both count from the file's start"))
        }
        None if start == 0 => Ok(None),
        stop => Ok(Some((start, stop))),
    }
}
