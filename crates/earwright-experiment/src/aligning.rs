//! Aligns a recording, or a whole corpus, with its words.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use earwright::train::Event;
use earwright_corpus::{Audio, Corpus, Features, Item, Lexicon, Spellings, Split};

use crate::data::{Extractor, Utterance, map_utterances};
use crate::language::counted;
use crate::pace::Pace;
use crate::{Alignment, Error, Model, Notice, Outputs, Result};

/// An alignment that fits worse than this gets a warning. On AN4's dev sentences, nearly all right transcripts lie
/// above 0.85 and wrong ones below 0.7.
const DOUBTFUL_FIT: f64 = 0.72;

/// The alignments of a corpus's items, in the manifest's order.
#[derive(Debug)]
#[non_exhaustive]
pub struct CorpusAlignment {
    /// Each item, and its alignment or why it has none. Times count from the item's own start.
    pub items: Vec<(Item, Result<Alignment>)>,
}

impl Model {
    /// The same model, which can also align those of `words` that it lacks and `lexicon` has.
    pub fn with_pronunciations<'a>(
        &self,
        lexicon: &Lexicon,
        words: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self> {
        let labels = self.recogniser().labels().iter().cloned().collect();
        let entries = lexicon.spelled_like(&labels).entries_for(words);
        Ok(self.with_recogniser(self.recogniser().with_pronunciations(&entries)?))
    }

    /// When each of `words` was spoken in a recording. They may have other capitals and punctuation than the model's.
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
        self.warn_of_garbage(respelled.iter().map(String::as_str), notify);
        self.aligned(utterance, Vec::new(), name, &respelled, notify)
    }

    /// Aligns each item of `corpus`, or of one `split`, with its label. An item that fails does not stop the others.
    pub fn align_corpus(
        &self,
        corpus: &Corpus,
        split: Option<Split>,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<CorpusAlignment> {
        /// Items between two looks at the clock.
        const AT_ONCE: usize = 128;
        corpus.warnings().iter().for_each(|warning| notify(Notice::Warning(warning.clone())));
        let extractor = Extractor::of(self.recogniser());
        extractor.check_corpus(corpus)?;
        split.iter().try_for_each(|&split| crate::model::require_split(corpus, split))?;
        let is_wanted = |item: &Item| split.is_none_or(|split| item.split == split);
        let items: Vec<&Item> = corpus.items().iter().filter(|item| is_wanted(item)).collect();
        let spellings = Spellings::of_vocabulary(self.recogniser().labels());
        let words_of = |item: &Item| self.respelled(&self.words_in(&item.label), || &spellings);
        self.warn_of_garbage(
            items.iter().flat_map(|item| words_of(item)).collect::<Vec<_>>().iter().map(String::as_str),
            notify,
        );

        let (mut pace, mut alignments) = (Pace::new("align".into()), Vec::new());
        for some in items.chunks(AT_ONCE) {
            let underway = Event::underway(0, alignments.len() as f64 / items.len() as f64, 1);
            pace.notice(underway).into_iter().for_each(&mut *notify);
            let (sender, notices) = mpsc::channel();
            let align = |item: &Item, utterance| {
                let columns = extractor.read_columns(corpus, item, &utterance)?;
                self.aligned(utterance, columns, item.path.as_ref(), &words_of(item), &mut |notice| {
                    drop(sender.send(notice))
                })
            };
            let place = |item: &Item| corpus.items().element_offset(item);
            let places = place(some[0])..=place(some[some.len() - 1]);
            let (found, warnings) =
                map_utterances(corpus, |item| is_wanted(item) && places.contains(&place(item)), align)?;
            warnings.into_iter().map(Notice::Warning).chain(notices.try_iter()).for_each(&mut *notify);
            alignments.extend(found);
        }
        Ok(CorpusAlignment { items: items.into_iter().cloned().zip(alignments).collect() })
    }

    pub(crate) fn respelled<S: std::borrow::Borrow<Spellings>>(
        &self,
        words: &[&str],
        spellings: impl FnOnce() -> S,
    ) -> Vec<String> {
        if !self.rules.normalise_transcripts || words.iter().all(|word| self.recogniser().has_word(word)) {
            return words.iter().map(|&word| word.into()).collect();
        }
        let clean = spellings().borrow().respelled(&words.join(" "));
        self.words_in(&clean).into_iter().map(String::from).collect()
    }

    fn warn_of_garbage<'a>(&self, words: impl Iterator<Item = &'a str>, notify: &mut dyn FnMut(Notice)) {
        let recogniser = self.recogniser();
        if let Some(unknown) =
            counted(words.filter(|word| recogniser.has_garbage() && !recogniser.has_word(word)))
        {
            notify(Notice::Warning(format!(
                "words that the model lacks are aligned through its garbage model; `--lexicon` can spell them: {unknown}"
            )));
        }
    }

    fn aligned(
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
        let alignment = Alignment::new(self.recogniser(), &inputs, &words, seconds)
            .map_err(|error| Error::file(name, error))?;
        if alignment.fit < DOUBTFUL_FIT {
            let (path, fit) = (name.display(), alignment.fit);
            notify(Notice::Warning(format!(
                "{path}: the words fit poorly ({fit:.2} of 1); check that they are what is said"
            )));
        }
        Ok(alignment)
    }
}

