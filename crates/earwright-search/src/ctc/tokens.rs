//! A CTC network's outputs, and how words are spelled in them.

use std::ops::Range;

use earwright_graph::{Ends, GraphBuilder};
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::error::some_of;
use crate::{Error, Result, Units};

/// The names of a network's outputs, in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct Tokens {
    pub(super) names: Vec<String>,
    pub(super) blank: usize,
    pub(super) word_end: Option<usize>,
    /// The tokens that can spell, in alphabetical order: all but those two, and markers such as `<unk>`.
    pub(super) letters: Vec<usize>,
    numbers: HashMap<String, usize>,
    /// Of the longest letter.
    longest_bytes: usize,
}

type Written = (Vec<String>, usize, Option<String>);

impl From<Tokens> for Written {
    fn from(tokens: Tokens) -> Self {
        let word_end = tokens.word_end.map(|token| tokens.names[token].clone());
        (tokens.names, tokens.blank, word_end)
    }
}

impl TryFrom<Written> for Tokens {
    type Error = Error;

    fn try_from((names, blank, word_end): Written) -> Result<Self> {
        Self::new(names, blank, word_end.as_deref())
    }
}

impl Tokens {
    /// From their `names`, the place of the `blank`, and the name of any token that follows every word.
    pub fn new(names: Vec<String>, blank: usize, word_end: Option<&str>) -> Result<Self> {
        if blank >= names.len() {
            let count = names.len();
            return Err(Error::new(format!(
                "the blank is token {blank}, but there are {count} tokens, counted from 0"
            )));
        }
        let mut numbers = HashMap::new();
        for (token, name) in names.iter().enumerate().filter(|own| own.0 != blank) {
            if let Some(earlier) = numbers.insert(name.clone(), token) {
                return Err(Error::new(format!(
                    "tokens {earlier} and {token} are both {name:?}; give each its own name"
                )));
            }
        }
        let missing = |name: &str| {
            let some = some_of(&names);
            Error::new(format!(
                "the word end {name:?} is not among the tokens ({some}); name the one that parts words, or none"
            ))
        };
        let word_end =
            word_end.map(|name| numbers.get(name).copied().ok_or_else(|| missing(name))).transpose()?;
        let is_marker = |name: &str| {
            name.len() > 2
                && [("<", ">"), ("[", "]")].iter().any(|&(a, b)| name.starts_with(a) && name.ends_with(b))
        };
        let is_letter =
            |name: &String| !name.is_empty() && !is_marker(name) && !name.contains(char::is_whitespace);
        let mut letters = Vec::from_iter(
            numbers.values().copied().filter(|&own| Some(own) != word_end && is_letter(&names[own])),
        );
        letters.sort_by_key(|&token| &names[token]);
        let longest_bytes = letters.iter().map(|&token| names[token].len()).max().unwrap_or(0);
        Ok(Self { names, blank, word_end, letters, numbers, longest_bytes })
    }

    /// In the order of the network's outputs.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether they are pieces of words, as from SentencePiece or WordPiece. Only its own tokeniser knows how such a network
    /// cuts a word.
    pub(super) fn are_word_pieces(&self) -> bool {
        self.letters.iter().map(|&own| &self.names[own]).any(|name| {
            ["▁", "##", "Ġ"].iter().any(|mark| name.strip_prefix(mark).is_some_and(|rest| !rest.is_empty()))
        })
    }

    /// The token of that `name`, or else the one that differs from it in a stress digit or in case alone.
    pub(super) fn number(&self, name: &str) -> Option<usize> {
        let known = |name: &str| self.numbers.get(name).copied();
        known(name)
            .or_else(|| known(&name.to_uppercase()))
            .or_else(|| known(&name.to_lowercase()))
            .or_else(|| known(name.strip_suffix(['0', '1', '2']).filter(|stem| !stem.is_empty())?))
    }

    /// `word` in letters, as it is written or else in the other case, the longest that fits coming first.
    pub(super) fn spell(&self, word: &str) -> Option<Vec<usize>> {
        let exactly = |mut rest: &str| {
            let mut spelled = Vec::with_capacity(rest.len() + 1);
            while !rest.is_empty() {
                let letter = |bytes: usize| Some((bytes, *self.numbers.get(rest.get(..bytes)?)?));
                let (bytes, token) = (1..=self.longest_bytes)
                    .rev()
                    .find_map(letter)
                    .filter(|own| Some(own.1) != self.word_end)?;
                spelled.push(token);
                rest = &rest[bytes..];
            }
            Some(spelled).filter(|spelled| !spelled.is_empty())
        };
        exactly(word).or_else(|| exactly(&word.to_uppercase())).or_else(|| exactly(&word.to_lowercase()))
    }
}

/// Each token is a phone, and one state that may last.
pub(super) struct CtcUnits<'a> {
    pub tokens: &'a Tokens,
    /// Whether the word end is one more kind of pause, and no word's last token.
    pub pauses_at_word_ends: bool,
}

impl Units for CtcUnits<'_> {
    fn columns(&self, phones: &[usize], part: Range<usize>, _: [Option<usize>; 2]) -> Vec<usize> {
        phones[part].into()
    }

    fn pause(&self) -> Vec<usize> {
        if self.pauses_at_word_ends { self.quiet_columns() } else { vec![self.tokens.blank] }
    }

    fn hmm_width(&self, columns: &[usize]) -> usize {
        if columns[0] == self.tokens.blank { columns.len() } else { 1 }
    }

    fn add_hmm(&self, builder: &mut GraphBuilder, columns: &[usize]) -> Ends {
        let states = Vec::from_iter(columns.iter().map(|&column| builder.state(column)));
        states.iter().for_each(|&from| states.iter().for_each(|&to| builder.free_arc(from, to)));
        if let [only] = states[..] {
            return Ends::between(only, only);
        }
        let [entry, exit] = [(); 2].map(|()| builder.junction());
        for state in states {
            builder.free_arc(entry, state);
            builder.free_arc(state, exit);
        }
        Ends::between(entry, exit)
    }

    fn blank(&self) -> Option<usize> {
        Some(self.tokens.blank)
    }

    fn quiet_columns(&self) -> Vec<usize> {
        [self.tokens.blank].into_iter().chain(self.tokens.word_end).collect()
    }
}
