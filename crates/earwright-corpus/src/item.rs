//! One row of a corpus.

use std::fmt;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::str::FromStr;

use crate::split_names::{DEV, TEST, TRAIN};
use crate::{Audio, Error};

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
    /// The audio file as the manifest writes it, without surrounding spaces.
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
    /// The line of the manifest on which its row starts, counted from 1.
    pub(crate) line: usize,
    /// Which of the corpus's files lists it.
    pub(crate) listing: usize,
}

impl Item {
    /// The whole of a file, with its channels mixed.
    pub(crate) fn whole(path: String, label: String, speaker: String, split: Split, line: usize) -> Self {
        let (start_seconds, end_seconds, channel) = (None, None, None);
        Self { path, label, speaker, split, start_seconds, end_seconds, channel, line, listing: 0 }
    }

    /// The samples of its `recording` that belong to it; at least one.
    pub(crate) fn span(&self, recording: &Audio) -> Result<Range<usize>, String> {
        recording.span(self.start_seconds, self.end_seconds)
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
