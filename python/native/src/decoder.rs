//! A decoder for anyone's CTC scores.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use earwright::Interruption;
use earwright::search::ctc::{self, Found, NamedLattice, Tokens, Vocabulary};
use earwright::search::{Table, WordEdge};
use earwright_experiment::{self as experiment, Outputs, VocabularyFiles};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::alignment::Alignment;
use crate::caller::Host;
use crate::errors::{Failure, Result};

/// The lexicon, the language model, the grammar and its symbols.
pub type Paths = [Option<PathBuf>; 4];
/// Each word's text, first frame, end and confidence; the score; and whether it is complete.
type Sentence = (Vec<(String, usize, usize, f64)>, f64, bool);
/// The language weight, the insertion penalty, the log probability of an unknown word, the beam and max-active.
type Settings = (f64, f64, f64, f64, usize);
/// The nodes that it leaves and enters, any word, its first frame and end, and its acoustic and language scores.
type Edge = (usize, usize, Option<String>, usize, usize, f64, f64);

#[pyclass(frozen, module = "earwright._native")]
pub struct Decoder(ctc::Decoder);

/// Empty once it is finished.
#[pyclass(frozen, module = "earwright._native")]
pub struct Stream(Mutex<Option<ctc::Stream>>);

#[pyclass(frozen, module = "earwright._native")]
pub struct Lattice(NamedLattice);

pub fn vocabulary_files([lexicon, language_model, grammar, symbols]: Paths) -> VocabularyFiles {
    let mut files = VocabularyFiles::default();
    (files.lexicon, files.language_model, files.grammar, files.symbols) =
        (lexicon, language_model, grammar, symbols);
    files
}

fn table<'a>(emissions: &'a PyReadonlyArray2<f32>) -> Result<Table<'a>> {
    let values =
        emissions.as_slice().ok().filter(|_| emissions.is_c_contiguous() && emissions.shape()[1] > 0);
    Ok(Table::new(
        values.ok_or_else(|| Failure::value("the emissions have no tokens"))?,
        emissions.shape()[1],
    ))
}

/// The values and the width of `emissions`, for another thread to own.
fn copied(emissions: &PyReadonlyArray2<f32>) -> (Vec<f32>, usize) {
    (emissions.as_array().iter().copied().collect(), emissions.shape()[1].max(1))
}

fn sentence(found: Found) -> Sentence {
    let words =
        found.words.into_iter().map(|word| (word.text, word.frames.start, word.frames.end, word.confidence));
    (words.collect(), found.score, found.is_complete)
}

#[pymethods]
impl Decoder {
    #[new]
    fn new(py: Python, bytes: &[u8]) -> Result<Self> {
        Ok(Self(py.detach(|| ctc::Decoder::from_bytes(bytes))?))
    }

