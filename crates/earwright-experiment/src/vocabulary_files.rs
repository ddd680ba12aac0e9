//! The files that say which words are to be heard, and a model that listens for those.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use earwright::search::{Acceptor, NgramModel};
use earwright::{DecoderConfig, Language};
use earwright_corpus::{Lexicon, Spellings, language_model_spelled_like, read_grammar, read_language_model};

use crate::language::counted;
use crate::{Error, Model, Notice, Result};

/// A vocabulary for decoding. Any of its files may be absent.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VocabularyFiles {
    /// Pronunciations.
    pub lexicon: Option<PathBuf>,
    /// N-grams, as ARPA text.
    pub language_model: Option<PathBuf>,
    /// In their place, the only sentences that there are, as OpenFst text.
    pub grammar: Option<PathBuf>,
    /// The grammar's symbol table.
    pub symbols: Option<PathBuf>,
}

impl VocabularyFiles {
    /// Those that are given.
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.grammar, &self.language_model, &self.lexicon, &self.symbols].into_iter().flatten()
    }

    pub(crate) fn ngrams(&self, notify: &mut dyn FnMut(Notice)) -> Result<Option<Arc<NgramModel>>> {
        let Some(path) = &self.language_model else { return Ok(None) };
        let (model, warnings) = read_language_model(path)?;
        warnings.into_iter().map(Notice::Warning).for_each(notify);
        Ok(Some(model))
    }

    pub(crate) fn acceptor(&self) -> Result<Option<Acceptor>> {
        match (&self.grammar, &self.symbols) {
            (None, Some(symbols)) => {
                Err(Error::file(symbols, "is a symbol table, but there is no grammar; give one"))
            }
            (grammar, symbols) => {
                Ok(grammar.as_deref().map(|path| read_grammar(path, symbols.as_deref())).transpose()?)
            }
        }
    }

    pub(crate) fn read_lexicon(
        &self,
        read: fn(&Path) -> std::result::Result<Lexicon, earwright_corpus::Error>,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Option<Lexicon>> {
        let lexicon = self.lexicon.as_deref().map(read).transpose()?;
        lexicon.iter().flat_map(Lexicon::warnings).cloned().map(Notice::Warning).for_each(notify);
        Ok(lexicon)
    }

    /// A `problem` of the files together.
    pub(crate) fn refusal(&self, problem: impl ToString) -> Error {
        let names = Vec::from_iter(self.paths().map(|path| path.to_string_lossy()));
        if names.is_empty() {
            earwright::Error::Examples(problem.to_string()).into()
        } else {
            Error::file(names.join(" with ").as_ref(), problem.to_string())
        }
    }
}

impl Model {
    /// The same model, listening for the words of `files` as [`Recogniser::with_language`](earwright::Recogniser::with_language)
    /// describes. They may be in another case than its own.
    pub fn with_vocabulary(&self, files: &VocabularyFiles, notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        if files.paths().next().is_none() {
            return Ok(self.clone());
        }
        let (mut words, mut language) =
            (BTreeSet::from_iter(self.recogniser().labels().iter().cloned()), Language::default());
        if let Some(lexicon) = files.read_lexicon(Lexicon::read, notify)? {
            language.lexicon = lexicon.spelled_like(&words).entries().clone();
            words.extend(language.lexicon.keys().cloned());
        }
        language.language_model =
            files.ngrams(notify)?.map(|model| language_model_spelled_like(&model, &words));
        language.acceptor = files.acceptor()?.map(|acceptor| {
            let spellings = Spellings::of_vocabulary(&Vec::from_iter(words.iter().cloned()));
            let spell = |word: &str| {
                Some(spellings.respelled(word))
                    .filter(|own| words.contains(own))
                    .unwrap_or_else(|| word.into())
            };
            Arc::new(acceptor.respelled(spell))
        });
        let recogniser = self.recogniser().with_language(&language).map_err(|error| files.refusal(error))?;

        let listed: Option<HashSet<&String>> =
            language.language_model.as_ref().map(|model| model.words().iter().collect());
        let wanted =
            language.lexicon.keys().filter(|word| listed.as_ref().is_none_or(|listed| listed.contains(word)));
        if let Some(left_out) = counted(wanted.map(String::as_str).filter(|word| !recogniser.has_word(word)))
        {
            notify(Notice::Warning(format!(
                "words of the lexicon with phones that the model lacks are left out: {left_out}"
            )));
        }
        Ok(self.with_recogniser(recogniser))
    }

    /// The same model under the settings of decoding that `change` leaves.
    pub fn with_decoder(&self, change: impl FnOnce(&mut DecoderConfig)) -> Result<Self> {
        let mut decoder = self.recogniser().config().decoder.clone();
        change(&mut decoder);
        match decoder == self.recogniser().config().decoder {
            true => Ok(self.clone()),
            false => Ok(self.with_recogniser(self.recogniser().with_decoder(decoder)?)),
        }
    }

    /// The same model, adding to a hypothesis's log score for each occurrence of each of `phrases`. They may have other
    /// capitals and punctuation than its own words.
    pub fn with_boosts(&self, phrases: &[(String, f64)]) -> Result<Self> {
        let spellings = std::cell::LazyCell::new(|| Spellings::of_vocabulary(self.recogniser().labels()));
        let spelled = Vec::from_iter(
            phrases
                .iter()
                .map(|(phrase, _)| self.respelled(&self.words_in(phrase), || &*spellings).join(" ")),
        );
        let boosted = self
            .recogniser()
            .with_boosts(spelled.iter().zip(phrases).map(|(phrase, own)| (phrase.as_str(), own.1)))?;
        Ok(self.with_recogniser(boosted))
    }
}
