//! Which strings of words there are, and how likely each is.

mod acceptor;
mod openfst;

use std::sync::Arc;

pub use acceptor::Acceptor;
use hashbrown::HashMap;

use crate::ngrams::{NEVER, ROOT};
use crate::{NgramModel, Weights};

/// In place of a symbol or a word.
const NONE: u32 = u32::MAX;

/// A language model over the numbered words of a vocabulary: a state, a word, a natural log probability and a next state.
///
/// Words that n-grams lack share the probability of `<unk>` and have its n-grams, or without one never come.
#[derive(Clone, Debug, PartialEq)]
#[doc(alias = "G")]
pub struct Grammar {
    pub(crate) source: Source,
    /// `[words]`: the source's number for each, or [`NONE`].
    symbols: Vec<u32>,
    /// The other way round.
    words: Vec<u32>,
    unlisted: Vec<usize>,
    unknown: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Ngrams(Arc<NgramModel>),
    Acceptor(Arc<Acceptor>),
}

impl Grammar {
    /// The state of an n-gram model that remembers no word.
    pub const NO_HISTORY: u32 = ROOT;
    /// The log probability that n-grams give to what never comes.
    pub const NEVER: f64 = NEVER;

    /// For a vocabulary of distinct `words`.
    pub fn of_ngrams(model: Arc<NgramModel>, words: &[String]) -> Self {
        Self::new(Source::Ngrams(model), words)
    }

    /// The same. Its arcs with other words cannot be taken.
    pub fn of_acceptor(acceptor: Arc<Acceptor>, words: &[String]) -> Self {
        Self::new(Source::Acceptor(acceptor), words)
    }

    /// The same source for another vocabulary.
    #[must_use]
    pub fn over(&self, words: &[String]) -> Self {
        Self::new(self.source.clone(), words)
    }

    fn new(source: Source, vocabulary: &[String]) -> Self {
        let own = source.words();
        let symbols: Vec<u32> = match own == vocabulary {
            true => (0..own.len() as u32).collect(),
            false => {
                let numbers: HashMap<&String, u32> = own.iter().zip(0..).collect();
                vocabulary.iter().map(|word| numbers.get(word).copied().unwrap_or(NONE)).collect()
            }
        };
        let (mut words, mut unlisted) = (vec![NONE; own.len()], Vec::new());
        for (word, &symbol) in symbols.iter().enumerate() {
            match words.get_mut(symbol as usize) {
                Some(slot) => *slot = word as u32,
                None => unlisted.push(word),
            }
        }
        let unknown = own.iter().position(|word| word == NgramModel::UNKNOWN).map(|symbol| symbol as u32);
        Self { source, symbols, words, unlisted, unknown }
    }

    /// Its source, if that is an n-gram model.
    pub fn ngrams(&self) -> Option<&Arc<NgramModel>> {
        if let Source::Ngrams(model) = &self.source { Some(model) } else { None }
    }

    /// Its source, if that is an acceptor.
    pub fn acceptor(&self) -> Option<&Arc<Acceptor>> {
        if let Source::Acceptor(acceptor) = &self.source { Some(acceptor) } else { None }
    }

    /// The words of its source.
    pub fn source_words(&self) -> &[String] {
        self.source.words()
    }

    /// The size of the vocabulary.
    pub fn words(&self) -> usize {
        self.symbols.len()
    }

    /// Whether its source has `word` itself.
    pub fn lists(&self, word: usize) -> bool {
        self.symbols[word] != NONE
    }

    /// The state at a sentence's start.
    pub fn start(&self) -> u32 {
        match &self.source {
            Source::Ngrams(model) => NgramModel::unigram(model.start_symbol()),
            Source::Acceptor(_) => Acceptor::START,
        }
    }

    /// The log probability of `word` in `state`, and the next state. Of an acceptor's ways to take it, the likeliest.
    pub fn step(&self, state: u32, word: usize) -> (f64, u32) {
        let mut best = (f64::NEG_INFINITY, state);
        self.each_step(state, word, |own, next| best = if own > best.0 { (own, next) } else { best });
        best
    }

    /// The log probability that the sentence ends in `state`.
    pub fn end(&self, state: u32) -> f64 {
        match &self.source {
            Source::Ngrams(model) => model.step(state, model.end_symbol()).0,
            Source::Acceptor(acceptor) => acceptor.end(state),
        }
    }

    /// The simplest state that predicts what `state` does.
    #[inline]
    pub fn settled(&self, state: u32) -> u32 {
        self.ngrams().map_or(state, |model| model.shortened(state))
    }

