//! From a lexicon and a language model to the words that a decoder can hear.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::tokens::{CtcUnits, Tokens};
use crate::error::some_of;
use crate::language::Speller;
use crate::{Acceptor, Error, Grammar, NgramModel, Pronunciation, Result, SearchSpace};

/// What a decoder is told of its words. With nothing, it spells every word, and so gives each frame's best token.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Vocabulary {
    /// Each word's spellings, as names of tokens. Without it, words are spelled in their letters.
    pub lexicon: Option<BTreeMap<String, Vec<Vec<String>>>>,
    /// Without it or an acceptor, all words are equally likely.
    pub ngrams: Option<Arc<NgramModel>>,
    /// In place of n-grams: the only sentences that there are.
    pub acceptor: Option<Arc<Acceptor>>,
    /// Whether words outside the lexicon may be spelled. If absent they may wherever that can be done: under n-grams, and
    /// if the tokens are the words' letters and a word end.
    pub spells_unknown_words: Option<bool>,
}

/// A vocabulary as a decoder has it.
pub(super) struct Words {
    pub tokens: Tokens,
    pub names: Vec<String>,
    /// Those of a lexicon, without the word end; empty if words are spelled in their letters.
    pub listed: BTreeMap<usize, Vec<Vec<usize>>>,
    pub space: Arc<SearchSpace>,
    /// Those of the language model that can never be heard, since the tokens cannot spell them.
    pub unspellable: Vec<String>,
    numbers: HashMap<String, usize>,
    /// How spelled words are written, so that they look like the others.
    pub case: fn(&str) -> String,
}

impl Words {
    pub fn new(tokens: Tokens, vocabulary: Vocabulary) -> Result<Self> {
        let Vocabulary { lexicon, ngrams, acceptor, spells_unknown_words } = vocabulary;
        let source = match (ngrams, acceptor) {
            (Some(_), Some(_)) => {
                return Err(Error::new("there is a language model and a grammar; give one of them"));
            }
            (Some(model), None) => Some(Grammar::of_ngrams(model, &[])),
            (None, acceptor) => acceptor.map(|own| Grammar::of_acceptor(own, &[])),
        };
        let known = source.as_ref().map_or(&[][..], Grammar::source_words);
        let (names, listed) = match &lexicon {
            Some(lexicon) => numbered(&tokens, lexicon, known)?,
            None => {
                (known.iter().filter(|word| *word != NgramModel::UNKNOWN).cloned().collect(), BTreeMap::new())
            }
        };
        let grammar = match source {
            Some(source) => source.over(&names),
            None => Grammar::of_ngrams(NgramModel::estimate(names.clone(), [], 1)?.into(), &names),
        };
        Self::of(tokens, names, listed, grammar, spells_unknown_words)
    }

    /// `grammar` is over the words of these `names`.
    pub fn of(
        tokens: Tokens,
        names: Vec<String>,
        listed: BTreeMap<usize, Vec<Vec<usize>>>,
        grammar: Grammar,
        spells: Option<bool>,
    ) -> Result<Self> {
        if listed.is_empty() && tokens.are_word_pieces() {
            return Err(Error::new(
                "the tokens are pieces of words, so only the network's tokeniser can spell in them; give a lexicon that it made",
            ));
        }
        let (mut pronunciations, mut unspellable, mut in_letters) = (Vec::new(), Vec::new(), 0);
        for (word, name) in names.iter().enumerate() {
            let letters = tokens.spell(name);
            in_letters += usize::from(
                listed.get(&word).is_none_or(|ways| ways.iter().any(|way| Some(way) == letters.as_ref())),
            );
            let ways = listed.get(&word).cloned().unwrap_or_else(|| Vec::from_iter(letters));
            unspellable.extend(ways.is_empty().then(|| name.clone()));
            pronunciations.extend(ways.into_iter().map(|phones| Pronunciation::new(word, phones)));
        }
        if 2 * unspellable.len() > names.len() || (grammar.acceptor().is_some() && !unspellable.is_empty()) {
            let some = some_of(&unspellable);
            return Err(Error::new(format!(
                "the tokens cannot spell the words {some}; give a lexicon that does"
            )));
        }
        let can_spell =
            tokens.word_end.is_some() && grammar.ngrams().is_some() && 10 * in_letters >= 9 * names.len();
        let spells = spells.unwrap_or(can_spell);
        if (spells && !can_spell) || (!spells && pronunciations.is_empty()) {
            return Err(Error::new(
                "words can be spelled only if the tokens are their letters and a word end, and not under a grammar; give a \
                 lexicon or a language model, and ask for no spelling",
            ));
        }
        // Without letters to spell, the word end is still a piece: it may come twice, or before the first word.
        let letters = if spells { &tokens.letters[..] } else { &[] };
        let speller = tokens.word_end.map(|_| speller(letters, &pronunciations)).transpose()?;
        pronunciations.iter_mut().for_each(|own| own.phones.extend(tokens.word_end));
        let pieces = letters.iter().copied().chain(tokens.word_end);
        pronunciations
            .extend((names.len()..).zip(pieces).map(|(piece, token)| Pronunciation::new(piece, vec![token])));

        let units = CtcUnits { tokens: &tokens, pauses_at_word_ends: false };
        let space = Arc::new(SearchSpace::with_speller(&units, &pronunciations, grammar, speller));
        let (numbers, case) = (names.iter().cloned().zip(0..).collect(), case_of(&names));
        Ok(Self { tokens, names, listed, space, unspellable, numbers, case })
    }

