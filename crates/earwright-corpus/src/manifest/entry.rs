//! What the cells of one row say.

use super::channel;
use super::columns::{Columns, Span};
use super::times::TimeFormat;
use crate::spelling::{composed, label};
use crate::{Item, Split};

/// An item, and what only the other rows or its audio can settle.
pub(super) struct Entry {
    pub item: Item,
    pub names_split: bool,
    /// The first sample, and the one after the last unless the item runs to the file's end.
    pub samples: Option<(u32, Option<u32>)>,
}

impl Entry {
    pub(super) fn new(
        line: usize,
        cells: &[String],
        columns: &Columns,
        times: TimeFormat,
        role: Option<Split>,
    ) -> Result<Self, String> {
        let cell = |column: usize| cells.get(column).map_or("", String::as_str);
        let filled = |column: usize, name: &str| match cell(column) {
            "" => Err(format!("the {name} is empty; fill it in or remove the row")),
            cell => Ok(cell),
        };
        let path = filled(columns.path, "path")?.to_owned();
        let label = label(filled(columns.label, "label")?);
        let split = columns
            .split
            .map(|column| filled(column, "split")?.parse::<Split>().map_err(|error| error.to_string()))
            // The file of one split may call it anything.
            .map(|split| split.or_else(|problem| role.ok_or(problem)))
            .transpose()?;
        let (mut start_seconds, mut end_seconds, mut samples) = (None, None, None);
        match columns.span {
            Some(Span::Seconds { start, end }) => {
                start_seconds = times.parse("start", cell(start))?;
                end_seconds = times.parse("end", cell(end))?;
            }
            Some(Span::Offset { offset, duration }) => {
                start_seconds = times.parse("offset", cell(offset))?;
                // To NeMo, a duration of 0 is the rest of the file.
                let duration = times.parse("duration", cell(duration))?.filter(|&seconds| seconds > 0.0);
                end_seconds = duration.map(|seconds| start_seconds.unwrap_or(0.0) + seconds);
            }
            Some(Span::Samples { start, stop }) => samples = sample_span(cell(start), cell(stop))?,
            None => {}
        }
        let start = start_seconds.unwrap_or(0.0);
        if let Some(end) = end_seconds.filter(|&end| end <= start) {
            return Err(format!(
                "the end ({end}) is not after the start ({start}); both count from the file's start"
            ));
        }
        let speaker = composed(columns.speaker.map_or("", cell));
        let channel = channel::parse(columns.channel.map_or("", cell))?;
        let (names_split, split) = (split.is_some(), split.unwrap_or(Split::Train));
        let item =
            Item { start_seconds, end_seconds, channel, ..Item::whole(path, label, speaker, split, line) };
        Ok(Self { item, names_split, samples })
    }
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
