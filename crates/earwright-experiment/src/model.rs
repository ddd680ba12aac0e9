//! A recogniser together with files: its own, recordings and corpora.

use std::fs::File;
use std::io::{self, Read};
use std::num::NonZeroUsize;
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
    channel: Option<NonZeroUsize>,
}

impl From<Recogniser> for Model {
    fn from(recogniser: Recogniser) -> Self {
        Self { recogniser, channel: None }
    }
}

impl Model {
    /// Reads a file from a run's `models` folder.
    pub fn load(path: &Path, compute: Compute) -> Result<Self> {
        let bytes = read_model_bytes(path)?;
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

    /// The same model, listening to one `channel` of recordings, counted from 1. Without one, channels are mixed.
    #[must_use]
    pub fn on_channel(self, channel: Option<NonZeroUsize>) -> Self {
        Self { channel, ..self }
    }

    /// A recording's magnitudes `[frames, bins]`, at the model's sample rate.
    pub fn magnitudes(&self, audio_path: &Path, notify: &mut dyn FnMut(Notice)) -> Result<FrameMatrix> {
        Ok(self.read(audio_path, notify)?.0)
    }

    /// When each of `words` was spoken in a recording.
    pub fn align(
        &self,
        audio_path: &Path,
        words: &[&str],
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Alignment> {
        let (magnitudes, seconds) = self.read(audio_path, notify)?;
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
        corpus.warnings().iter().for_each(|warning| notify(Notice::Warning(warning.clone())));
        require_split(corpus, split)?;
        warn_of_unknown_words(corpus, split, &self.recogniser, notify);
        let data = Data::read(corpus, self.recogniser.config(), |item| item.split == split, notify)?;
        let (score, _) = self.score(data.split(split));
        data.check().map(|()| score)
    }

    pub(crate) fn score(&self, examples: &[Example]) -> (Score, Vec<Hypothesis>) {
        let heard = self.recogniser.recognise(examples.iter().map(|example| &example.magnitudes));
        let pairs = examples
            .iter()
            .zip(&heard)
            .map(|(example, heard)| (example.label.as_str(), heard.label.as_str()));
        (if self.recogniser.is_connected() { Score::of_sentences(pairs) } else { Score::of(pairs) }, heard)
    }

    /// A recording's magnitudes, and its length in seconds.
    fn read(&self, path: &Path, notify: &mut dyn FnMut(Notice)) -> Result<(FrameMatrix, f64)> {
        let ((audio, warnings), config) =
            (Audio::read_channel(path, self.channel)?, self.recogniser.config());
        let narrow = data::narrow_band_warning(
            config,
            std::iter::once((&*path.to_string_lossy(), audio.sample_rate_hz)),
        );
        warnings.into_iter().chain(narrow).for_each(|warning| notify(Notice::Warning(warning)));
        let seconds = audio.seconds();
        let magnitudes = data::magnitudes(self.recogniser.analyser(), &config.audio, audio);
        Ok((magnitudes.map_err(|error| Error::file(path, error))?, seconds))
    }
}

/// A model file or a checkpoint, unless it is larger than either can be.
pub(crate) fn read_model_bytes(path: &Path) -> Result<Vec<u8>> {
    /// A checkpoint holds a model five times over.
    const MOST_BYTES: u64 = 4 << 30;
    /// The longest header that safetensors allows.
    const MOST_HEADER_BYTES: u64 = 100_000_000;
    let read = || {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        (&mut file).take(8).read_to_end(&mut bytes)?;
        let header_bytes = bytes.first_chunk().map_or(0, |&length| u64::from_le_bytes(length));
        // What does not begin as a safetensors file is refused by its first bytes, however long it is.
        if (2..=MOST_HEADER_BYTES).contains(&header_bytes) {
            if file.metadata()?.len() > MOST_BYTES {
                return Err(io::Error::other(format!(
                    "it is larger than the limit of {} GiB",
                    MOST_BYTES >> 30
                )));
            }
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    };
    read().map_err(|error| {
        Error::file(path, format!("cannot be read ({error}); give a file from a run's `models` folder"))
    })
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
