//! Which cell of a row means what.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::time_headings::{looks_like_a_time, start_and_end};
use crate::spelling::resembles;

// earwright's own heading, and then those of other tools, which count only in its absence.
const PATH: &[&str] =
    &["path", "audiofilepath", "filename", "wav", "wavfilename", "audiopath", "filepath", "audio", "file"];
const LABEL: &[&str] = &["label", "sentence", "text", "transcription", "transcript", "wrd", "words"];
const SPEAKER: &[&str] = &["speaker", "clientid", "spkid", "speakerid"];
const SPLIT: &[&str] = &["split"];
pub(super) const MAIN_HEADINGS: [&[&str]; 4] = [PATH, LABEL, SPEAKER, SPLIT];
// These count only where none of the above is.
const LAST_PATHS: &[&str] = &["audiofilename"];
const LAST_LABELS: &[&str] = &["normalizedtext"];
const DURATION: &[&str] = &["duration", "dur"];
/// Ignoring a column of times under one of these names would silently give whole files.
const OTHER_NAMES_FOR_START: [&str; 6] = ["start", "begin", "onset", "offset", "tmin", "xmin"];

/// Positions in a row.
pub(super) struct Columns {
    /// The cells of the header, those that are ignored included.
    pub headings: Vec<String>,
    pub dialect: Dialect,
    pub path: usize,
    pub label: usize,
    /// Other tools write rows without words, where a blank `label` is a slip.
    pub may_lack_words: bool,
    /// One that would be the label, but for the column `label`.
    pub unused_label: Option<usize>,
    pub speaker: Option<usize>,
    pub split: Option<usize>,
    pub channel: Option<usize>,
    pub span: Option<Span>,
    /// One under other names, which the rows must bear out.
    pub possible_span: Option<Span>,
    pub duration: Option<usize>,
    /// Those that are named like times and are not in `span`.
    pub unused_times: Vec<usize>,
    /// Those that give no field of an item, which keeps their cells.
    pub others: Vec<usize>,
    pub other_headings: Arc<[String]>,
}

/// Whose rules the paths and times follow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Plain,
    NeMo,
    SpeechBrain,
    /// Each row holds its own audio.
    Embedded,
}

/// The columns that cut an item from its file.
#[derive(Clone, Copy)]
pub(super) enum Span {
    Seconds {
        start: usize,
        end: usize,
    },
    Duration {
        start: usize,
        duration: usize,
    },
    /// NeMo's, in seconds.
    Offset {
        offset: usize,
        duration: usize,
    },
    /// SpeechBrain's.
    Samples {
        start: usize,
        stop: usize,
    },
}

impl Span {
    pub(super) fn columns(self) -> [usize; 2] {
        match self {
            Self::Seconds { start, end } => [start, end],
            Self::Duration { start, duration } => [start, duration],
            Self::Offset { offset, duration } => [offset, duration],
            Self::Samples { start, stop } => [start, stop],
        }
    }
}

/// A heading in lower case, without spaces, punctuation or a unit of seconds.
pub(super) fn canonical(heading: &str) -> String {
    let name: String = heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    let is_in_seconds =
        |time: &&str| name.strip_prefix(time).is_some_and(|unit| matches!(unit, "s" | "sec" | "seconds"));
    ["start", "end", "duration"].into_iter().find(is_in_seconds).map_or(name, str::to_owned)
}

pub(super) fn names_a_path(heading: &str) -> bool {
    [PATH, LAST_PATHS].concat().contains(&&*canonical(heading))
}

impl Columns {
    pub(super) fn new(headings: Vec<String>) -> Result<Self, String> {
        Self::in_dialect(headings, None)
    }

    /// For rows that each hold their own audio.
    pub(super) fn embedded(headings: Vec<String>) -> Result<Self, String> {
        Self::in_dialect(headings, Some(Dialect::Embedded))
    }

    fn in_dialect(headings: Vec<String>, dialect: Option<Dialect>) -> Result<Self, String> {
        let header = Header {
            headings: &headings,
            names: headings.iter().map(|heading| canonical(heading)).collect(),
        };
        let (path, label) = (header.require(PATH, LAST_PATHS)?, header.require(LABEL, LAST_LABELS)?);
        let (speaker, split) = (header.optional(SPEAKER)?, header.optional(SPLIT)?);
        let dialect = dialect.unwrap_or(match &*header.names[path] {
            "audiofilepath" | "audiofilename" => Dialect::NeMo,
            "wav" => Dialect::SpeechBrain,
            _ => Dialect::Plain,
        });
        let span = header.span(dialect)?;
        let channel = header.optional(&["channel"])?;
        let has_own_label = header.names[label] == LABEL[0];
        let is_unused = |column: &usize| span.is_none_or(|span| !span.columns().contains(column));
        let named = [Some(path), Some(label), speaker, split, channel];
        let others: Vec<usize> = (0..headings.len())
            .filter(|&at| is_unused(&at) && !named.contains(&Some(at)) && !headings[at].is_empty())
            .collect();
        Ok(Self {
            other_headings: others.iter().map(|&at| headings[at].clone()).collect(),
            others,
            dialect,
            path,
            label,
            may_lack_words: !has_own_label,
            unused_label: header.first_of(&LABEL[1..]).filter(|_| has_own_label),
            speaker,
            split,
            channel,
            span,
            possible_span: header
                .span_under_other_names()
                .filter(|_| span.is_none() && dialect != Dialect::Embedded),
            duration: header.first_of(DURATION),
            unused_times: (0..headings.len())
                .filter(is_unused)
                .filter(|&at| looks_like_a_time(&headings[at]))
                .collect(),
            headings,
        })
    }

