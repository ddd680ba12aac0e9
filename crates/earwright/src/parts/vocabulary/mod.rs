//! The words, how they are spelled in units, and how they follow one another. A model file stores it.

mod changes;
mod contexts;
mod label_rules;
mod language;
mod language_model;
mod stored;
mod trees;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use earwright_search as search;
pub(crate) use label_rules::LabelRules;
use label_rules::UNKNOWN_WORD;
pub use language::Language;
#[expect(deprecated)]
pub use language::Ngrams;
pub(crate) use stored::{StoredNgrams, StoredVocabulary};
pub(crate) use trees::{PhoneContext, Question, TreeSplit};

use crate::{DecoderConfig, Error, Grammar, ModelConfig, Result, SearchKind, Units};

/// The one phone of the unknown word: the garbage model.
const GARBAGE_PHONE: &str = "<garbage>";
/// A lexicon that lacks more than this share of the spoken words is not one for these transcripts.
const MAX_UNKNOWN_SHARE: f64 = 0.25;

/// Each word's pronunciations, as phones.
pub(crate) type Lexicon = BTreeMap<String, Vec<Vec<String>>>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Vocabulary {
    pub words: Vec<String>,
    /// Empty if each word is a unit of its own.
    pub phones: Vec<String>,
    /// `[words][pronunciations][phones]`; empty without phones.
    pub pronunciations: Vec<Vec<Vec<usize>>>,
    /// The states that stand in for a phone's own in some contexts, in order, whether counts or sounds chose them.
    pub splits: Vec<TreeSplit>,
    /// Present if utterances are sentences.
    pub grammar: Option<search::Grammar>,
}

impl Vocabulary {
    pub fn new(language: &Language, model: &ModelConfig, decoder: &DecoderConfig) -> Result<Self> {
        let are_sentences = match decoder.grammar {
            Grammar::Auto => language.transcripts.iter().any(|text| text.split_whitespace().nth(1).is_some()),
            grammar => grammar == Grammar::Loop,
        };
        let lexicon =
            Some(&language.lexicon).filter(|lexicon| model.units == Units::Auto && !lexicon.is_empty());
        if are_sentences {
            return Self::of_sentences(language, lexicon, model, decoder);
        }
        Self::of_spoken(language.transcripts.iter().map(String::as_str), lexicon, model)
    }