impl CorpusAlignment {
    /// NIST's CTM: for each word, its recording's path without the extension, the channel, its start in the recording and
    /// its length in seconds, and the word. Spaces in a field become `_`.
    pub fn ctm(&self) -> String {
        let field = |text: &str| text.split_whitespace().collect::<Vec<_>>().join("_");
        let mut text = String::new();
        for (item, alignment) in self.aligned() {
            // Only its offset tells a matrix from the others in its archive.
            let recording = match item.path.contains(".ark:") {
                true => field(&item.path),
                false => field(&Path::new(&item.path).with_extension("").to_string_lossy()),
            };
            let channel = item.channel.map_or(1, usize::from);
            for word in alignment.words.iter().filter(|word| !word.text.is_empty()) {
                let (start, length) = (
                    item.start_seconds.unwrap_or(0.0) + word.start_seconds,
                    word.end_seconds - word.start_seconds,
                );
                text += &format!("{recording} {channel} {start:.3} {length:.3} {}\n", field(&word.text));
            }
        }
        text
    }

    /// Writes [`Self::ctm`], as the default [`Outputs`] do.
    pub fn write_ctm(&self, path: &Path) -> Result<()> {
        Outputs::default().write(path, self.ctm().as_bytes())
    }

    /// The path in `folder` and the contents of a TextGrid for each item, named after its recording. A name that is
    /// taken gets `-2`, `-3` and so on.
    pub fn text_grids(&self, folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
        let mut taken = HashSet::new();
        let file = |(item, alignment): &(Item, Result<Alignment>)| {
            let stem = Path::new(&item.path).file_stem().unwrap_or_default().to_string_lossy();
            let mut names =
                std::iter::once(stem.to_string()).chain((2..).map(|number| format!("{stem}-{number}")));
            let name = names.find(|name| taken.insert(name.to_lowercase())).expect("there is no last number");
            Some((folder.join(format!("{name}.TextGrid")), alignment.as_ref().ok()?.text_grid().into_bytes()))
        };
        self.items.iter().filter_map(file).collect()
    }

    /// Writes [`Self::text_grids`], as the default [`Outputs`] do.
    pub fn write_text_grids(&self, folder: &Path) -> Result<()> {
        Outputs::default().write_all(&self.text_grids(folder))
    }

    fn aligned(&self) -> impl Iterator<Item = (&Item, &Alignment)> {
        self.items.iter().filter_map(|(item, alignment)| Some((item, alignment.as_ref().ok()?)))
    }
}
