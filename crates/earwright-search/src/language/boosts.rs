//! Words and phrases that score more, or less, than the grammar says.
//!
//! A path gains a boost only when its phrase is complete. Until then it has *credit*, which keeps it in the beam and adds
//! nothing to its score. So a phrase that fails has pushed no other path out.

use hashbrown::HashMap;

use super::openings::Openings;
use super::ranked::Ranked;
use crate::network::Reach;
use crate::{Error, Grammar, Result, SearchSpace};

/// What is added to the log score of each occurrence of some phrases: Aho and Corasick's automaton over words.
#[derive(Debug)]
#[doc(alias = "hotwords", alias = "biasing")]
pub struct Boosts {
    /// The first has matched nothing.
    nodes: Vec<Node>,
    children: HashMap<(u32, u32), u32>,
    /// For the words that open a phrase, their weighted unigram with the credit that they bring.
    openings: Openings,
    language_weight: f32,
    /// The credit of a path that has yet to choose its next word.
    opening_credit: f32,
}

/// The beginning of some phrases.
#[derive(Debug, Default)]
struct Node {
    /// The longest other node that it ends with.
    suffix: u32,
    /// The longest node that it ends with, itself included, after which a phrase goes on. Paths meet sooner there.
    onward: u32,
    /// The boosts of all phrases that it ends with.
    gain: f64,
    /// The most that one of its longer phrases brings, in proportion to the words so far; and with one more word.
    credit: f32,
    next_credit: f32,
    /// The latter for each word that can come next.
    next: Ranked,
}

impl Boosts {
    /// Stands before the first letter of a spelled word, so that no phrase begins in the middle of one.
    pub(crate) const SPELLING: usize = u32::MAX as usize;

    /// Refuses a `phrase` without words, and a `boost` that would swamp every other score.
    pub fn check(phrase: &str, boost: f64) -> Result<()> {
        const LARGEST: f64 = 1e6;
        match (phrase.trim().is_empty(), boost.abs() <= LARGEST) {
            (true, _) => Err(Error::new("a boost has no words; give it a word or a phrase")),
            (_, false) => Err(Error::new(format!(
                "the boost of {phrase:?} is {boost}; give one from -{LARGEST} to {LARGEST}"
            ))),
            _ => Ok(()),
        }
    }

    /// For searches of `space` at that `language_weight`. Each of `phrases` is one or more words, and their boost.
    pub fn new(space: &SearchSpace, language_weight: f64, phrases: &[(Vec<usize>, f64)]) -> Self {
        let (mut nodes, mut children) = (vec![Node::default()], HashMap::new());
        // Each node's depth, parent and word, and the credit of a path that is in that word.
        let mut arcs = vec![(0, 0, 0, 0.0_f32)];
        for (words, boost) in phrases.iter().filter(|phrase| !phrase.0.is_empty()) {
            let mut node = 0;
            for (depth, &word) in (1..).zip(words) {
                let (parent, share) = (node, (boost * f64::from(depth) / words.len() as f64) as f32);
                node = *children.entry((parent, word as u32)).or_insert_with(|| {
                    nodes.push(Node::default());
                    arcs.push((depth, parent, word, 0.0));
                    nodes.len() as u32 - 1
                });
                arcs[node as usize].3 = arcs[node as usize].3.max(share);
                if (depth as usize) < words.len() {
                    nodes[node as usize].onward = node;
                    nodes[node as usize].credit = nodes[node as usize].credit.max(share);
                }
            }
            nodes[node as usize].gain += boost;
        }
        let language_weight = language_weight as f32;
        let mut boosts =
            Self { nodes, children, openings: Openings::default(), language_weight, opening_credit: 0.0 };
        boosts.rank_next_words(space, &arcs);
        boosts.link_suffixes(&arcs);
        boosts
    }

    fn rank_next_words(&mut self, space: &SearchSpace, arcs: &[(u32, u32, usize, f32)]) {
        let mut next = vec![Vec::new(); self.nodes.len()];
        for &(_, parent, word, credit) in arcs.iter().filter(|arc| arc.3 > 0.0) {
            let own = space.look_ahead.pronunciations_of(word);
            let unigram = match space.grammar.ngrams() {
                Some(_) if parent == 0 && !own.is_empty() => {
                    space.grammar.step(Grammar::NO_HISTORY, word).0 as f32
                }
                _ => 0.0,
            };
            next[parent as usize]
                .extend(own.iter().map(|&own| (own, credit + self.language_weight * unigram)));
            if parent > 0 {
                self.nodes[parent as usize].next_credit = self.nodes[parent as usize].next_credit.max(credit);
            }
        }
        self.openings = Openings::new(space.network.word_of.len(), std::mem::take(&mut next[0]));
        self.opening_credit = self.openings.best().max(0.0);
        self.nodes.iter_mut().zip(next).for_each(|(node, own)| node.next = Ranked::new(own));
    }

    fn link_suffixes(&mut self, arcs: &[(u32, u32, usize, f32)]) {
        let mut by_depth = Vec::from_iter((0..arcs.len()).filter(|&node| arcs[node].0 > 1));
        by_depth.sort_by_key(|&node| arcs[node].0);
        for node in by_depth {
            let (_, parent, word, _) = arcs[node];
            let suffix = self.longest_match(self.nodes[parent as usize].suffix, word);
            let Node { gain, credit, next_credit, onward, .. } = self.nodes[suffix as usize];
            let own = &mut self.nodes[node];
            own.onward = if own.onward == 0 { onward } else { own.onward };
            (own.suffix, own.gain) = (suffix, own.gain + gain);
            (own.credit, own.next_credit) = (own.credit.max(credit), own.next_credit.max(next_credit));
        }
    }

    /// What `word` gains after `node`, and the next node.
    #[inline]
    pub(crate) fn step(&self, node: u32, word: usize) -> (f64, u32) {
        let Node { gain, onward, .. } = self.nodes[self.longest_match(node, word) as usize];
        (gain, onward)
    }

    #[inline]
    fn longest_match(&self, mut node: u32, word: usize) -> u32 {
        loop {
            match (self.children.get(&(node, word as u32)), node) {
                (Some(&next), _) => return next,
                (None, 0) => return 0,
                (None, _) => node = self.nodes[node as usize].suffix,
            }
        }
    }

    /// The credit of a path that has reached `node`.
    pub(crate) fn credit(&self, node: u32) -> f32 {
        self.nodes[node as usize].credit
    }

    /// The same once it is about to choose the next word.
    pub(crate) fn credit_between_words(&self, node: u32) -> f32 {
        self.nodes[node as usize].next_credit.max(self.opening_credit)
    }

    /// The same inside a word, which can still become those of a `reach`. A word that opens a phrase brings only as much as
    /// it would then lead the likeliest word there by, which scores as a word of that `unigram` would.
    #[inline]
    pub(crate) fn credit_within(&self, reach: Reach, mut node: u32, unigram: f32) -> f32 {
        let mut best = self.openings.best_within(reach) - self.language_weight * unigram;
        while node != 0 {
            best = best.max(self.nodes[node as usize].next.best_within(reach));
            node = self.nodes[node as usize].suffix;
        }
        best.max(0.0)
    }
}
