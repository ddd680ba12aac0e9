//! The words, how they are spelled in units, and how they follow one another. A model file stores it.

mod bigram;
mod contexts;
mod label_rules;
mod language;
mod ngram_model;
mod ngram_sources;
mod trees;
pub(crate) mod trie;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use bigram::Bigram;

pub(crate) use contexts::TiedState;
pub(crate) use label_rules::LabelRules;
use label_rules::UNKNOWN_WORD;
pub use language::{Language, Ngrams};
pub(crate) use ngram_model::NgramModel;
pub(crate) use trees::{PhoneContext, Question, TreeSplit};
pub(crate) use trie::Trie;

use crate::{DecoderConfig, Error, Grammar, LanguageModel, ModelConfig, Result, SearchKind, Units};

/// The one phone of the unknown word: the garbage model.
const GARBAGE_PHONE: &str = "<garbage>";
/// A lexicon that lacks more than this share of the spoken words is not one for these transcripts.
const MAX_UNKNOWN_SHARE: f64 = 0.25;

/// Each word's pronunciations, as phones.
pub(crate) type Lexicon = BTreeMap<String, Vec<Vec<String>>>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Vocabulary {
    /// Stored on their own, as a model's `labels`.
    #[serde(skip)]
    pub words: Vec<String>,
    /// Empty if each word is a unit of its own.
    pub phones: Vec<String>,
    /// `[words][pronunciations][phones]`; empty without phones.
    pub pronunciations: Vec<Vec<Vec<usize>>>,
    /// The states that stand in for a phone's own beside certain neighbours.
    pub tied_states: Vec<TiedState>,
    /// The same by decision trees, in the order of the states that they add.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub splits: Vec<TreeSplit>,
    /// Present if utterances are sentences, and are searched for in a loop.
    pub bigram: Option<Bigram>,
    /// Present if they are searched for in a tree. It is stored on its own, as an array.
    #[serde(skip)]
    pub trie: Option<Arc<Trie>>,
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
            vocabulary.tied_states = contexts::tie(&vocabulary.pronunciations, &counts, model);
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

        let numbers: HashMap<&str, usize> = vocabulary.words.iter().map(String::as_str).zip(0..).collect();
        let numbered = sentences.iter().map(|words| words.iter().map(|word| numbers[word]).collect());
        match (&language.ngrams, decoder.search) {
            (Some(ngrams), _)
                if !spoken.iter().chain(&[UNKNOWN_WORD]).any(|word| ngrams.unigrams.contains_key(*word)) =>
            {
                let problem =
                    "the language model has none of the training transcripts' words; give one that has";
                return Err(Error::Examples(problem.into()));
            }
            (Some(ngrams), SearchKind::Loop) => {
                vocabulary.bigram = Some(Bigram::from_ngrams(ngrams, &vocabulary.words))
            }
            (Some(ngrams), SearchKind::Tree) => {
                vocabulary.trie = Some(Trie::from_ngrams(ngrams, &vocabulary.words).into())
            }
            (None, SearchKind::Loop) => {
                vocabulary.bigram = Some(Bigram::estimate(numbered, numbers.len(), decoder.language_model))
            }
            (None, SearchKind::Tree) => {
                let order = match decoder.language_model {
                    LanguageModel::Unigram => 1,
                    LanguageModel::Bigram => 2,
                    LanguageModel::Trigram => 3,
                };
                vocabulary.trie = Some(Trie::estimate(numbered, numbers.len(), order).into());
            }
        }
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
        let numbered = |word: &str| -> Vec<Vec<usize>> {
            let number = |phone: &String| self.phones.binary_search(phone).ok();
            entry(word).filter_map(|phones| phones.iter().map(number).collect()).collect()
        };
        let is_new = |word: &&String| !counts.contains_key(word.as_str()) && !numbered(word).is_empty();
        self.words.extend(lexicon.keys().filter(is_new).cloned());
        self.pronunciations = self.words.iter().map(|word| numbered(word)).collect();
        Ok(())
    }

    /// The same with the words of `lexicon` that it lacks, which its language model takes never to come.
    pub fn extended(&self, lexicon: &Lexicon) -> Result<Self> {
        let (mut extended, known) = (self.clone(), BTreeSet::from_iter(&self.words));
        for (word, ways) in lexicon.iter().filter(|(word, _)| !known.contains(word)) {
            let number = |phone: &String| self.phones.binary_search(phone).ok();
            let ways = ways.iter().filter(|phones| !phones.is_empty());
            let spelled: Vec<Vec<usize>> =
                ways.filter_map(|phones| phones.iter().map(number).collect()).collect();
            if spelled.is_empty() {
                let phones =
                    self.phones.iter().filter(|phone| *phone != GARBAGE_PHONE).cloned().collect::<Vec<_>>();
                let lacked: BTreeSet<&str> = lexicon[word]
                    .iter()
                    .flatten()
                    .filter(|phone| number(phone).is_none())
                    .map(String::as_str)
                    .collect();
                return Err(Error::Examples(match phones.is_empty() {
                    true => format!("the model has whole words and no phones, so it cannot spell {word:?}"),
                    false => format!(
                        "{word:?} has phones that the model lacks ({}); spell it with {}",
                        Vec::from_iter(lacked).join(", "),
                        phones.join(" ")
                    ),
                }));
            }
            extended.words.push(word.clone());
            extended.pronunciations.push(spelled);
        }
        let count = extended.words.len() - self.words.len();
        extended.bigram = self.bigram.as_ref().map(|bigram| bigram.extended(count));
        extended.trie =
            self.trie.as_ref().map(|trie| trie.extended(count, bigram::natural(bigram::NEVER)).into());
        Ok(extended)
    }

    /// The words that the tree search can hear: all but the garbage model's, which would swallow whatever is hard.
    pub fn decodable_words(&self) -> impl Iterator<Item = usize> + Clone {
        let garbage = self.phones.iter().position(|phone| phone == GARBAGE_PHONE);
        (0..self.words.len())
            .filter(move |&word| garbage.is_none_or(|phone| self.pronunciations[word] != [[phone]]))
    }

    /// What follows from whether an utterance is one word or many.
    pub fn label_rules(&self) -> &'static LabelRules {
        if self.language().is_some() { &label_rules::SENTENCES } else { &label_rules::ISOLATED_WORDS }
    }

    /// Present if utterances are sentences.
    pub fn language(&self) -> Option<&dyn NgramModel> {
        let trie = self.trie.as_deref().map(|trie| trie as &dyn NgramModel);
        trie.or(self.bigram.as_ref().map(|bigram| bigram as &dyn NgramModel))
    }

    /// The names of the things that have states of their own: phones, or else words.
    pub fn units(&self) -> &[String] {
        if self.phones.is_empty() { &self.words } else { &self.phones }
    }

    /// Whether a stored vocabulary's numbers all refer to something.
    pub fn is_sound(&self, model: &ModelConfig) -> bool {
        let phone_states = model.states_per_phone();
        let own_states = self.phones.len().saturating_mul(phone_states);
        let is_earlier = |(at, split): (usize, &TreeSplit)| {
            let first_added = own_states.saturating_add(model.states_of_silence());
            split.state < own_states || (first_added..first_added.saturating_add(at)).contains(&split.state)
        };
        let is_spelled = |word: &Vec<Vec<usize>>| {
            let is_phones =
                |phones: &Vec<usize>| phones.iter().max().is_some_and(|&last| last < self.phones.len());
            !word.is_empty() && word.iter().all(is_phones)
        };
        self.words.len() >= 2
            && self.pronunciations.len() == if self.phones.is_empty() { 0 } else { self.words.len() }
            && self.pronunciations.iter().all(is_spelled)
            && self.tied_states.iter().all(|tied| tied.phone < self.phones.len() && tied.place < phone_states)
            && self.splits.iter().enumerate().all(is_earlier)
            && (self.splits.is_empty() || (self.tied_states.is_empty() && self.bigram.is_none()))
            && (self.trie.is_none() || self.bigram.is_none())
            && self.bigram.as_ref().is_none_or(|bigram| bigram.is_sound(self.words.len()))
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
