//! Which cell of a row means what.

use crate::spelling::resembles;

// earwright's own heading, and then those of other tools, which count only in its absence.
const PATH: &[&str] =
    &["path", "audiofilepath", "filename", "wav", "wavfilename", "audiopath", "filepath", "audio", "file"];
const LABEL: &[&str] = &["label", "sentence", "text", "transcription", "transcript", "wrd", "words"];
const SPEAKER: &[&str] = &["speaker", "clientid", "spkid", "speakerid"];
const SPLIT: &[&str] = &["split"];
pub(super) const MAIN_HEADINGS: [&[&str]; 4] = [PATH, LABEL, SPEAKER, SPLIT];
/// Ignoring a column of times under one of these names would silently give whole files.
const OTHER_NAMES_FOR_START: [&str; 6] = ["start", "begin", "onset", "offset", "tmin", "xmin"];

/// Positions in a row.
pub(super) struct Columns {
    pub path: usize,
    pub label: usize,
    pub speaker: Option<usize>,
    pub split: Option<usize>,
    pub span: Option<Span>,
    pub channel: Option<usize>,
    /// The cells of the header, those that are ignored included.
    pub count: usize,
}

/// The columns that cut an item from its file.
#[derive(Clone, Copy)]
pub(super) enum Span {
    Seconds {
        start: usize,
        end: usize,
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

impl Columns {
    pub(super) fn new(headings: &[String]) -> Result<Self, String> {
        let header = Header { headings, names: headings.iter().map(|heading| canonical(heading)).collect() };
        let (path, label) = (header.require(PATH)?, header.require(LABEL)?);
        let (speaker, split) = (header.optional(SPEAKER)?, header.optional(SPLIT)?);
        let span = header.span(header.names[path] == "wav")?;
        let channel = header.optional(&["channel"])?;
        Ok(Self { path, label, speaker, split, span, channel, count: headings.len() })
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

    fn misspelling(&self, wanted: &str) -> Option<String> {
        // `channels` is a count, as corpora often list it.
        let position = self.names.iter().position(|name| name != "channels" && resembles(name, wanted))?;
        Some(format!(
            "the header has no column `{wanted}`; if `{}` means it, spell it so",
            self.headings[position]
        ))
    }

    fn require(&self, wanted: &[&str]) -> Result<usize, String> {
        self.find(wanted)?.ok_or_else(|| {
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

    fn span(&self, is_speechbrain: bool) -> Result<Option<Span>, String> {
        let half_a_span = |has, lacks| {
            self.misspelling(lacks).unwrap_or_else(|| {
                format!("the header has `{has}` but no column `{lacks}`; add it, even if blank")
            })
        };
        match (self.find(&["start"])?, self.find(&["end"])?) {
            (Some(start), Some(end)) => Ok(Some(Span::Seconds { start, end })),
            (Some(start), None) => match self.find(&["stop"])? {
                Some(stop) if is_speechbrain => Ok(Some(Span::Samples { start, stop })),
                _ => Err(half_a_span("start", "end")),
            },
            (None, Some(_)) => Err(half_a_span("end", "start")),
            (None, None) => self.span_without_start_or_end(),
        }
    }

    fn span_without_start_or_end(&self) -> Result<Option<Span>, String> {
        if let Some(problem) = self.misspelling("end").and(self.misspelling("start")) {
            return Err(problem);
        }
        if let Some(offset) = self.find(&["offset"])?
            && let Some(duration) = self.find(&["duration"])?
        {
            return Ok(Some(Span::Offset { offset, duration }));
        }
        let resembles_start =
            |name: &String| OTHER_NAMES_FOR_START.iter().any(|other| name.starts_with(other));
        match self.names.iter().position(resembles_start) {
            None => Ok(None),
            Some(position) => Err(format!(
                "the column `{}` looks like a time; give spans in seconds under `start` and `end`, \
                 or rename the column if the items are whole files",
                self.headings[position]
            )),
        }
    }
}
