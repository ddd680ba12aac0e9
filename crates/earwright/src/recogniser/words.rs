//! A trained recogniser that listens for other words.

use std::collections::BTreeMap;

use earwright_search::Boosts;

use super::Recogniser;
use crate::{DecoderConfig, Error, Language, Merge, Result, SearchKind};

impl Recogniser {
    /// The same phones, with the words of `lexicon` that it lacks, so that they can be aligned. A language model takes
    /// them never to come.
    pub fn with_pronunciations(&self, lexicon: &BTreeMap<String, Vec<Vec<String>>>) -> Result<Self> {
        self.reassembled(self.config(), self.hmms().vocabulary.extended(lexicon)?)
    }

    /// The same models with the lexicon, the language model or the acceptor of `language`, and without boosts.
    ///
    /// A lexicon alone adds its words, each as likely as the rarest, and replaces the pronunciations of known ones. With a
    /// language model too, only the words that both have are heard. Words with phones that the models lack are left out.
    pub fn with_language(&self, language: &Language) -> Result<Self> {
        /// A loop keeps every path within its beam, which beyond so many words is slow.
        const MAX_LOOP_WORDS: usize = 2000;
        const USUAL_MAX_ACTIVE: usize = 5000;
        let (vocabulary, mut config) = (self.hmms().vocabulary.changed(language)?, self.config().clone());
        let DecoderConfig { search, most_paths, merge, .. } = &mut config.decoder;
        if language.acceptor.is_some() && *merge != Merge::States {
            return Err(Error::setting(
                "decoder.merge",
                "searches the streams apart, which takes n-grams and no grammar",
            ));
        }
        if *search == SearchKind::Loop && vocabulary.words.len() > MAX_LOOP_WORDS.max(self.labels().len()) {
            (*search, *most_paths) = (SearchKind::Tree, most_paths.or(Some(USUAL_MAX_ACTIVE)));
        }
        Ok(Self { boosts: [].into(), ..self.reassembled(&config, vocabulary)? })
    }

    /// The same under other settings of decoding.
    pub fn with_decoder(&self, decoder: DecoderConfig) -> Result<Self> {
        self.reconfigured(|config| config.decoder = decoder)
    }

    /// The same, adding to a hypothesis's log score for each occurrence of each of `phrases`, in place of any earlier boosts.
    /// It costs next to nothing, and a model's file does not keep them.
    #[doc(alias = "hotwords", alias = "biasing")]
    pub fn with_boosts<'a>(&self, phrases: impl IntoIterator<Item = (&'a str, f64)>) -> Result<Self> {
        let numbered = |(phrase, boost): (&str, f64)| {
            Boosts::check(phrase, boost).map_err(|error| Error::Examples(error.to_string()))?;
            if let Some(word) = self.words_of(phrase).into_iter().find(|word| !self.has_word(word)) {
                return Err(Error::Examples(format!(
                    "{word:?} is not among the recogniser's words, and so cannot be boosted; check its spelling, or give a lexicon that has it"
                )));
            }
            Ok((self.hmms().words(phrase)?, boost))
        };
        Ok(Self { boosts: phrases.into_iter().map(numbered).collect::<Result<_>>()?, ..self.clone() })
    }

    /// Whether it has any boosts.
    pub fn is_boosted(&self) -> bool {
        !self.boosts.is_empty()
    }

    /// What its boosts add to a hypothesis of these `words`.
    pub(crate) fn boost_of(&self, words: &[usize]) -> f64 {
        let of_phrase = |(phrase, boost): &(Vec<usize>, f64)| {
            boost * words.windows(phrase.len()).filter(|own| own == phrase).count() as f64
        };
        self.boosts.iter().map(of_phrase).sum()
    }
}
