//! A back-off language model of any order, as a tree of n-grams.

mod builder;
mod estimate;
mod listing;
mod log10;
mod table;

use std::ops::Range;

pub use builder::NgramBuilder;
pub use log10::Log10;
pub(crate) use log10::NEVER;
use log10::{Code, LongNumbers};

/// The history of no words.
pub(crate) const ROOT: u32 = 0;

/// A back-off n-gram model, in 12 to 20 bytes an n-gram.
///
/// Its *symbols* are its words in order, then the start of a sentence, and then the end.
#[derive(Clone, PartialEq)]
#[doc(alias = "ARPA")]
pub struct NgramModel {
    words: Vec<String>,
    // Each node is an n-gram, and its children add a symbol to it. They are numbered by their length: the root, each
    // symbol, each pair, and so on. A history is a node.
    /// `[nodes]`: the last symbol.
    symbols: Vec<u32>,
    /// `[nodes]`.
    probabilities: Vec<Code>,
    /// Up to the last node that has one.
    back_offs: Vec<Code>,
    /// One more than the nodes below the highest order.
    first_children: Vec<u32>,
    /// `[nodes]`: the longest node that it ends with.
    suffixes: Vec<u32>,
    /// In order, the nodes that were given no probability, such as the unlisted beginning of an n-gram.
    implied: Vec<u32>,
    long: LongNumbers,
}

/// An n-gram before it has a place among the nodes.
#[derive(Clone, Copy, Debug)]
struct Record {
    parent: u32,
    symbol: u32,
    /// [`Record::IMPLIED`] if it has none.
    probability: Code,
    back_off: Code,
}

impl Record {
    /// No table of long numbers reaches this place.
    const IMPLIED: Code = Code(u32::MAX);
}

impl std::fmt::Debug for NgramModel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("NgramModel").field("counts", &self.counts()).finish_non_exhaustive()
    }
}

impl NgramModel {
    /// What ARPA files call the start of a sentence.
    pub const START: &str = "<s>";
    /// The same for its end.
    pub const END: &str = "</s>";
    /// The same for any word that the model lacks. It is a word like the others.
    pub const UNKNOWN: &str = "<unk>";

    /// No real model comes near, and code that walks a model recurses this deep.
    const MAX_ORDER: usize = 100;

    /// Its words, without the start and the end of a sentence.
    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// The most words in an n-gram.
    pub fn order(&self) -> usize {
        self.counts().len()
    }

    /// How many n-grams it has of each length, from 1.
    pub fn counts(&self) -> Vec<usize> {
        let next = |level: &Range<usize>| {
            let end = self.first_children.get(level.end).map_or(self.nodes(), |&first| first as usize);
            Some(level.end..end).filter(|next| !next.is_empty())
        };
        std::iter::successors(Some(self.children(ROOT)), next).map(|level| level.len()).collect()
    }

    pub(crate) fn nodes(&self) -> usize {
        self.symbols.len()
    }

    pub(crate) fn start_symbol(&self) -> u32 {
        self.words.len() as u32
    }

    pub(crate) fn end_symbol(&self) -> u32 {
        self.words.len() as u32 + 1
    }

    /// The history of one `symbol`.
    pub(crate) fn unigram(symbol: u32) -> u32 {
        1 + symbol
    }

    #[inline]
    pub(crate) fn children(&self, node: u32) -> Range<usize> {
        match self.first_children.get(node as usize..node as usize + 2) {
            Some(&[first, end]) => first as usize..end as usize,
            _ => 0..0,
        }
    }

    #[inline]
    pub(crate) fn symbol(&self, node: usize) -> u32 {
        self.symbols[node]
    }

    #[inline]
    pub(crate) fn log_probability(&self, node: usize) -> f64 {
        self.long.natural(self.probabilities[node])
    }

    /// What a `history` adds to the log probability of a symbol that is not among its children.
    #[inline]
    pub(crate) fn back_off(&self, history: u32) -> f64 {
        self.long.natural(self.back_off_code(history))
    }

    #[inline]
    pub(crate) fn suffix(&self, node: u32) -> u32 {
        self.suffixes[node as usize]
    }

    /// The shortest history that predicts what `history` does.
    #[inline]
    pub(crate) fn shortened(&self, mut history: u32) -> u32 {
        while history != ROOT && self.children(history).is_empty() && self.back_off(history) == 0.0 {
            history = self.suffix(history);
        }
        history
    }

    /// The natural log probability of `symbol` after `history`, and the n-gram that gave it.
    #[inline]
    pub(crate) fn step(&self, mut history: u32, symbol: u32) -> (f64, u32) {
        let mut back_offs = 0.0;
        loop {
            if let Some(found) = self.child(history, symbol) {
                return (back_offs + self.log_probability(found as usize), found);
            }
            back_offs += self.back_off(history);
            history = self.suffix(history);
        }
    }

    #[inline]
    fn back_off_code(&self, node: u32) -> Code {
        self.back_offs.get(node as usize).copied().unwrap_or_default()
    }

    fn set_back_off(&mut self, node: usize, code: Code) {
        if code != Code::default() {
            self.back_offs.resize(self.back_offs.len().max(node + 1), Code::default());
            self.back_offs[node] = code;
        }
    }

    #[inline]
    fn child(&self, node: u32, symbol: u32) -> Option<u32> {
        if node == ROOT {
            return Some(Self::unigram(symbol));
        }
        let children = self.children(node);
        Some((children.start + self.symbols[children].binary_search(&symbol).ok()?) as u32)
    }

    /// The suffix of the node that `symbol` adds to `parent`.
    #[inline]
    fn suffix_after(&self, mut parent: u32, symbol: u32) -> u32 {
        while parent != ROOT {
            parent = self.suffix(parent);
            if let Some(found) = self.child(parent, symbol) {
                return found;
            }
        }
        ROOT
    }
}
