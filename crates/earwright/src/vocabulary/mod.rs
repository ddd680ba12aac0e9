//! The words, how they are spelled in units, and how they follow one another. A model file stores it.

mod bigram;
mod contexts;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

pub(crate) use bigram::Bigram;

pub(crate) use contexts::TiedState;

use crate::{DecoderConfig, Error, Grammar, Language, ModelConfig, Result, Units};

/// Each word's pronunciations, as phones.
type Lexicon = BTreeMap<String, Vec<Vec<String>>>;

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
    /// Present if utterances are sentences.
    pub bigram: Option<Bigram>,
}

impl Vocabulary {
    pub fn new(language: &Language, model: &ModelConfig, decoder: &DecoderConfig) -> Result<Self> {
        let is_loop = match decoder.grammar {
            Grammar::Auto => language.transcripts.iter().any(|text| text.split_whitespace().nth(1).is_some()),
            grammar => grammar == Grammar::Loop,
        };
        let sentences: Vec<Vec<&str>> =
            language.transcripts.iter().map(|text| split(text, is_loop)).collect();
        let (mut counts, mut words) = (BTreeMap::new(), Vec::new());
        for &word in sentences.iter().flatten() {
            let count: &mut usize = counts.entry(word).or_default();
            words.extend((*count == 0).then(|| word.to_owned()));
            *count += 1;
        }
        if is_loop {
            words.sort();
        }
        if words.len() < 2 {
            let problem =
                format!("a recogniser needs two or more different labels to train on, but has {words:?}");
            return Err(Error::Examples(problem));
        }

        let mut vocabulary = Self { words, ..Self::default() };
        if model.units == Units::Auto && !language.lexicon.is_empty() {
            vocabulary.spell(&with_phrases(&language.lexicon, &counts), &counts)?;
            let count = |word: &String| counts.get(word.as_str()).copied().unwrap_or(0);
            let counts: Vec<usize> = vocabulary.words.iter().map(count).collect();
            vocabulary.tied_states = contexts::tie(&vocabulary.pronunciations, &counts, model);
        }
        if is_loop {
            let numbers: HashMap<&str, usize> =
                vocabulary.words.iter().map(String::as_str).zip(0..).collect();
            let numbered = sentences.iter().map(|words| words.iter().map(|word| numbers[word]).collect());
            vocabulary.bigram = Some(match &language.ngrams {
                Some(ngrams)
                    if !counts.keys().chain(&["<unk>"]).any(|word| ngrams.unigrams.contains_key(*word)) =>
                {
                    let problem =
                        "the language model has none of the training transcripts' words; give one that has";
                    return Err(Error::Examples(problem.into()));
                }
                Some(ngrams) => Bigram::from_ngrams(ngrams, &vocabulary.words),
                None => Bigram::estimate(numbered, numbers.len(), decoder.language_model),
            });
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

    /// The names of the things that have states of their own: phones, or else words.
    pub fn units(&self) -> &[String] {
        if self.phones.is_empty() { &self.words } else { &self.phones }
    }

    /// Whether a stored vocabulary's numbers all refer to something.
    pub fn is_sound(&self, phone_states: usize) -> bool {
        let is_spelled = |word: &Vec<Vec<usize>>| {
            let is_phones =
                |phones: &Vec<usize>| phones.iter().max().is_some_and(|&last| last < self.phones.len());
            !word.is_empty() && word.iter().all(is_phones)
        };
        self.words.len() >= 2
            && self.pronunciations.len() == if self.phones.is_empty() { 0 } else { self.words.len() }
            && self.pronunciations.iter().all(is_spelled)
            && self.tied_states.iter().all(|tied| tied.phone < self.phones.len() && tied.place < phone_states)
            && self.bigram.as_ref().is_none_or(|bigram| bigram.is_sound(self.words.len()))
    }
}

/// If it lacks labels that are phrases, `lexicon` with those spelled word by word, and without their words, which would
/// be labels too.
fn with_phrases<'a>(lexicon: &'a Lexicon, labels: &BTreeMap<&str, usize>) -> Cow<'a, Lexicon> {
    /// Every choice for every word would multiply without bound.
    const MOST_PRONUNCIATIONS: usize = 16;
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
            ways = ways.iter().flat_map(then).take(MOST_PRONUNCIATIONS).collect();
        }
        extended.insert(phrase.into(), ways);
    }
    Cow::Owned(extended)
}

/// The words of a transcript. Outside a word loop a label is one word, spaces and all.
pub(crate) fn split(transcript: &str, is_loop: bool) -> Vec<&str> {
    if is_loop { transcript.split_whitespace().collect() } else { vec![transcript] }
}
