//! The best log probability that a language model has for any word that a path in the prefix tree can still become.

use super::prefix_tree::{PrefixTree, Reach};
use crate::vocabulary::trie::ROOT;
use crate::vocabulary::{NgramModel, Trie};

#[derive(Debug)]
pub(crate) struct LookAhead {
    /// `[histories + 1]`: where each history's own followers begin.
    first_followers: Vec<u32>,
    /// Their pronunciations, in the tree's order.
    pronunciations: Vec<u32>,
    log_probabilities: Vec<f32>,
    /// `[reaches]`: after no history.
    unigrams: Vec<f32>,
}

impl LookAhead {
    pub fn new(tree: &PrefixTree, trie: &Trie) -> Self {
        let mut by_word = vec![Vec::new(); trie.boundary() + 1];
        (0..)
            .zip(&tree.word_of)
            .for_each(|(pronunciation, &word)| by_word[word as usize].push(pronunciation));
        let (mut first_followers, mut followers) = (vec![0], Vec::<(u32, f32)>::new());
        for history in 0..trie.nodes() {
            let first = followers.len();
            for child in trie.children(history) {
                let log_probability = trie.log_probability(child) as f32;
                followers.extend(by_word[trie.word(child)].iter().map(|&own| (own, log_probability)));
            }
            followers[first..].sort_unstable_by_key(|follower| follower.0);
            first_followers.push(followers.len() as u32);
        }
        let (pronunciations, log_probabilities) = followers.into_iter().unzip();
        let table = Self { first_followers, pronunciations, log_probabilities, unigrams: Vec::new() };
        Self {
            unigrams: tree.reaches.iter().map(|&reach| table.best_follower(ROOT, reach)).collect(),
            ..table
        }
    }

    /// An upper bound for the words of the tree's reach of that `number`, after `history`.
    pub fn bound(&self, tree: &PrefixTree, trie: &Trie, mut history: usize, number: usize) -> f32 {
        let (mut best, mut back_offs) = (f32::NEG_INFINITY, 0.0);
        while history != ROOT {
            best = best.max(back_offs + self.best_follower(history, tree.reaches[number]));
            back_offs += trie.back_off(history) as f32;
            history = trie.suffix(history);
        }
        best.max(back_offs + self.unigrams[number])
    }

    fn best_follower(&self, history: usize, reach: Reach) -> f32 {
        let own = self.first_followers[history] as usize..self.first_followers[history + 1] as usize;
        let (pronunciations, log_probabilities) =
            (&self.pronunciations[own.clone()], &self.log_probabilities[own]);
        let first = pronunciations.partition_point(|&pronunciation| pronunciation < reach.first);
        let within = pronunciations[first..].iter().zip(&log_probabilities[first..]);
        let within = within.take_while(|(pronunciation, _)| **pronunciation < reach.end);
        within.fold(f32::NEG_INFINITY, |best, (_, &own)| if own > best { own } else { best })
    }
}
