//! One row of a corpus.

use std::fmt;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::str::FromStr;

use crate::other_cells::OtherCells;
use crate::split_names::{DEV, TEST, TRAIN};
use crate::{Audio, Error};

/// An aligner rounds the end of a file's last word up to a whole frame, and decoders differ by as much.
pub(crate) const ROUNDING_SECONDS: f64 = 0.02;
/// By less, a duration that cuts nothing is not worth a warning.
const NOTABLE_SECONDS: f64 = 0.1;

/// The part of a corpus that an item belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Split {
    /// Parameters are estimated on it.
    Train,
    /// Settings and the best epoch are chosen on it.
    Dev,
    /// Results are reported on it.
    Test,
}

impl fmt::Display for Split {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Train => "train",
            Self::Dev => "dev",
            Self::Test => "test",
        })
    }
}

impl FromStr for Split {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        [(TRAIN, Self::Train), (DEV, Self::Dev), (TEST, Self::Test)]
            .into_iter()
            .find(|(names, _)| names.iter().any(|known| known.eq_ignore_ascii_case(name.trim())))
            .map(|(_, split)| split)
            .ok_or_else(|| Error::UnknownSplit(name.to_owned()))
    }
}

/// One utterance: a whole recording, or a span of one.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Item {
    /// The file of audio or features as the manifest writes it, without surrounding spaces.
    pub path: String,
    /// What is said, in Unicode NFC with single spaces between words.
    pub label: String,
    /// Who says it; empty if the manifest does not tell.
    pub speaker: String,
    /// The part of the corpus that it belongs to.
    pub split: Split,
    /// Where it starts in the file; `None` is the file's start.
    pub start_seconds: Option<f64>,
    /// Where it ends in the file; `None` is the file's end.
    pub end_seconds: Option<f64>,
    /// The file's channel, counted from 1; `None` mixes them all.
    pub channel: Option<NonZeroUsize>,
    pub(crate) length: Length,
    /// The line of the manifest on which its row starts, or its row in Parquet, counted from 1.
    pub(crate) line: usize,
    /// Which of the corpus's files lists it.
    pub(crate) listing: usize,
    pub(crate) other_cells: OtherCells,
}

/// What a row says of its item's length that only the audio can settle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Length {
    AsTimed,
    /// It is cut to this, unless that is only the rest of its file, rounded.
    AtMost {
        seconds: f64,
        rounding_seconds: f64,
    },
    /// Its whole file is said to last so long.
    Expected {
        seconds: f64,
    },
    /// Audio as long as its span is that span, whose times tell where it was cut from.
    MayBeCutAlready,
}

impl Item {
    /// Its cell in one of the manifest's further columns: any but those that give the fields above. A blank cell is
    /// `""`, and `None` means that there is no such column. Letter case counts only where it tells two columns apart.
    pub fn column(&self, name: &str) -> Option<&str> {
        self.other_cells.get(name)
    }

    /// Each of those further columns' headings, with its cell.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &str)> {
        self.other_cells.iter()
    }

    /// The whole of a file, with its channels mixed.
    pub(crate) fn whole(path: String, label: String, speaker: String, split: Split, line: usize) -> Self {
        let (start_seconds, end_seconds, channel) = (None, None, None);
        Self {
            path,
            label,
            speaker,
            split,
            start_seconds,
            end_seconds,
            channel,
            length: Length::AsTimed,
            line,
            listing: 0,
            other_cells: OtherCells::default(),
        }
    }

    /// The samples of its `recording` that belong to it; at least one.
    pub(crate) fn span(&self, recording: &Audio) -> Result<Range<usize>, String> {
        let (start, end) = self.times_within(recording.seconds());
        recording.span(start, end)
    }

    /// Its start and end in a recording of this length.
    pub(crate) fn times_within(&self, recording_seconds: f64) -> (Option<f64>, Option<f64>) {
        let start = self.start_seconds.unwrap_or(0.0);
        match (self.length, self.end_seconds) {
            (Length::AtMost { seconds, .. }, _) if self.surplus_seconds(recording_seconds).is_some() => {
                (self.start_seconds, Some(start + seconds))
            }
            (Length::MayBeCutAlready, Some(end))
                if start > 0.0
                    && (end - start - recording_seconds).abs() <= ROUNDING_SECONDS.min(start / 2.0) =>
            {
                (None, None)
            }
            _ => (self.start_seconds, self.end_seconds),
        }
    }

    /// By how much a recording of this length outlasts the duration that its row states, if by more than rounding.
    pub(crate) fn surplus_seconds(&self, recording_seconds: f64) -> Option<f64> {
        let (seconds, rounding_seconds) = match self.length {
            Length::AtMost { seconds, rounding_seconds } => (seconds, rounding_seconds),
            Length::Expected { seconds } => (seconds, NOTABLE_SECONDS),
            Length::AsTimed | Length::MayBeCutAlready => return None,
        };
        let surplus = recording_seconds - self.start_seconds.unwrap_or(0.0) - seconds;
        // A whole last digit is no rounding, whichever way the subtraction errs.
        (surplus > rounding_seconds - 1e-9).then_some(surplus)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splits_parse_from_their_names_and_synonyms() {
        for split in [Split::Train, Split::Dev, Split::Test] {
            assert_eq!(split.to_string().parse::<Split>().unwrap(), split);
        }
        assert_eq!(" Validation ".parse::<Split>().unwrap(), Split::Dev);
        let message = "eval".parse::<Split>().unwrap_err().to_string();
        assert_eq!(message, "\"eval\" is not a split; write train, dev or test");
    }
}
