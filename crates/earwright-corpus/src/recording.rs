//! Recordings that are already in memory.

use std::path::Path;

use crate::made_splits::divide;
use crate::spelling::{composed, label};
use crate::{Audio, Error, Item, Split};

/// What messages call a corpus without a manifest.
pub(crate) const NAME: &str = "the corpus";

/// One utterance for [`Corpus::from_recordings`](crate::Corpus::from_recordings).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recording {
    /// Its sound.
    pub audio: Audio,
    /// What is said.
    pub label: String,
    /// Who says it; empty if that is not known.
    pub speaker: String,
    /// If no recording has one, the splits are made as for a manifest.
    pub split: Option<Split>,
}

impl Recording {
    /// With no speaker and no split.
    pub fn new(audio: Audio, label: impl Into<String>) -> Self {
        Self { audio, label: label.into(), speaker: String::new(), split: None }
    }
}

/// The items, and any warning about made splits. An item's path and line are its place in the list, from 0.
pub(crate) fn items(recordings: &[Recording]) -> Result<(Vec<Item>, Option<String>), Error> {
    let refuse = |problem: String| Error::unusable(Path::new(NAME), problem);
    let Some(first) = recordings.first() else {
        return Err(refuse("has no recordings; give one for each utterance".into()));
    };
    let item = |(place, recording): (usize, &Recording)| {
        let label = label(&recording.label);
        if label.is_empty() {
            return Err(refuse(format!("recording {place} has an empty label; fill it in or remove it")));
        }
        if recording.split.is_some() != first.split.is_some() {
            return Err(refuse(format!(
                "only one of recordings 0 and {place} has a split; give all one, or none"
            )));
        }
        let (speaker, split) = (composed(recording.speaker.trim()), recording.split.unwrap_or(Split::Train));
        Ok(Item::whole(format!("recording {place}"), label, speaker, split, place))
    };
    let mut items = recordings.iter().enumerate().map(item).collect::<Result<Vec<_>, _>>()?;
    let warning = first.split.is_none().then(|| divide(&mut items));
    Ok((items, warning))
}
