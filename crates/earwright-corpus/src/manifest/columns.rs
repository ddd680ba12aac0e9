//! Which cell of a row means what.

use crate::spelling::resembles;

pub(super) const REQUIRED: [&str; 4] = ["path", "label", "speaker", "split"];
/// Ignoring a column of times under one of these names would silently give whole files.
const OTHER_NAMES_FOR_START: [&str; 6] = ["start", "begin", "onset", "offset", "tmin", "xmin"];

/// Positions in a row.
pub(super) struct Columns {
    pub path: usize,
    pub label: usize,
    pub speaker: usize,
    pub split: usize,
    /// The start and the end.
    pub span: Option<[usize; 2]>,
    pub channel: Option<usize>,
    /// The cells of the header, those that are ignored included.
    pub count: usize,
}

/// A heading in lower case, without spaces, punctuation or a unit of seconds.
pub(super) fn canonical(heading: &str) -> String {
    let name: String = heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    let is_in_seconds =
        |time: &&str| name.strip_prefix(time).is_some_and(|unit| matches!(unit, "s" | "sec" | "seconds"));
    ["start", "end"].into_iter().find(is_in_seconds).map_or(name, str::to_owned)
}

impl Columns {
    pub(super) fn new(header: &[String]) -> Result<Self, String> {
        let names: Vec<String> = header.iter().map(|heading| canonical(heading)).collect();
        let find = |wanted: &str| {
            let mut positions = (0..names.len()).filter(|&position| names[position] == wanted);
            match (positions.next(), positions.next()) {
                (_, Some(_)) => {
                    Err(format!("the header has the column `{wanted}` twice; rename or remove one"))
                }
                (first, None) => Ok(first),
            }
        };
        let misspelling = |wanted: &str| {
            // `channels` is a count, as corpora often list it.
            let position = names.iter().position(|name| name != "channels" && resembles(name, wanted))?;
            Some(format!(
                "the header has no column `{wanted}`; if `{}` means it, spell it so",
                header[position]
            ))
        };
        let require = |wanted: &str| {
            find(wanted)?.ok_or_else(|| {
                misspelling(wanted).unwrap_or_else(|| {
                    let (found, needed) = (header.join(", "), REQUIRED.join(", "));
                    format!("the header has no column `{wanted}`; it has {found}, and needs {needed}")
                })
            })
        };
        let (path, label, speaker, split) =
            (require("path")?, require("label")?, require("speaker")?, require("split")?);
        let half_a_span = |has, lacks| {
            misspelling(lacks).unwrap_or_else(|| {
                format!("the header has `{has}` but no column `{lacks}`; add it, even if blank")
            })
        };
        let span = match (find("start")?, find("end")?) {
            (Some(start), Some(end)) => Some([start, end]),
            (Some(_), None) => return Err(half_a_span("start", "end")),
            (None, Some(_)) => return Err(half_a_span("end", "start")),
            (None, None) => misspelling("end").and(misspelling("start")).map_or(Ok(None), Err)?,
        };
        let channel = match find("channel")? {
            None => misspelling("channel")
                .map_or(Ok(None), |problem| Err(format!("{problem}, or else rename it")))?,
            found => found,
        };
        let resembles_start =
            |name: &String| OTHER_NAMES_FOR_START.iter().any(|other| name.starts_with(other));
        if let (None, Some(position)) = (span, names.iter().position(resembles_start)) {
            return Err(format!(
                "the column `{}` looks like a time; give spans in seconds under `start` and `end`, \
                 or rename the column if the items are whole files",
                header[position]
            ));
        }
        Ok(Self { path, label, speaker, split, span, channel, count: header.len() })
    }
}
