//! A recogniser together with files: its own, recordings and corpora.

use std::path::Path;

use earwright::{Compute, Example, FrameMatrix, Hypothesis, Recogniser};
use earwright_corpus::{Audio, Corpus, Split};
use earwright_report::Score;

use crate::data::{self, Data};
use crate::error::write_file;
use crate::language::warn_of_unknown_words;
use crate::{Alignment, Error, Notice, Result};

/// A [`Recogniser`] that reads and writes files.
#[derive(Clone, Debug)]
pub struct Model {
    recogniser: Recogniser,
}

impl From<Recogniser> for Model {
    fn from(recogniser: Recogniser) -> Self {
        Self { recogniser }
    }
}

impl Model {
    /// Reads a file from a run's `models` folder.
    pub fn load(path: &Path, compute: Compute) -> Result<Self> {
        let unreadable = |error| {
            Error::file(path, format!("cannot be read ({error}); give a file from a run's `models` folder"))
        };
        let bytes = std::fs::read(path).map_err(unreadable)?;
        Recogniser::from_bytes(&bytes, compute).map(Self::from).map_err(|error| Error::file(path, error))
    }

    /// Writes the whole recogniser as one safetensors file.
    pub fn save(&self, path: &Path) -> Result<()> {
        write_file(path, &self.recogniser.to_bytes())
    }

    /// The recogniser itself.
    pub fn recogniser(&self) -> &Recogniser {
        &self.recogniser
    }

    /// A recording's magnitudes `[frames, bins]`, at the model's sample rate.
    pub fn magnitudes(&self, audio_path: &Path, notify: &mut dyn FnMut(Notice)) -> Result<FrameMatrix> {
        data::magnitudes(
            self.recogniser.analyser(),
            &self.recogniser.config().audio,
            read_audio(audio_path, notify)?,
        )
    }

    /// When each of `words` was spoken in a recording.
    pub fn align(
        &self,
        audio_path: &Path,
        words: &[&str],
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Alignment> {
        let audio = read_audio(audio_path, notify)?;
        let seconds = audio.seconds();
        let magnitudes =
            data::magnitudes(self.recogniser.analyser(), &self.recogniser.config().audio, audio)?;
        Alignment::new(&self.recogniser, &magnitudes, words, seconds)
            .map_err(|error| Error::file(audio_path, error))
    }

    /// What is said in a recording.
    pub fn recognise(&self, audio_path: &Path, notify: &mut dyn FnMut(Notice)) -> Result<Hypothesis> {
        Ok(self.recogniser.recognise([&self.magnitudes(audio_path, notify)?]).remove(0))
    }

    /// Writes the word lattice of `magnitudes` `[frames, bins]` in HTK's standard lattice format.
    pub fn write_lattice(&self, magnitudes: &FrameMatrix, path: &Path) -> Result<()> {
        let refusal = || {
            Error::file(path, "cannot be made by a model of isolated words; ask for an N-best list instead")
        };
        let lattice = self.recogniser.lattice(magnitudes).ok_or_else(refusal)?;
        write_file(path, crate::slf::text(&lattice, &self.recogniser).as_bytes())
    }

    /// The score on one split of a corpus.
    pub fn evaluate(&self, corpus: &Corpus, split: Split, notify: &mut dyn FnMut(Notice)) -> Result<Score> {
        require_split(corpus, split)?;
        warn_of_unknown_words(corpus, split, &self.recogniser, notify);
        let data = Data::read(corpus, &self.recogniser.config().audio, |item| item.split == split, notify)?;
        Ok(self.score(data.split(split)).0)
    }

    pub(crate) fn score(&self, examples: &[Example]) -> (Score, Vec<Hypothesis>) {
        let heard = self.recogniser.recognise(examples.iter().map(|example| &example.magnitudes));
        let pairs = examples
            .iter()
            .zip(&heard)
            .map(|(example, heard)| (example.label.as_str(), heard.label.as_str()));
        (if self.recogniser.is_connected() { Score::of_sentences(pairs) } else { Score::of(pairs) }, heard)
    }
}

fn read_audio(path: &Path, notify: &mut dyn FnMut(Notice)) -> Result<Audio> {
    let (audio, warnings) = Audio::read(path)?;
    warnings.into_iter().for_each(|warning| notify(Notice::Warning(warning)));
    Ok(audio)
}

pub(crate) fn require_split(corpus: &Corpus, split: Split) -> Result<()> {
    if corpus.items().iter().any(|item| item.split == split) {
        return Ok(());
    }
    let problem = format!("has no {split} items; give some rows `{split}` in the `split` column");
    Err(Error::file(source(corpus), problem))
}

/// What messages call a corpus.
pub(crate) fn source(corpus: &Corpus) -> &Path {
    corpus.manifest().unwrap_or(Path::new("the corpus"))
}