    /// The `spoken` words, in the order in which they first come, and those that a `lexicon` adds.
    fn of_spoken<'a>(
        spoken: impl Iterator<Item = &'a str>,
        lexicon: Option<&Lexicon>,
        model: &ModelConfig,
    ) -> Result<Self> {
        let (mut counts, mut words) = (BTreeMap::new(), Vec::new());
        for word in spoken {
            let count: &mut usize = counts.entry(word).or_default();
            words.extend((*count == 0).then(|| word.to_owned()));
            *count += 1;
        }
        if words.len() < 2 {
            let problem =
                format!("a recogniser needs two or more different labels to train on, but has {words:?}");
            return Err(Error::Examples(problem));
        }
        let mut vocabulary = Self { words, ..Self::default() };
        if let Some(lexicon) = lexicon {
            vocabulary.spell(&with_phrases(lexicon, &counts), &counts)?;
            let count = |word: &String| counts.get(word.as_str()).copied().unwrap_or(0);
            let counts: Vec<usize> = vocabulary.words.iter().map(count).collect();
            let tied = contexts::tie(&vocabulary.pronunciations, &counts, model);
            vocabulary.splits = contexts::splits_of(&tied, vocabulary.phones.len(), model);
        }
        Ok(vocabulary)
    }

    /// The words of the transcripts in alphabetical order, under a language model.
    fn of_sentences(
        language: &Language,
        lexicon: Option<&Lexicon>,
        model: &ModelConfig,
        decoder: &DecoderConfig,
    ) -> Result<Self> {
        let mut sentences: Vec<Vec<&str>> =
            language.transcripts.iter().map(|text| text.split_whitespace().collect()).collect();
        let lexicon = lexicon.map(|lexicon| with_garbage(lexicon, &mut sentences));
        let mut spoken = sentences.concat();
        spoken.sort_unstable();
        let mut vocabulary = Self::of_spoken(spoken.iter().copied(), lexicon.as_deref(), model)?;
        vocabulary.grammar =
            Some(language_model::for_training(language, &vocabulary.words, &sentences, decoder)?);
        Ok(vocabulary)
    }

    /// Gives the words their pronunciations, and adds the lexicon's other words whose phones those cover.
    fn spell(&mut self, lexicon: &Lexicon, counts: &BTreeMap<&str, usize>) -> Result<()> {
        let entry = |word: &str| lexicon.get(word).into_iter().flatten().filter(|phones| !phones.is_empty());
        let mut missing: Vec<_> = counts.iter().filter(|(word, _)| entry(word).next().is_none()).collect();
        if !missing.is_empty() {
            missing.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
            let listed: Vec<String> =
                missing.iter().map(|(word, count)| format!("{word} ({count})")).collect();
            return Err(Error::Examples(format!(
                "the lexicon lacks {} of the training transcripts' words; add them to it. With their counts: {}",
                listed.len(),
                listed.join(", ")
            )));
        }
        let heard: BTreeSet<&String> = self.words.iter().flat_map(|word| entry(word)).flatten().collect();
        self.phones = heard.into_iter().cloned().collect();
        let numbered = |word: &str| lexicon.get(word).map_or(Vec::new(), |ways| self.numbered(ways));
        let is_new = |word: &&String| !counts.contains_key(word.as_str()) && !numbered(word).is_empty();
        let words = Vec::from_iter(self.words.iter().chain(lexicon.keys().filter(is_new)).cloned());
        (self.pronunciations, self.words) = (words.iter().map(|word| numbered(word)).collect(), words);
        Ok(())
    }

    /// The words that a `search` can hear. The tree search leaves out the garbage model's, which would swallow whatever is
    /// hard among so many.
    pub fn decodable_words(&self, search: SearchKind) -> impl Iterator<Item = usize> {
        let garbage = self
            .phones
            .iter()
            .position(|phone| phone == GARBAGE_PHONE)
            .filter(|_| search == SearchKind::Tree);
        let acceptor = self.grammar.as_ref().filter(|grammar| grammar.acceptor().is_some());
        (0..self.words.len()).filter(move |&word| match acceptor {
            Some(grammar) => grammar.lists(word),
            None => garbage.is_none_or(|phone| self.pronunciations[word] != [[phone]]),
        })
    }

    /// What follows from whether an utterance is one word or many.
    pub fn label_rules(&self) -> &'static LabelRules {
        if self.grammar.is_some() { &label_rules::SENTENCES } else { &label_rules::ISOLATED_WORDS }
    }

    /// Whether it has the states that `model.context` asks for, which look no further than their word.
    pub fn has_counted_contexts(&self) -> bool {
        matches!(self.splits.first(), Some(TreeSplit { question: Question::InWord(_), .. }))
    }

    /// The names of the things that have states of their own: phones, or else words.
    pub fn units(&self) -> &[String] {
        if self.phones.is_empty() { &self.words } else { &self.phones }
    }

    /// Whether a stored vocabulary's numbers all refer to something.
    pub fn is_sound(&self, model: &ModelConfig) -> bool {
        let own_states = self.phones.len().saturating_mul(model.states_per_phone());
        let is_earlier = |(at, split): (usize, &TreeSplit)| {
            let first_added = own_states.saturating_add(model.states_of_silence());
            split.state < own_states || (first_added..first_added.saturating_add(at)).contains(&split.state)
        };
        let is_spelled = |word: &Vec<Vec<usize>>| {
            let is_phones =
                |phones: &Vec<usize>| phones.iter().max().is_some_and(|&last| last < self.phones.len());
            !word.is_empty() && word.iter().all(is_phones)
        };
        self.words.len() >= if self.grammar.is_some() { 1 } else { 2 }
            && self.pronunciations.len() == if self.phones.is_empty() { 0 } else { self.words.len() }
            && self.pronunciations.iter().all(is_spelled)
            && self.splits.iter().enumerate().all(is_earlier)
    }
}

/// If it lacks a few words of `sentences`, `lexicon` with the unknown word, which takes their places.
fn with_garbage<'a>(lexicon: &'a Lexicon, sentences: &mut [Vec<&str>]) -> Cow<'a, Lexicon> {
    let is_unknown = |word: &str| lexicon.get(word).into_iter().flatten().all(Vec::is_empty);
    let unknown = sentences.iter().flatten().filter(|word| is_unknown(word)).count();
    if unknown == 0 || unknown as f64 > MAX_UNKNOWN_SHARE * sentences.iter().flatten().count() as f64 {
        return Cow::Borrowed(lexicon);
    }
    sentences.iter_mut().flatten().filter(|word| is_unknown(word)).for_each(|word| *word = UNKNOWN_WORD);
    let mut extended = lexicon.clone();
    if is_unknown(UNKNOWN_WORD) {
        extended.insert(UNKNOWN_WORD.into(), vec![vec![GARBAGE_PHONE.into()]]);
    }
    Cow::Owned(extended)
}

/// If it lacks labels that are phrases, `lexicon` with those spelled word by word, and without their words, which would
/// be labels too.
fn with_phrases<'a>(lexicon: &'a Lexicon, labels: &BTreeMap<&str, usize>) -> Cow<'a, Lexicon> {
    /// Every choice for every word would multiply without bound.
    const MAX_PRONUNCIATIONS: usize = 16;
    let phrases: Vec<&str> =
        labels.keys().copied().filter(|label| label.contains(' ') && !lexicon.contains_key(*label)).collect();
    if phrases.is_empty() {
        return Cow::Borrowed(lexicon);
    }
    let mut extended = lexicon.clone();
    extended.retain(|word, _| labels.contains_key(word.as_str()));
    for phrase in phrases {
        let mut ways = vec![Vec::new()];
        for word in phrase.split(' ') {
            let then = |before: &Vec<String>| {
                lexicon
                    .get(word)
                    .into_iter()
                    .flatten()
                    .map(|own| [&before[..], own].concat())
                    .collect::<Vec<_>>()
            };
            ways = ways.iter().flat_map(then).take(MAX_PRONUNCIATIONS).collect();
        }
        extended.insert(phrase.into(), ways);
    }
    Cow::Owned(extended)
}