    /// `tokens` are their names, the blank and the word end.
    #[staticmethod]
    fn ctc(
        py: Python,
        host: &Host,
        tokens: (Vec<String>, usize, Option<String>),
        paths: Paths,
        lexicon: Option<BTreeMap<String, Vec<Vec<String>>>>,
        spells: Option<bool>,
    ) -> PyResult<Self> {
        host.carry_out(py, move |notify| {
            let (tokens, mut vocabulary) =
                (Tokens::new(tokens.0, tokens.1, tokens.2.as_deref())?, Vocabulary::default());
            (vocabulary.lexicon, vocabulary.spells_unknown_words) = (lexicon, spells);
            Ok(Self(experiment::ctc::decoder(tokens, &vocabulary_files(paths), vocabulary, notify)?))
        })
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> Result<Self> {
        Ok(Self(py.detach(|| experiment::ctc::load(&path))?))
    }

    fn save(&self, py: Python, path: PathBuf, overwrite: bool) -> Result<()> {
        Ok(py.detach(|| Outputs::new(overwrite).write(&path, &self.to_bytes()))?)
    }

    fn to_bytes(&self) -> Vec<u8> {
        experiment::ctc::to_bytes(&self.0)
    }

    fn tokens(&self) -> &[String] {
        self.0.tokens().names()
    }

    fn words(&self) -> &[String] {
        self.0.words()
    }

    fn settings(&self) -> Settings {
        let own = self.0.settings();
        (
            own.weights.language_weight,
            own.weights.insertion_penalty,
            own.weights.unknown_log_probability,
            own.beam,
            own.max_active,
        )
    }

    fn with_settings(&self, settings: Settings) -> Self {
        let mut own = *self.0.settings();
        (
            own.weights.language_weight,
            own.weights.insertion_penalty,
            own.weights.unknown_log_probability,
            own.beam,
            own.max_active,
        ) = settings;
        Self(self.0.with_settings(own))
    }

    fn boosting(&self, phrases: Vec<(String, f64)>) -> Result<Self> {
        Ok(Self(self.0.boosting(phrases.iter().map(|(phrase, boost)| (phrase.as_str(), *boost)))?))
    }

    fn tuned(
        &self,
        py: Python,
        host: &Host,
        emissions: Vec<PyReadonlyArray2<f32>>,
        labels: Vec<String>,
    ) -> PyResult<Self> {
        let (decoder, emissions) = (self.0.clone(), Vec::from_iter(emissions.iter().map(copied)));
        host.carry_out(py, move |_| {
            let dev = emissions
                .iter()
                .zip(&labels)
                .map(|((values, width), label)| (Table::new(values, *width), label.as_str()));
            Ok(Self(decoder.tuned(&Vec::from_iter(dev), &mut |_| Interruption::heed())?))
        })
    }

    /// With a `lattice_beam`, it keeps the sentences within that.
    fn stream(&self, lattice_beam: Option<f64>) -> Stream {
        Stream(Mutex::new(Some(
            lattice_beam.map_or_else(|| self.0.stream(), |beam| self.0.stream_for_lattice(beam)),
        )))
    }

    fn decode(&self, py: Python, emissions: PyReadonlyArray2<f32>) -> Result<Sentence> {
        let emissions = table(&emissions)?;
        Ok(sentence(py.detach(|| self.0.decode(emissions))?))
    }

    fn align(
        &self,
        py: Python,
        host: &Host,
        emissions: PyReadonlyArray2<f32>,
        words: Vec<String>,
        how: (f64, bool),
    ) -> PyResult<Alignment> {
        let (decoder, (values, width)) = (self.0.clone(), copied(&emissions));
        host.carry_out(py, move |notify| {
            let words = Vec::from_iter(words.iter().map(String::as_str));
            Ok(Alignment::of(
                &experiment::ctc::align(&decoder, Table::new(&values, width), &words, how, notify)?,
                Vec::new(),
            ))
        })
    }
}

impl Stream {
    /// Without the interpreter's lock, since another thread may be pushing.
    fn using<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<ctc::Stream>) -> Option<T> + Send,
    ) -> Result<T> {
        let done = py.detach(|| work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)));
        done.ok_or_else(|| Failure::value("the stream is finished; start another with `decoder.stream()`"))
    }
}

#[pymethods]
impl Stream {
    fn push(&self, py: Python, emissions: PyReadonlyArray2<f32>) -> Result<()> {
        let emissions = table(&emissions)?;
        Ok(self.using(py, |own| Some(own.as_mut()?.push(emissions)))??)
    }

    fn partial(&self, py: Python) -> Result<Sentence> {
        self.using(py, |own| Some(sentence(own.as_ref()?.partial())))
    }

    fn finish(&self, py: Python) -> Result<Sentence> {
        self.using(py, |own| Some(sentence(own.take()?.finish())))
    }

    fn finish_as_lattice(&self, py: Python) -> Result<Lattice> {
        self.using(py, |own| Some(Lattice(own.take()?.finish_as_lattice())))
    }
}

#[pymethods]
impl Lattice {
    fn best(&self, py: Python, count: usize) -> Vec<Sentence> {
        py.detach(|| self.0.best(count).into_iter().map(sentence).collect())
    }

    fn edges(&self) -> Vec<Edge> {
        let (lattice, frames) = (&self.0.lattice, self.0.frames());
        let edge = |own: &WordEdge| {
            let (word, language) = (
                own.word.map(|word| self.0.name(word).to_owned()),
                own.language_score + lattice.end_score(own.end_node),
            );
            (
                own.start_node,
                own.end_node,
                word,
                own.frames.start.min(frames),
                own.frames.end.min(frames),
                own.acoustic_score,
                language,
            )
        };
        lattice.edges.iter().map(edge).collect()
    }

    fn slf(&self, frame_seconds: f64) -> String {
        experiment::ctc::lattice_text(&self.0, frame_seconds)
    }
}
