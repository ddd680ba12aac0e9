//! Makes a model for one speaker.

use std::path::{Path, PathBuf};

use earwright::train::{Adaptation, Adapted};
use earwright::{Example, FrameMatrix, Inputs};
use earwright_corpus::{Audio, Corpus, Item, Spellings};

use crate::data::{Data, Utterance, source};
use crate::{Error, Model, Notice, Override, Result};

impl Model {
    /// The same model as one that adapts to each speaker of a corpus before it is scored. It keeps any settings that its
    /// `adapt` stage gave it, but for `overrides` such as `adapt.rounds=3` and `model.speaker.warp=0.05`.
    pub fn adapting(&self, overrides: &[Override]) -> Result<Self> {
        let usual = Adaptation::of(self.recogniser())?;
        let (settings, speaker) =
            crate::file::adaptation_with(usual, &self.recogniser().config().model.speaker, overrides)?;
        let under_its_key = |error: earwright::Error| match &error {
            earwright::Error::Setting { key, .. } if !key.starts_with("model.") => error.under("adapt"),
            _ => error,
        };
        Ok(self.with_recogniser(settings.installed(self.recogniser(), &speaker).map_err(under_its_key)?))
    }

    /// A model for the speaker of the recordings at `paths`, which need no transcripts.
    pub fn adapt(&self, paths: &[PathBuf], notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        let read = |path: &PathBuf| self.inputs_to_adapt_to(self.read(path, notify)?, path, notify);
        let recordings = paths.iter().map(read).collect::<Result<Vec<_>>>()?;
        self.adapt_to_inputs(&recordings, notify)
    }

    /// [`Self::magnitudes_of`] no more of `audio` than adaptation can use.
    pub fn magnitudes_to_adapt_to(
        &self,
        audio: Audio,
        name: &Path,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<FrameMatrix> {
        self.main_alone(&self.inputs_to_adapt_to(audio, name, notify)?, name)
    }

    /// [`Self::inputs_of`] no more of an `utterance` than adaptation can use.
    pub fn inputs_to_adapt_to(
        &self,
        utterance: impl Into<Utterance>,
        name: &Path,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Inputs> {
        let (mut utterance, seconds) = (utterance.into(), self.longest_recording_seconds()?);
        let shift_seconds = self.recogniser().analyser().shift_seconds();
        if utterance.seconds(shift_seconds) > seconds {
            let name = name.display();
            notify(Notice::Note(format!(
                "{name}: its first {seconds} s are heard; `adapt.most_seconds` sets a third of that"
            )));
            utterance.shorten(seconds, shift_seconds);
        }
        self.inputs_of(utterance, name, notify)
    }

    /// It bounds the memory, and leaves room for pauses and noise around the speech that is used.
    fn longest_recording_seconds(&self) -> Result<f64> {
        Ok(3.0 * Adaptation::of(self.recogniser())?.most_seconds.max(20.0))
    }

    /// [`Self::adapt`] from the recordings' magnitudes `[frames, bins]`.
    pub fn adapt_to(&self, recordings: &[FrameMatrix], notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        self.adapt_to_inputs(&recordings.iter().map(Inputs::from).collect::<Vec<_>>(), notify)
    }

    /// The same from all their inputs.
    pub fn adapt_to_inputs(&self, recordings: &[Inputs], notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        let settings = Adaptation::of(self.recogniser())?;
        Ok(self.tell_of(settings.adapt_to(self.recogniser(), recordings)?, notify))
    }

    /// A model for the speaker of `examples`, from their labels.
    pub fn enrol(&self, examples: &[Example], notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        let spellings = Spellings::of_vocabulary(self.recogniser().labels());
        let mut examples = examples.to_vec();
        for example in &mut examples {
            example.label = self.respelled(&self.words_in(&example.label), || &spellings).join(" ");
        }
        let settings = Adaptation::of(self.recogniser())?;
        Ok(self.tell_of(settings.enrol(self.recogniser(), &examples)?, notify))
    }

    /// The same from the items of `speaker` in `corpus`, whatever their split. A corpus of one speaker needs no name.
    pub fn enrol_from(
        &self,
        corpus: &Corpus,
        speaker: Option<&str>,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let speaker = only_speaker(corpus, speaker)?;
        let (seconds, is_theirs) = (self.longest_recording_seconds()?, |item: &Item| item.speaker == speaker);
        let data = Data::read_up_to(Some(seconds), corpus, self.recogniser().config(), is_theirs, notify)?;
        let model = self.enrol(&[&data.train[..], &data.dev, &data.test].concat(), notify);
        data.check().and(model.map_err(|error| Error::file(source(corpus), error)))
    }

    fn tell_of(&self, adapted: Adapted, notify: &mut dyn FnMut(Notice)) -> Self {
        let Adapted { recogniser, speech_seconds, why_unchanged, left_out_seconds, .. } = adapted;
        let left_out = match (left_out_seconds >= 0.5, recogniser.is_connected()) {
            (false, _) => String::new(),
            (true, true) => format!("{left_out_seconds:.1} s are not speech, and were left out; "),
            (true, false) => {
                format!("{left_out_seconds:.1} s are not single spoken words, and were left out; ")
            }
        };
        notify(match why_unchanged {
            None => Notice::Note(format!("{left_out}adapted to {speech_seconds:.1} s of speech")),
            Some(why) => Notice::Warning(format!("the model hears as it did before: {left_out}{why}")),
        });
        self.with_recogniser(recogniser)
    }
}

/// `wanted` if `corpus` has that speaker, or without one its only speaker.
fn only_speaker<'a>(corpus: &'a Corpus, wanted: Option<&str>) -> Result<&'a str> {
    const NAMED: usize = 10;
    let mut names: Vec<&str> = corpus.items().iter().map(|item| item.speaker.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    let found = names.iter().find(|&&name| wanted.map_or(names.len() == 1, |wanted| wanted == name));
    found.copied().ok_or_else(|| {
        let fault =
            wanted.map_or(format!("has {} speakers", names.len()), |name| format!("has no speaker {name:?}"));
        let (some, more) =
            (&names[..names.len().min(NAMED)], if names.len() > NAMED { " and more" } else { "" });
        Error::file(source(corpus), format!("{fault}; name one with `--speaker`, from {some:?}{more}"))
    })
}
