//! Where the channels of one of Lhotse's recordings are.

use serde::Deserialize;
use serde_json::Value;

use crate::conversion::{self, Conversion};

/// More than any array of microphones has.
const MAX_CHANNELS: usize = 1024;

#[derive(Deserialize)]
pub(super) struct Recording {
    #[serde(default)]
    pub id: Value,
    sources: Vec<Source>,
    sampling_rate: f64,
    duration: f64,
    transforms: Option<Vec<Transform>>,
}

#[derive(Deserialize)]
struct Source {
    #[serde(rename = "type")]
    kind: String,
    /// The recording's number for each channel of the source.
    channels: Vec<u32>,
    source: Value,
}

#[derive(Deserialize)]
struct Transform {
    name: String,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a channel from 0, or a list of them")]
pub(super) enum Channels {
    One(u32),
    Several(Vec<u32>),
}

impl Channels {
    fn numbers(&self) -> &[u32] {
        match self {
            Self::One(number) => std::slice::from_ref(number),
            Self::Several(numbers) => &numbers[..numbers.len().min(MAX_CHANNELS)],
        }
    }

    /// Those of a cut on which a supervision is heard, or all if it names none of them.
    pub(super) fn narrowed_to(&self, heard: Option<&Self>) -> Self {
        let is_heard = |number: &u32| heard.is_some_and(|heard| heard.numbers().contains(number));
        let shared: Vec<u32> = self.numbers().iter().copied().filter(is_heard).collect();
        Self::Several(if shared.is_empty() { self.numbers().to_vec() } else { shared })
    }
}

/// The cells of a manifest that name some channels.
pub(super) struct Place {
    pub path: String,
    pub channel: String,
}

impl Recording {
    /// To the nearest sample.
    pub(super) fn lasts(&self, seconds: f64) -> bool {
        (self.duration - seconds).abs() * self.sampling_rate < 0.5
    }

    pub(super) fn place(&self, channels: &Channels) -> Result<Place, String> {
        const REMEDY: &str = "write its audio out with Lhotse's `save_audios`";
        // A run resamples to its own rate.
        if let Some(Transform { name }) =
            self.transforms.iter().flatten().find(|step| step.name != "Resample")
        {
            return Err(format!("its recording has the transform {name}, which is not applied; {REMEDY}"));
        }
        let wanted = channels.numbers();
        let (source, position) = self.sources.iter().find_map(|source| source.holds(wanted)).ok_or_else(|| {
            format!(
                "the channels {wanted:?} are neither one channel of a file nor all of its channels; keep one, as \
                 with Lhotse's `to_mono`"
            )
        })?;
        let text = source.source.as_str().unwrap_or_default();
        let (path, channel) = match &*source.kind {
            "file" => (text.to_owned(), position),
            "command" => match Conversion::parse(text)? {
                Conversion { file, channels: conversion::Channels::All, .. } => (file, position),
                Conversion { file, channels, .. } => (file, channels.chosen().map(usize::from)),
            },
            other => return Err(format!("its audio is of the type `{other}`, and not a file; {REMEDY}")),
        };
        Ok(Place { path, channel: channel.map(|number| number.to_string()).unwrap_or_default() })
    }
}

impl Source {
    /// Itself if it has the `wanted` channels, with the place of the one, from 1, unless they are all that it has.
    fn holds(&self, wanted: &[u32]) -> Option<(&Self, Option<usize>)> {
        if self.channels.len() == wanted.len() && wanted.iter().all(|number| self.channels.contains(number)) {
            return Some((self, None));
        }
        let &[only] = wanted else { return None };
        Some((self, Some(self.channels.iter().position(|&number| number == only)? + 1)))
    }
}
