//! What an item of a corpus holds.

use earwright_corpus::{Audio, Corpus, Features, Item};

use crate::Result;

/// A recording, or the stored features that take its place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Utterance {
    /// Samples at any rate.
    Audio(Audio),
    /// `[frames, dims]`.
    Features(Features),
}

impl From<Audio> for Utterance {
    fn from(audio: Audio) -> Self {
        Self::Audio(audio)
    }
}

impl From<Features> for Utterance {
    fn from(features: Features) -> Self {
        Self::Features(features)
    }
}

impl Utterance {
    /// Its length, if frames of features lie `shift_seconds` apart.
    pub(crate) fn seconds(&self, shift_seconds: f64) -> f64 {
        match self {
            Self::Audio(audio) => audio.seconds(),
            Self::Features(features) => features.frames() as f64 * shift_seconds,
        }
    }

    /// Drops what comes after the first `seconds`.
    pub(crate) fn shorten(&mut self, seconds: f64, shift_seconds: f64) {
        match self {
            Self::Audio(audio) => {
                audio.samples.truncate((seconds * f64::from(audio.sample_rate_hz)).ceil() as usize);
                audio.samples.shrink_to_fit();
            }
            Self::Features(features) => keep_rows(features, seconds / shift_seconds),
        }
    }

    pub(crate) fn sample_rate_hz(&self) -> Option<u32> {
        match self {
            Self::Audio(audio) => Some(audio.sample_rate_hz),
            Self::Features(_) => None,
        }
    }

    /// Its numbers, and the rate or the width that gives them their meaning.
    pub(super) fn contents(&self) -> (&[f32], u64) {
        match self {
            Self::Audio(audio) => (&audio.samples, audio.sample_rate_hz.into()),
            Self::Features(features) => (&features.values, features.dims as u64),
        }
    }
}

/// Keeps the first `rows`, rounded up.
pub(super) fn keep_rows(features: &mut Features, rows: f64) {
    features.values.truncate((rows.ceil() as usize).max(1).saturating_mul(features.dims));
    features.values.shrink_to_fit();
}

/// [`Corpus::map_audio`] or [`Corpus::map_features`], whichever applies.
pub(crate) fn map_utterances<T: Send>(
    corpus: &Corpus,
    wanted: impl Fn(&Item) -> bool + Sync,
    make: impl Fn(&Item, Utterance) -> T + Sync,
) -> Result<(Vec<T>, Vec<String>)> {
    Ok(match corpus.holds_features() {
        true => corpus.map_features(wanted, |item, features| make(item, features.into())),
        false => corpus.map_audio(None, wanted, |item, audio| make(item, audio.into())),
    }?)
}
