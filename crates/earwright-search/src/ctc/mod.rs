//! A decoder for the output of a network that was trained by connectionist temporal classification.

mod align;
mod file;
mod found;
mod stream;
mod tokens;
mod tuning;
mod vocabulary;

use std::sync::Arc;

pub use found::{Found, FoundWord, NamedLattice};
pub use stream::Stream;
pub use tokens::Tokens;
pub use vocabulary::Vocabulary;
use vocabulary::Words;

use crate::error::some_of;
use crate::{Boosts, Error, Keep, Result, Settings, Table, Weights};

/// Turns natural log probabilities `[frames, tokens]` into words. Cloning is cheap.
#[derive(Clone)]
pub struct Decoder {
    words: Arc<Words>,
    settings: Settings,
    phrases: Arc<[(Vec<usize>, f64)]>,
    boosts: Option<Arc<Boosts>>,
}

impl std::fmt::Debug for Decoder {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let words = self.words().len();
        formatter
            .debug_struct("Decoder")
            .field("words", &words)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

impl Decoder {
    /// With settings that suit a large model of the language, until it is [tuned](Self::tuned).
    pub fn new(tokens: Tokens, vocabulary: Vocabulary) -> Result<Self> {
        let has_language =
            vocabulary.lexicon.is_some() || vocabulary.ngrams.is_some() || vocabulary.acceptor.is_some();
        let weights = Weights::new(if has_language { 0.5 } else { 0.0 }, 0.0);
        // The sound may go far from the few sentences of a grammar.
        let beam = if vocabulary.acceptor.is_some() { 200.0 } else { 25.0 };
        let settings = Settings { max_active: 256, ..Settings::new(weights, beam) };
        Ok(Self::of(Words::new(tokens, vocabulary)?, settings))
    }

    fn of(words: Words, settings: Settings) -> Self {
        Self { words: Arc::new(words), settings, phrases: Arc::new([]), boosts: None }
    }

    /// The network's outputs.
    pub fn tokens(&self) -> &Tokens {
        &self.words.tokens
    }

    /// The words of its lexicon.
    pub fn words(&self) -> &[String] {
        &self.words.names
    }

    /// What to tell the user about its vocabulary.
    pub fn warning(&self) -> Option<String> {
        let words = &self.words.unspellable;
        (!words.is_empty())
            .then(|| format!("the tokens cannot spell some words, which are never heard: {}", some_of(words)))
    }

    #[cfg(test)]
    pub(crate) fn space(&self) -> &Arc<crate::SearchSpace> {
        &self.words.space
    }

    /// How it searches.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The same under other `settings`.
    #[must_use]
    pub fn with_settings(&self, settings: Settings) -> Self {
        Self { settings, ..self.clone() }.with_phrases(self.phrases.clone())
    }

    /// The same, adding to the log score of each occurrence of each of `phrases`, in place of any earlier boosts. They may
    /// be in any case, and hold words outside the lexicon if it can spell those.
    pub fn boosting<'a>(&self, phrases: impl IntoIterator<Item = (&'a str, f64)>) -> Result<Self> {
        let spelled = |name: &str| Some([vec![Boosts::SPELLING], self.words.pieces(name)?].concat());
        let (mut numbered, mut unknown) = (Vec::new(), Vec::new());
        for (phrase, boost) in phrases {
            Boosts::check(phrase, boost)?;
            let mut words = Vec::new();
            for name in phrase.split_whitespace() {
                match self.words.number(name).map(|word| vec![word]).or_else(|| spelled(name)) {
                    Some(own) => words.extend(own),
                    None => unknown.push(name),
                }
            }
            // A word that is held back must not come back letter by letter.
            numbered.extend(
                (boost < 0.0 && words.len() == 1)
                    .then(|| spelled(phrase.trim()))
                    .flatten()
                    .map(|own| (own, boost)),
            );
            numbered.push((words, boost));
        }
        if !unknown.is_empty() {
            return Err(Error::new(format!(
                "the decoder can never hear {}; add them to its lexicon",
                some_of(&unknown)
            )));
        }
        Ok(self.clone().with_phrases(numbered.into()))
    }

    fn with_phrases(self, phrases: Arc<[(Vec<usize>, f64)]>) -> Self {
        let boosts = || Boosts::new(&self.words.space, self.settings.weights.language_weight, &phrases);
        Self { boosts: (!phrases.is_empty()).then(|| Arc::new(boosts())), phrases, ..self }
    }

    /// A search that takes frames as they come, and keeps the best sentence alone.
    pub fn stream(&self) -> Stream {
        Stream::new(self, Keep::BestPath)
    }

    /// The same, keeping all sentences that score within `beam` of the best.
    pub fn stream_for_lattice(&self, beam: f64) -> Stream {
        Stream::new(self, Keep::Within(beam))
    }

    /// The best sentence in `emissions`.
    pub fn decode(&self, emissions: Table) -> Result<Found> {
        let mut stream = self.stream();
        stream.push(emissions)?;
        Ok(stream.finish())
    }
}
