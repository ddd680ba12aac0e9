//! Manifests with a JSON object on each line, as NeMo and Hugging Face write them.

use std::path::Path;

use serde_json::{Map, Value};

use super::columns::Columns;
use super::entry::Entry;
use super::times::TimeFormat;
use crate::{Error, Split, lines};

/// A parsed line takes many times its own size.
const MAX_LINE_BYTES: usize = 4 << 20;
const REMEDY: &str = r#"write one object to a line, like {"audio_filepath": "a.wav", "text": "yes"}"#;

pub(super) fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|mark| !mark.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"')) | (Some('['), Some('{')))
}

pub(super) fn parse(text: &str, path: &Path, role: Option<Split>) -> Result<Vec<Entry>, Error> {
    // Among segments, a line without an offset is a file's first segment and not all of it.
    let has_segments = text.contains("\"offset\"");
    let mut previous: Option<(Vec<String>, Columns)> = None;
    let rows = lines::numbered(text).map(|(number, line)| (number, (number, line)));
    lines::parse_all(path, rows, |(number, line)| {
        let (keys, cells) = keys_and_cells(line, has_segments)?;
        let columns = match previous.take() {
            Some((known, columns)) if known == keys => columns,
            _ => Columns::new(&keys).map_err(|problem| format!("with its keys as columns, {problem}"))?,
        };
        let entry = Entry::new(number, &cells, &columns, TimeFormat::default(), role);
        previous = Some((keys, columns));
        entry
    })
}

/// The object as a header and a row, without its lists and objects.
fn keys_and_cells(line: &str, has_segments: bool) -> Result<(Vec<String>, Vec<String>), String> {
    if line.len() > MAX_LINE_BYTES {
        return Err(format!("is longer than the limit of {} MiB; {REMEDY}", MAX_LINE_BYTES >> 20));
    }
    let mut object: Map<String, Value> = serde_json::from_str(line).map_err(|error| {
        format!("is not a JSON object (see character {}); {REMEDY}", error.column().max(1))
    })?;
    if has_segments && object.contains_key("offset") != object.contains_key("duration") {
        object.entry("offset").or_insert(Value::Null);
        object.entry("duration").or_insert(Value::Null);
    }
    // NeMo counts channels from 0.
    if let Some(index) =
        object.get("channel_selector").and_then(cell).and_then(|cell| cell.parse::<u16>().ok())
    {
        object.entry("channel").or_insert((u32::from(index) + 1).into());
    }
    Ok(object.into_iter().filter_map(|(key, value)| Some((key, cell(&value)?))).unzip())
}

fn cell(value: &Value) -> Option<String> {
    match value {
        Value::Array(_) | Value::Object(_) => None,
        Value::Null => Some(String::new()),
        Value::String(text) => Some(text.trim().to_owned()),
        // The label or speaker 7.0 is the same as 7.
        Value::Number(number) if number.is_f64() => number.as_f64().map(|number| number.to_string()),
        other => Some(other.to_string()),
    }
}
