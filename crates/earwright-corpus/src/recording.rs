//! Recordings and features that are already in memory.

use std::path::Path;

use crate::made_splits::divide;
use crate::spelling::{composed, label};
use crate::{Audio, Error, Features, Item, Split};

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

/// One utterance for [`Corpus::from_features`](crate::Corpus::from_features).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FeatureSequence {
    /// Its frames.
    pub features: Features,
    /// What is said.
    pub label: String,
    /// Who says it; empty if that is not known.
    pub speaker: String,
    /// If no sequence has one, the splits are made as for a manifest.
    pub split: Option<Split>,
}

impl FeatureSequence {
    /// With no speaker and no split.
    pub fn new(features: Features, label: impl Into<String>) -> Self {
        Self { features, label: label.into(), speaker: String::new(), split: None }
    }
}

/// The items, and any warning about made splits. An item's path and line are its place in the list, from 0.
type Items = Result<(Vec<Item>, Option<String>), Error>;

pub(crate) fn items_of_recordings(recordings: &[Recording]) -> Items {
    items("recording", recordings, |recording| (&recording.label, &recording.speaker, recording.split))
}

pub(crate) fn items_of_sequences(sequences: &[FeatureSequence]) -> Items {
    for (place, FeatureSequence { features, .. }) in sequences.iter().enumerate() {
        // Their fields are public, and may have changed since they were made.
        features.check().map_err(|problem| refuse(format!("sequence {place} {problem}")))?;
        let (dims, first_dims) = (features.dims, sequences[0].features.dims);
        if dims != first_dims {
            return Err(refuse(format!(
                "sequence {place} has {dims} dimensions, but sequence 0 has {first_dims}; give all the same \
                 width, as [frames, dims]"
            )));
        }
    }
    items("sequence", sequences, |sequence| (&sequence.label, &sequence.speaker, sequence.split))
}

/// `describe` gives the label, speaker and split of one of the `utterances`, which messages call a `noun`.
fn items<T>(noun: &str, utterances: &[T], describe: fn(&T) -> (&str, &str, Option<Split>)) -> Items {
    let Some((_, _, first_split)) = utterances.first().map(describe) else {
        return Err(refuse(format!("has no {noun}s; give one for each utterance")));
    };
    let item = |(place, (words, speaker, split)): (usize, (&str, &str, Option<Split>))| {
        let label = label(words);
        if label.is_empty() {
            return Err(refuse(format!("{noun} {place} has an empty label; fill it in or remove it")));
        }
        if split.is_some() != first_split.is_some() {
            return Err(refuse(format!(
                "only one of {noun}s 0 and {place} has a split; give all one, or none"
            )));
        }
        let (speaker, split) = (composed(speaker.trim()), split.unwrap_or(Split::Train));
        Ok(Item::whole(format!("{noun} {place}"), label, speaker, split, place))
    };
    let mut items = utterances.iter().map(describe).enumerate().map(item).collect::<Result<Vec<_>, _>>()?;
    let warning = first_split.is_none().then(|| divide(&mut items));
    Ok((items, warning))
}

fn refuse(problem: String) -> Error {
    Error::unusable(Path::new(NAME), problem)
}