    /// The log probability of each word of a `sentence` in turn, and then of its end.
    pub fn log_probabilities(&self, sentence: &[usize]) -> Vec<f64> {
        // Each state that the words so far can lead to, with how far it lies behind the best.
        let (mut states, mut found) = (vec![(self.start(), 0.0)], Vec::new());
        for &word in sentence {
            let mut reached: Vec<(u32, f64)> = Vec::new();
            for &(state, behind) in &states {
                self.each_step(state, word, |own, next| reached.push((next, behind + own)));
            }
            reached.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
            reached.dedup_by_key(|own| own.0);
            let best = reached.iter().map(|own| own.1).fold(f64::NEG_INFINITY, f64::max);
            states = reached.into_iter().map(|(state, own)| (state, own - best)).collect();
            found.push(best);
        }
        found.push(
            states.iter().map(|&(state, behind)| behind + self.end(state)).fold(f64::NEG_INFINITY, f64::max),
        );
        found
    }

    /// What a path gains for a whole `sentence`.
    pub fn sentence_score(&self, sentence: &[usize], weights: &Weights) -> f64 {
        let own = self.log_probabilities(sentence);
        own[..sentence.len()].iter().map(|&own| weights.of_word(own)).sum::<f64>()
            + weights.weighted(own[sentence.len()])
    }

    /// Of n-grams: the words that have one of their own after `state`, in order and each with its log probability, `None`
    /// being the sentence's end; and what the state adds to the log probability of all others.
    pub fn listed_after(&self, state: u32) -> (Vec<(Option<usize>, f64)>, f64) {
        let Source::Ngrams(model) = &self.source else { return (Vec::new(), 0.0) };
        let mut listed = Vec::new();
        for node in model.children(state) {
            let (symbol, own) = (model.symbol(node), model.log_probability(node));
            listed.extend(self.word_of(symbol).map(|word| (Some(word), own)));
            listed.extend((symbol == model.end_symbol()).then_some((None, own)));
            if Some(symbol) == self.unknown {
                listed.extend(
                    self.unlisted.iter().map(|&word| (Some(word), self.unlisted_step(model, state).0)),
                );
            }
        }
        listed.sort_by_key(|own| own.0.unwrap_or(usize::MAX));
        (listed, model.back_off(state))
    }

    /// Tells `each` the log probability and the next state of every way to take `word` in `state`.
    #[inline]
    pub fn each_step(&self, state: u32, word: usize, mut each: impl FnMut(f64, u32)) {
        match (&self.source, self.symbols[word]) {
            (Source::Ngrams(model), symbol) => {
                let (own, next) =
                    if symbol == NONE { self.unlisted_step(model, state) } else { model.step(state, symbol) };
                each(own, next);
            }
            (Source::Acceptor(acceptor), symbol) => acceptor.each_step(state, symbol, each),
        }
    }

    /// The step of any word that `model` lacks.
    pub(crate) fn unlisted_step(&self, model: &NgramModel, state: u32) -> (f64, u32) {
        let Some(unknown) = self.unknown else { return (NEVER, ROOT) };
        let (own, next) = model.step(state, unknown);
        ((own - (self.unlisted.len() as f64).ln()).max(NEVER), next)
    }

    /// How much likelier a word outside the vocabulary is in `state` than with no history, and the state after it.
    pub(crate) fn unknown_step(&self, model: &NgramModel, state: u32) -> (f64, u32) {
        self.unknown.map_or((0.0, ROOT), |unknown| {
            let (own, next) = model.step(state, unknown);
            (own - model.step(ROOT, unknown).0, next)
        })
    }

    /// The simplest state that predicts what `state` does, and still tells the last word.
    pub(crate) fn settled_on_word(&self, state: u32) -> u32 {
        match (self.ngrams(), self.settled(state)) {
            (Some(model), ROOT) if state != ROOT => NgramModel::unigram(model.symbol(state as usize)),
            (_, settled) => settled,
        }
    }

    /// The word that the source numbers so.
    #[inline]
    pub(crate) fn word_of(&self, symbol: u32) -> Option<usize> {
        self.words.get(symbol as usize).filter(|&&word| word != NONE).map(|&word| word as usize)
    }
}

impl Source {
    fn words(&self) -> &[String] {
        match self {
            Self::Ngrams(model) => model.words(),
            Self::Acceptor(acceptor) => acceptor.words(),
        }
    }
}
