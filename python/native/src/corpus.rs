//! Corpora: from a manifest, from memory, or synthetic.

use std::path::PathBuf;

use earwright::Interruption;
use earwright_corpus::{self as corpus, Audio, FeatureSequence, Item, Recording, Split};
use earwright_experiment::Notice;
use pyo3::prelude::*;

use crate::array::Values;
use crate::audio::{Sound, samples_of};
use crate::caller::{Host, carry_out};
use crate::errors::{Failure, Result};
use crate::features::Features;

#[pyclass(frozen, module = "earwright._native")]
pub struct Corpus(pub corpus::Corpus);

#[pymethods]
impl Corpus {
    /// From each recording's sound, label, speaker and split.
    #[new]
    fn new(rows: Vec<(PyRef<Sound>, String, String, Option<String>)>) -> Result<Self> {
        let mut recordings = Vec::with_capacity(rows.len());
        for (sound, label, speaker, split) in rows {
            let mut recording = Recording::new(sound.audio.clone(), label);
            let refuse = |error| Failure::value(format!("{}: {error}", sound.name.display()));
            recording.speaker = speaker;
            recording.split = split.map(|name| name.parse()).transpose().map_err(refuse)?;
            recordings.push(recording);
        }
        Ok(Self(corpus::Corpus::from_recordings(recordings)?))
    }

    /// The same from each sequence's features.
    #[staticmethod]
    fn from_features(rows: Vec<(PyRef<Features>, String, String, Option<String>)>) -> Result<Self> {
        let mut sequences = Vec::with_capacity(rows.len());
        for (own, label, speaker, split) in rows {
            let mut sequence = FeatureSequence::new(own.features.clone(), label);
            let refuse = |error| Failure::value(format!("{}: {error}", own.name.display()));
            sequence.speaker = speaker;
            sequence.split = split.map(|name| name.parse()).transpose().map_err(refuse)?;
            sequences.push(sequence);
        }
        Ok(Self(corpus::Corpus::from_features(sequences)?))
    }

    #[staticmethod]
    fn from_manifest(py: Python, path: PathBuf, dev: Option<PathBuf>, test: Option<PathBuf>) -> Result<Self> {
        // On a pool of its own, since rayon's global one does not survive a fork.
        let read = move || Ok(corpus::Corpus::from_split_manifests(&path, dev.as_deref(), test.as_deref())?);
        Ok(Self(carry_out(py, 0, read)?))
    }

    #[staticmethod]
    fn synthetic(seed: u64, has_sentences: bool) -> Self {
        Self(if has_sentences {
            corpus::Corpus::synthetic_sentences(seed)
        } else {
            corpus::Corpus::synthetic(seed)
        })
    }

    /// Each item's label, speaker and split.
    fn items(&self) -> Vec<(&str, &str, String)> {
        self.0.items().iter().map(|item| (&*item.label, &*item.speaker, item.split.to_string())).collect()
    }

    /// Each item's samples with their rate, or its features.
    fn contents(&self, py: Python) -> PyResult<Vec<(Values, Option<u32>)>> {
        let corpus = self.0.clone();
        let of_audio = |_: &Item, audio: Audio| {
            let rate_hz = audio.sample_rate_hz;
            (samples_of(audio), Some(rate_hz))
        };
        let of_features = |_: &Item, own: corpus::Features| {
            let shape = vec![own.frames(), own.dims];
            (Values::Single(own.values, shape), None)
        };
        carry_out(py, 1, move || {
            let (rows, _) = match corpus.holds_features() {
                true => corpus.map_features(|_| true, of_features)?,
                false => corpus.map_audio(None, |_| true, of_audio)?,
            };
            Ok(rows)
        })
    }

    /// The samples, rate, label and speaker of each item of a split.
    fn read(
        &self,
        py: Python,
        host: &Host,
        split: &str,
        rate_hz: Option<u32>,
    ) -> Result<Vec<(Values, u32, String, String)>> {
        let (corpus, split) = (self.0.clone(), split.parse::<Split>()?);
        let row = |item: &Item, audio: Audio| {
            Interruption::heed();
            let rate_hz = audio.sample_rate_hz;
            (samples_of(audio), rate_hz, item.label.clone(), item.speaker.clone())
        };
        Ok(host.carry_out(py, move |notify| {
            let (rows, warnings) = corpus.map_audio(rate_hz, |item| item.split == split, row)?;
            corpus.warnings().iter().cloned().chain(warnings).map(Notice::Warning).for_each(notify);
            Ok(rows)
        })?)
    }
}
