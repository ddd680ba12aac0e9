//! Manifests of JSON objects, as NeMo, SpeechBrain, Hugging Face and Lhotse write them.

use serde_json::Value;

use super::entries::Entries;
use super::json_text::{Object, for_each_object};
use super::lhotse::{Kind, Lhotse};
use crate::Error;

pub(super) fn parse(text: &str, entries: &mut Entries) -> Result<(), Error> {
    // Among segments, a line without an offset is a file's first segment and not all of it.
    let has_segments = text.contains("\"offset\"");
    let path = entries.listing.path.clone();
    let mut lhotse = Lhotse::default();
    let parsed = for_each_object(text, &path, |line, object| match Kind::of(&object) {
        Some(kind) => lhotse.add(kind, line, object, entries),
        None => {
            let (keys, cells) = keys_and_cells(object, has_segments)?;
            entries.add_record(line, keys, &cells)
        }
    });
    lhotse.failure.map_or(parsed, Err)
}

/// The object as a header and a row, without its lists and objects.
fn keys_and_cells(mut object: Object, has_segments: bool) -> Result<(Vec<String>, Vec<String>), String> {
    let has_span = object.contains_key("start");
    if has_segments && !has_span && object.contains_key("offset") != object.contains_key("duration") {
        object.entry("offset").or_insert(Value::Null);
        object.entry("duration").or_insert(Value::Null);
    }
    // NeMo counts channels from 0.
    if let Some(index) =
        object.get("channel_selector").and_then(cell).and_then(|cell| cell.parse::<u16>().ok())
    {
        object.entry("channel").or_insert((u32::from(index) + 1).into());
    }
    // SpeechBrain's part of a file.
    if let Some(Value::Object(part)) = object.get("wav") {
        if part.contains_key("files") {
            return Err(
                "its `wav` is several files, as of an array of microphones; name one under `file`".to_owned()
            );
        }
        if part.contains_key("file") {
            let values = ["file", "start", "stop"].map(|key| part.get(key).cloned().unwrap_or_default());
            object.extend(["wav", "start", "stop"].map(str::to_owned).into_iter().zip(values));
        }
    }
    Ok(object.into_iter().filter_map(|(key, value)| Some((key, cell(&value)?))).unzip())
}

pub(super) fn cell(value: &Value) -> Option<String> {
    match value {
        Value::Array(_) | Value::Object(_) => None,
        Value::Null => Some(String::new()),
        Value::String(text) => Some(text.trim().to_owned()),
        // The label or speaker 7.0 is the same as 7.
        Value::Number(number) if number.is_f64() => number.as_f64().map(|number| number.to_string()),
        other => Some(other.to_string()),
    }
}
