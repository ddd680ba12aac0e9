//! Lhotse's cuts, and its supervisions with their recordings. Each supervision is an item.

mod recording;
mod recordings_file;

use std::collections::BTreeSet;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use self::recording::{Channels, Recording};
use self::recordings_file::Recordings;
use super::columns::names_a_path;
use super::entries::Entries;
use super::json::cell;
use super::json_text::Object;
use super::times::sum;
use crate::Error;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Cut,
    Supervision,
    Recording,
}

impl Kind {
    /// `None` for an object of another tool.
    pub(super) fn of(object: &Object) -> Option<Self> {
        let has = |keys: &[&str]| keys.iter().all(|key| object.contains_key(*key));
        let kind = if type_of(object).ends_with("Cut") || has(&["supervisions"]) {
            Self::Cut
        } else if has(&["recording_id", "start", "duration"]) {
            Self::Supervision
        } else if has(&["sources", "sampling_rate"]) {
            Self::Recording
        } else {
            return None;
        };
        (!object.keys().any(|key| names_a_path(key))).then_some(kind)
    }
}

#[derive(Deserialize)]
struct Cut {
    start: f64,
    channel: Channels,
    #[serde(default)]
    supervisions: Vec<Supervision>,
    recording: Option<Recording>,
}

#[derive(Deserialize)]
struct Supervision {
    #[serde(default)]
    id: Value,
    #[serde(default)]
    recording_id: Value,
    /// From the start of its cut, if it is in one.
    start: f64,
    duration: f64,
    channel: Option<Channels>,
    #[serde(default)]
    text: Value,
    #[serde(default)]
    speaker: Value,
}

/// What reading one manifest has found so far.
#[derive(Default)]
pub(super) struct Lhotse {
    recordings: Option<Recordings>,
    /// The supervisions that were added, since windows of a recording each repeat those that they touch.
    added: BTreeSet<(String, [String; 4])>,
    /// What stands in the way of every line.
    pub failure: Option<Error>,
}

impl Lhotse {
    pub(super) fn add(
        &mut self,
        kind: Kind,
        line: usize,
        object: Object,
        entries: &mut Entries,
    ) -> Result<(), String> {
        match kind {
            _ if self.failure.is_some() => {}
            Kind::Cut => return self.add_cut(line, object, entries),
            Kind::Supervision => return self.add_supervision(line, typed(object)?, entries),
            Kind::Recording => {
                let problem = "is Lhotse's list of recordings, which has no words; name the supervisions beside it, or cuts";
                self.failure = Some(Error::unusable(&entries.listing.path, problem));
            }
        }
        Ok(())
    }

    fn add_cut(&mut self, line: usize, object: Object, entries: &mut Entries) -> Result<(), String> {
        if !["", "Cut", "MonoCut", "MultiCut"].contains(&type_of(&object)) {
            return Err(format!(
                "is a {}, whose audio is in no one file; write it out with Lhotse's `save_audios`",
                type_of(&object)
            ));
        }
        let cut: Cut = typed(object)?;
        let recording = cut.recording.ok_or("the cut has no `recording`; name cuts that keep their audio")?;
        if cut.supervisions.is_empty() {
            entries.add_wordless(line);
        }
        for supervision in &cut.supervisions {
            let place = recording.place(&cut.channel.narrowed_to(supervision.channel.as_ref()))?;
            let seconds = supervision.seconds(cut.start, &recording);
            let cells = [place.path, place.channel, seconds[0].clone(), seconds[1].clone()];
            if self.added.insert((format!("{} {}", supervision.id, supervision.text), cells.clone())) {
                supervision.add(line, cells, entries)?;
            }
        }
        Ok(())
    }

    fn add_supervision(
        &mut self,
        line: usize,
        supervision: Supervision,
        entries: &mut Entries,
    ) -> Result<(), String> {
        let id = cell(&supervision.recording_id).unwrap_or_default();
        if self.recordings.is_none() {
            match Recordings::beside(&entries.listing.path, &id) {
                Ok(recordings) => self.recordings = Some(recordings),
                Err(error) => self.failure = Some(error),
            }
        }
        let Some(recordings) = &self.recordings else { return Ok(()) };
        entries.listing.side_files.insert(recordings.path.clone());
        let recording = recordings.by_id.get(&id).ok_or_else(|| {
            format!(
                "the recording {id:?} is not in {}; add it there, or remove this line",
                recordings.path.display()
            )
        })?;
        let place = recording.place(supervision.channel.as_ref().unwrap_or(&Channels::One(0)))?;
        let [start, end] = supervision.seconds(0.0, recording);
        supervision.add(line, [place.path, place.channel, start, end], entries)
    }
}

impl Supervision {
    /// The cells of its start and end in the recording, which are blank if it is all of that.
    fn seconds(&self, cut_start_seconds: f64, recording: &Recording) -> [String; 2] {
        let start = sum(cut_start_seconds, self.start);
        if start == 0.0 && recording.lasts(self.duration) {
            return Default::default();
        }
        [start, sum(start, self.duration)].map(|seconds| seconds.to_string())
    }

    fn add(&self, line: usize, place: [String; 4], entries: &mut Entries) -> Result<(), String> {
        // NeMo's heading, since both tools take a relative path from the current folder.
        let keys = ["audio_filepath", "channel", "start", "end", "text", "speaker"];
        let said = [&self.text, &self.speaker].map(|value| cell(value).unwrap_or_default());
        entries.add_record(line, keys.map(str::to_owned).into(), &[&place[..], &said].concat())
    }
}

fn type_of(object: &Object) -> &str {
    object.get("type").and_then(Value::as_str).unwrap_or_default()
}

fn typed<T: DeserializeOwned>(object: Object) -> Result<T, String> {
    serde_path_to_error::deserialize(Value::Object(object))
        .map_err(|error| format!("is not as Lhotse writes it ({error}); mend it, or write it again"))
}
