//! The states of all words, laid out for the search.

mod hmm;
mod layout;
mod prefix_tree;
mod units;

use std::ops::Range;

use earwright_graph::Weight;
pub(crate) use units::hmms_in;
pub use units::{Pronunciation, Units};

/// In place of a weight, an exit or a word.
pub(crate) const NONE: u32 = u32::MAX;

/// The pronunciations that a path can still become. They are numbered so that each node's are consecutive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reach {
    pub first: u32,
    pub end: u32,
}

impl Reach {
    /// In a tail, where the word is known.
    pub const NONE: Self = Self { first: 0, end: 0 };
}

/// A way into a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub node: u32,
    /// The node's, kept here so that a hopeless branch is dropped without a look at its node.
    pub column: u32,
    pub reach: u32,
    /// A place in [`Network::weights`].
    pub weight: u32,
}

/// Where a path can go once it has left an HMM.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ways {
    /// Places in [`Network::branches`].
    pub branches: Range<u32>,
    /// Places in [`Network::words`].
    pub words: Range<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub column: u32,
    /// Its number among the distinct [`Network::reaches`].
    pub reach: u32,
    /// The weights of staying, and of leaving its HMM. Either may be [`NONE`].
    pub stay: u32,
    pub leave: u32,
    /// The branches to other states of its HMM, to a blank and to the pause.
    pub arcs: Range<u32>,
    pub ways: Ways,
    /// If a word or its pause can end here, a place in [`Network::exits`]; otherwise [`NONE`].
    pub exit: u32,
}

/// A boundary between words.
#[derive(Clone, Debug)]
pub(crate) struct Exit {
    pub ways: Ways,
    /// Whether the utterance can end there.
    pub is_final: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Network {
    pub nodes: Vec<Node>,
    pub branches: Vec<Branch>,
    /// A word that becomes known, and the branches into its tail.
    pub words: Vec<(u32, Range<u32>)>,
    /// The first follows a pause, and opens an utterance.
    pub exits: Vec<Exit>,
    /// The first is [`Reach::NONE`].
    pub reaches: Vec<Reach>,
    /// The word of each pronunciation.
    pub word_of: Vec<u32>,
    /// The branches into the pause before the first word.
    pub pause: Range<u32>,
    /// Each is worth the best of its ways.
    pub weights: Vec<Vec<Weight>>,
    /// `[columns]`, as far as any node reads.
    pub is_quiet: Vec<bool>,
    pub blank: Option<usize>,
    /// Whether every word is known from its first frame.
    pub is_flat: bool,
}

impl Network {
    pub fn new(units: &dyn Units, pronunciations: &[Pronunciation]) -> Self {
        assert!(pronunciations.iter().all(|own| !own.phones.is_empty()), "a pronunciation needs a phone");
        layout::lay_out(prefix_tree::PrefixTree::new(units, pronunciations))
    }
}

pub(crate) fn places(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}