    /// The tokens of the letters that the search can spell in.
    pub fn letters(&self) -> &[usize] {
        &self.tokens.letters[..self.space.speller.as_ref().map_or(0, |speller| speller.pieces() - 1)]
    }

    /// The word of that `name`, in any case.
    pub fn number(&self, name: &str) -> Option<usize> {
        let known = |name: &str| self.numbers.get(name).copied();
        known(name).or_else(|| known(&name.to_uppercase())).or_else(|| known(&name.to_lowercase()))
    }

    /// The search's numbers for the pieces that spell `name`, if it can be spelled.
    pub fn pieces(&self, name: &str) -> Option<Vec<usize>> {
        let places = self
            .tokens
            .spell(name)?
            .into_iter()
            .map(|token| self.letters().iter().position(|&own| own == token));
        places.chain([Some(self.letters().len())]).map(|place| Some(self.names.len() + place?)).collect()
    }

    /// The ways to say `name`, without the word end.
    pub fn spellings(&self, name: &str) -> Vec<Vec<usize>> {
        let listed = self.number(name).and_then(|word| self.listed.get(&word)).cloned();
        let can_spell = self.listed.is_empty() || !self.letters().is_empty();
        listed.unwrap_or_else(|| Vec::from_iter(self.tokens.spell(name).filter(|_| can_spell)))
    }
}

fn speller(letters: &[usize], pronunciations: &[Pronunciation]) -> Result<Speller> {
    let places: HashMap<usize, usize> = letters.iter().copied().zip(0..).collect();
    let in_letters =
        |own: &Pronunciation| own.phones.iter().filter_map(|token| places.get(token).copied()).collect();
    Speller::new(letters.len(), pronunciations.iter().map(in_letters))
}

/// The words of `lexicon`, in the case of those that are `known`, and their spellings.
#[expect(clippy::type_complexity, reason = "they are two fields of `Words`")]
fn numbered(
    tokens: &Tokens,
    lexicon: &BTreeMap<String, Vec<Vec<String>>>,
    known: &[String],
) -> Result<(Vec<String>, BTreeMap<usize, Vec<Vec<usize>>>)> {
    let (case, mut entries) = (case_of(known), BTreeMap::<String, Vec<Vec<usize>>>::new());
    for (word, ways) in lexicon.iter().filter(|entry| !entry.0.eq_ignore_ascii_case(NgramModel::UNKNOWN)) {
        for way in ways {
            let token = |name: &String| {
                let missing = || {
                    Error::new(format!(
                        "the lexicon spells {word:?} with {name:?}, which is not among the tokens"
                    ))
                };
                tokens.number(name).ok_or_else(missing)
            };
            let mut spelled = way.iter().map(token).collect::<Result<Vec<_>>>()?;
            spelled.pop_if(|last| Some(*last) == tokens.word_end);
            if spelled.is_empty() {
                return Err(Error::new(format!("the lexicon gives {word:?} no tokens; spell it")));
            }
            entries.entry(case(word)).or_default().push(spelled);
        }
    }
    let shared = known.iter().filter(|word| entries.contains_key(*word)).count();
    if entries.is_empty() || (shared == 0 && !known.is_empty()) {
        return Err(Error::new(
            "the lexicon has none of the words of the language model or grammar; give one that has",
        ));
    }
    Ok(entries.into_iter().enumerate().map(|(word, (name, ways))| (name, (word, ways))).unzip())
}

/// What writes a word as `words` are written, if they are all in one case.
fn case_of(words: &[String]) -> fn(&str) -> String {
    let has = |is_case: fn(char) -> bool| {
        words.iter().any(|word| !word.starts_with(['<', '[']) && word.contains(is_case))
    };
    match [char::is_lowercase, char::is_uppercase].map(has) {
        [true, false] => str::to_lowercase,
        [false, true] => str::to_uppercase,
        _ => str::to_owned,
    }
}
