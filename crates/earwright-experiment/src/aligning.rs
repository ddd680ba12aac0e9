//! Aligns a recording with its words.

use std::path::Path;

use earwright::Inputs;
use earwright::decode::Trust;
use earwright_corpus::{Audio, Features, Lexicon, Spellings};

use crate::alignment::{parts_of, with_parts};
use crate::data::{Extractor, Utterance};
use crate::language::counted;
use crate::{Alignment, Error, Model, Notice, Result};

/// An alignment that fits worse than this gets a warning. On AN4's dev sentences, nearly all right transcripts lie
/// above 0.85 and wrong ones below 0.7.
const DOUBTFUL_FIT: f64 = 0.72;
/// In a sentence that is lowered by this over the square of the number of words, since one badly said word is no wrong
/// transcript. A wrong word is passed over, and then has no fit at all.
const ALLOWANCE: f64 = 0.1;

impl Model {
    /// The same model, which can also align those of `words` that it lacks and `lexicon` has.
    pub fn with_pronunciations<'a>(
        &self,
        lexicon: &Lexicon,
        words: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self> {
        let labels = self.recogniser().labels().iter().cloned().collect();
        let entries = lexicon.spelled_like(&labels).entries_for(words.into_iter().flat_map(with_parts));
        Ok(self.with_recogniser(self.recogniser().with_pronunciations(&entries)?))
    }

    /// When each of `words` was spoken in a recording. They may have other capitals and punctuation than the model's.
    ///
    /// A model of sentences passes over words that were not spoken and speech that they lack, and warns of both.
    pub fn align(
        &self,
        audio_path: &Path,
        words: &[&str],
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Alignment> {
        self.align_utterance(self.read(audio_path, notify)?, audio_path, words, notify)
    }

    /// The same for `audio` in memory, which messages call `name`.
    pub fn alignment_of(
        &self,
        audio: Audio,
        name: &Path,
        words: &[&str],
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Alignment> {
        self.align_utterance(audio.into(), name, words, notify)
    }

    /// The same for audio or stored features.
    pub fn align_utterance(
        &self,
        utterance: Utterance,
        name: &Path,
        words: &[&str],
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Alignment> {
        Extractor::of(self.recogniser()).check_alone(name)?;
        let respelled = self.respelled(words, || Spellings::of_vocabulary(self.recogniser().labels()));
        if respelled.join(" ") != words.join(" ") {
            notify(Notice::Note(format!("the transcript was normalised to {:?}", respelled.join(" "))));
        }
        self.warn_of_unknown_words(&respelled, notify);
        self.aligned(utterance, Vec::new(), name, &respelled, notify)
    }

    /// When the `words` were spoken that it heard in `inputs`, which last so many `seconds`. `None` if there are no words.
    pub fn times_of(&self, inputs: &Inputs, seconds: f64, words: &str) -> Result<Option<Alignment>> {
        let align = || {
            Alignment::new(
                self.recogniser(),
                inputs,
                &self.recogniser().words_of(words),
                seconds,
                Trust::Strict,
            )
        };
        (!words.is_empty()).then(align).transpose()
    }

    pub(crate) fn respelled<S: std::borrow::Borrow<Spellings>>(
        &self,
        words: &[&str],
        spellings: impl FnOnce() -> S,
    ) -> Vec<String> {
        if !self.rules.normalise_transcripts || words.iter().all(|word| self.recogniser().has_word(word)) {
            return words.iter().map(|&word| word.into()).collect();
        }
        let spellings = spellings();
        let (recogniser, clean) = (self.recogniser(), spellings.borrow().respelled(&words.join(" ")));
        let by_parts = |word: &str| {
            let spelled = || {
                Vec::from_iter(with_parts(word).skip(1).map(|part| spellings.borrow().respelled(part)))
                    .join("-")
            };
            let joined =
                (!recogniser.has_word(word)).then(spelled).filter(|own| parts_of(own, recogniser).len() > 1);
            joined.unwrap_or_else(|| word.into())
        };
        self.words_in(&clean).into_iter().map(by_parts).collect()
    }

    /// A model of isolated words refuses them instead.
    pub(crate) fn warn_of_unknown_words(&self, words: &[String], notify: &mut dyn FnMut(Notice)) {
        let recogniser = self.recogniser();
        let parts = words.iter().flat_map(|word| parts_of(word, recogniser));
        if let Some(unknown) =
            counted(parts.filter(|part| recogniser.is_connected() && !recogniser.has_word(part)))
        {
            let fate = if recogniser.has_garbage() {
                "are aligned through its garbage model"
            } else {
                "stand for any speech, or for none"
            };
            notify(Notice::Warning(format!(
                "words that the model lacks {fate}; `--lexicon` can spell them: {unknown}"
            )));
        }
    }

    pub(crate) fn aligned(
        &self,
        utterance: Utterance,
        columns: Vec<Features>,
        name: &Path,
        words: &[String],
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Alignment> {
        let seconds = utterance.seconds(self.recogniser().analyser().shift_seconds());
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let inputs = self.inputs_with(utterance, columns, name, notify)?;
        let alignment = Alignment::new(self.recogniser(), &inputs, &words, seconds, self.trust)
            .map_err(|error| Error::file(name, error))?;
        let allowance =
            if self.recogniser().is_connected() { ALLOWANCE / (words.len() as f64).powi(2) } else { 0.0 };
        alignment
            .warnings(DOUBTFUL_FIT - allowance)
            .into_iter()
            .for_each(|warning| notify(Notice::Warning(format!("{}: {warning}", name.display()))));
        Ok(alignment)
    }
}
