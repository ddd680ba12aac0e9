//! The best log probability that a grammar has for any word that a path in the prefix tree can still become.

use std::sync::OnceLock;

use hashbrown::HashMap;

use super::ranked::{Ranked, highest};
use crate::Grammar;
use crate::grammar::Source;
use crate::network::{Network, Reach};
use crate::ngrams::ROOT;

/// The words of a state that has no more than this are looked at one by one.
const FEW_FOLLOWERS: usize = 12;

pub(crate) struct LookAhead {
    /// `[words + 1]`: where each word's places in the tree's order begin.
    first_pronunciations: Vec<u32>,
    pronunciations: Vec<u32>,
    /// For each state with many words of its own, once a search has been there.
    crowded: HashMap<u32, OnceLock<Ranked>>,
    /// `[reaches]`, under n-grams: the best after no history, and whether it has words that they lack.
    unigrams: Vec<f32>,
    has_unlisted: Vec<bool>,
}

impl LookAhead {
    pub fn new(network: &Network, grammar: &Grammar) -> Self {
        let word_of = |pronunciation: &u32| network.word_of[*pronunciation as usize] as usize;
        let mut pronunciations = Vec::from_iter(0..network.word_of.len() as u32);
        pronunciations.sort_by_key(word_of);
        let mut first_pronunciations = vec![0; grammar.words() + 1];
        for word in pronunciations.iter().map(word_of).filter(|&word| word < grammar.words()) {
            first_pronunciations[word + 1] += 1;
        }
        (0..grammar.words()).for_each(|word| first_pronunciations[word + 1] += first_pronunciations[word]);

        let states = match &grammar.source {
            Source::Ngrams(model) => 1..model.nodes() as u32,
            Source::Acceptor(acceptor) => 0..acceptor.states() as u32,
        };
        let crowded =
            states.filter(|&state| count_followers(grammar, state) > FEW_FOLLOWERS && !network.is_flat);
        let crowded = crowded.map(|state| (state, OnceLock::new())).collect();

        let (mut unigrams, mut is_unlisted) = (Vec::new(), Vec::new());
        for word in network.word_of.iter().map(|&word| word as usize) {
            let is_listed =
                (word < grammar.words() && grammar.ngrams().is_some()).then(|| grammar.lists(word));
            unigrams.push(if is_listed == Some(true) {
                grammar.step(ROOT, word).0 as f32
            } else {
                f32::NEG_INFINITY
            });
            is_unlisted.push(is_listed == Some(false));
        }
        let within = || network.reaches.iter().map(|reach| reach.first as usize..reach.end as usize);
        Self {
            first_pronunciations,
            pronunciations,
            crowded,
            unigrams: within().map(|own| highest(&unigrams[own])).collect(),
            has_unlisted: within().map(|own| is_unlisted[own].contains(&true)).collect(),
        }
    }

    /// The places of a word's pronunciations in the tree's order.
    pub fn pronunciations_of(&self, word: usize) -> &[u32] {
        match self.first_pronunciations.get(word..word + 2) {
            Some(&[first, end]) => &self.pronunciations[first as usize..end as usize],
            _ => &[],
        }
    }

    /// An upper bound for the words of the network's reach of that `number`, in `state`; and what a word's unigram has added to it
    /// there by backing off.
    pub fn bound(&self, network: &Network, grammar: &Grammar, state: u32, number: usize) -> (f32, f32) {
        let own = |state| self.best_follower(grammar, state, network.reaches[number]);
        match &grammar.source {
            Source::Ngrams(model) => {
                let unlisted =
                    self.has_unlisted[number].then(|| grammar.unlisted_step(model, state).0 as f32);
                let (mut best, mut back_offs, mut history) =
                    (unlisted.unwrap_or(f32::NEG_INFINITY), 0.0, state);
                while history != ROOT {
                    best = best.max(back_offs + own(history));
                    back_offs += model.back_off(history) as f32;
                    history = model.suffix(history);
                }
                (best.max(back_offs + self.unigrams[number]), back_offs)
            }
            Source::Acceptor(acceptor) => {
                let each = acceptor
                    .closure(state)
                    .iter()
                    .map(|&(reached, on_the_way)| on_the_way as f32 + own(reached));
                let best = each.fold(f32::NEG_INFINITY, f32::max);
                // It has no unigrams, so any word may be the best.
                (best, best)
            }
        }
    }

    fn best_follower(&self, grammar: &Grammar, state: u32, reach: Reach) -> f32 {
        if count_followers(grammar, state) > FEW_FOLLOWERS {
            let rank = || {
                let mut pairs = Vec::with_capacity(count_followers(grammar, state));
                self.each_follower(
                    grammar,
                    state,
                    |_| true,
                    |pronunciation, own| pairs.push((pronunciation, own)),
                );
                Ranked::new(pairs)
            };
            return self.crowded[&state].get_or_init(rank).best_within(reach);
        }
        let mut best = f32::NEG_INFINITY;
        self.each_follower(
            grammar,
            state,
            |own| (reach.first..reach.end).contains(&own),
            |_, own| best = best.max(own),
        );
        best
    }

    /// Tells `each` of every `wanted` pronunciation of the words that `state` has of its own, with its log probability.
    #[inline]
    fn each_follower(
        &self,
        grammar: &Grammar,
        state: u32,
        wanted: impl Fn(u32) -> bool,
        mut each: impl FnMut(u32, f32),
    ) {
        let pronunciations = |symbol: u32| {
            let own = grammar.word_of(symbol).map_or(&[][..], |word| self.pronunciations_of(word));
            own.iter().copied().filter(|&own| wanted(own))
        };
        match &grammar.source {
            Source::Ngrams(model) => model.children(state).for_each(|node| {
                pronunciations(model.symbol(node))
                    .for_each(|own| each(own, model.log_probability(node) as f32))
            }),
            Source::Acceptor(acceptor) => {
                acceptor.arcs(state).iter().for_each(|&(symbol, log_probability, _)| {
                    pronunciations(symbol).for_each(|own| each(own, log_probability as f32))
                })
            }
        }
    }
}

#[inline]
fn count_followers(grammar: &Grammar, state: u32) -> usize {
    match &grammar.source {
        Source::Ngrams(model) => model.children(state).len(),
        Source::Acceptor(acceptor) => acceptor.arcs(state).len(),
    }
}