    /// Those that hold times, or may.
    pub(super) fn times(&self) -> impl Iterator<Item = usize> {
        self.span.into_iter().chain(self.possible_span).flat_map(Span::columns).chain(self.duration)
    }

    /// Those whose cells are looked at.
    pub(super) fn used(&self) -> BTreeSet<usize> {
        let named = [Some(self.path), Some(self.label), self.speaker, self.split, self.channel];
        named.into_iter().flatten().chain(self.times()).chain(self.unused_times.iter().copied()).collect()
    }
}

struct Header<'a> {
    headings: &'a [String],
    /// The canonical form of each heading.
    names: Vec<String>,
}

impl Header<'_> {
    /// The column that has the first of the `wanted` names, or else the only one that has another.
    fn find(&self, wanted: &[&str]) -> Result<Option<usize>, String> {
        let own = wanted[0];
        let wanted = if self.names.iter().any(|name| name == own) { &wanted[..1] } else { wanted };
        let mut positions =
            (0..self.names.len()).filter(|&position| wanted.contains(&&*self.names[position]));
        match (positions.next(), positions.next()) {
            (Some(_), Some(_)) if wanted.len() == 1 => {
                Err(format!("the header has the column `{own}` twice; rename or remove one"))
            }
            (Some(one), Some(other)) => Err(format!(
                "the header has both `{}` and `{}`; rename the one to use `{own}`",
                self.headings[one], self.headings[other]
            )),
            (first, _) => Ok(first),
        }
    }

    fn first_of(&self, wanted: &[&str]) -> Option<usize> {
        self.names.iter().position(|name| wanted.contains(&&**name))
    }

    fn misspelling(&self, wanted: &str) -> Option<String> {
        // `channels` is a count, as corpora often list it.
        let position = self.names.iter().position(|name| name != "channels" && resembles(name, wanted))?;
        Some(format!(
            "the header has no column `{wanted}`; if `{}` means it, spell it so",
            self.headings[position]
        ))
    }

    fn require(&self, wanted: &[&str], last_resorts: &[&str]) -> Result<usize, String> {
        self.find(wanted)?.or_else(|| self.first_of(last_resorts)).ok_or_else(|| {
            self.misspelling(wanted[0]).unwrap_or_else(|| {
                let (own, found) = (wanted[0], self.headings.join(", "));
                format!("the header has no column `{own}`; it has {found}, and needs path and label")
            })
        })
    }

    fn optional(&self, wanted: &[&str]) -> Result<Option<usize>, String> {
        match self.find(wanted)? {
            None => {
                self.misspelling(wanted[0]).map_or(Ok(None), |problem| Err(problem + ", or else rename it"))
            }
            found => Ok(found),
        }
    }

    fn span(&self, dialect: Dialect) -> Result<Option<Span>, String> {
        let half_a_span = |has, lacks| {
            self.misspelling(lacks).unwrap_or_else(|| {
                format!("the header has `{has}` but no column `{lacks}`; add it, even if blank")
            })
        };
        match (self.find(&["start"])?, self.find(&["end"])?) {
            (Some(start), Some(end)) => Ok(Some(Span::Seconds { start, end })),
            (Some(start), None) => match (self.find(&["stop"])?, self.first_of(DURATION)) {
                (Some(stop), _) if dialect == Dialect::SpeechBrain => Ok(Some(Span::Samples { start, stop })),
                (None, Some(duration)) if self.misspelling("end").is_none() => {
                    Ok(Some(Span::Duration { start, duration }))
                }
                _ => Err(half_a_span("start", "end")),
            },
            (None, Some(_)) => Err(half_a_span("end", "start")),
            (None, None) => self.span_without_start_or_end(dialect),
        }
    }

    fn span_without_start_or_end(&self, dialect: Dialect) -> Result<Option<Span>, String> {
        if let Some(problem) = self.misspelling("end").and(self.misspelling("start")) {
            return Err(problem);
        }
        let other = self.span_under_other_names();
        if let Some(offset) = self.find(&["offset"])?
            && let Some(duration) = self.find(&["duration"])?
            // Beside `onset`, it is the end.
            && other.is_none_or(|other| other.columns()[1] != offset)
        {
            return Ok(Some(Span::Offset { offset, duration }));
        }
        // The times of embedded audio mostly tell where it was cut from.
        if dialect == Dialect::Embedded {
            return Ok(None);
        }
        let resembles_start =
            |name: &String| OTHER_NAMES_FOR_START.iter().any(|other| name.starts_with(other));
        match self.names.iter().position(resembles_start) {
            None => Ok(None),
            Some(_) if other.is_some_and(|span| resembles_start(&self.names[span.columns()[0]])) => Ok(other),
            Some(position) => Err(format!(
                "the column `{}` looks like a time; give spans in seconds under `start` and `end`, \
                 or rename the column if the items are whole files",
                self.headings[position]
            )),
        }
    }

    fn span_under_other_names(&self) -> Option<Span> {
        match start_and_end(self.headings)? {
            (start, Some(end)) => Some(Span::Seconds { start, end }),
            (start, None) => Some(Span::Duration { start, duration: self.first_of(DURATION)? }),
        }
    }
}
