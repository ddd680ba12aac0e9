//! A Viterbi beam search of the prefix tree, with a path for each node and history of the language model.
//!
//! Inside a word, a path's score holds the best language score of any word that it can still become. Where the word is
//! known, the exact one takes its place.

use std::ops::Range;

use super::Lattice;
use super::tables::{Key, Keyed, Memo};
use super::word_ends::{Arrival, WordEnds};
use crate::hmm::prefix_tree::{Branch, PrefixTree, Ways};
use crate::hmm::{LookAhead, stay_arc};
use crate::vocabulary::{NgramModel, Trie};
use crate::{DecoderConfig, FrameMatrix};

/// The beam of a path that has just ended a word, as a share of the others'. It has yet to pay for the next word.
const WORD_END_SHARE: f64 = 0.6;
/// How far a sentence may score below the best and stay in the lattice, as a share of the beam.
const LATTICE_SHARE: f64 = 0.5;

pub(super) struct TreeSearch<'a> {
    pub tree: &'a PrefixTree,
    pub look_ahead: &'a LookAhead,
    pub trie: &'a Trie,
    /// The geometric ones.
    pub arc_scores: Vec<f64>,
    pub config: &'a DecoderConfig,
}

/// The best path into a node under a history.
#[derive(Clone, Copy)]
struct Token {
    score: f64,
    /// The part of the score that the language model gave, or promised, since the last boundary.
    language: f32,
    /// That boundary, as [`WordEnds`] numbers it.
    origin: u32,
    state: u32,
    reach: u32,
}

/// A search under way.
struct ActiveTokens<'a> {
    search: &'a TreeSearch<'a>,
    /// By history and node, in the frame that is being scored.
    tokens: Keyed<Token>,
    best: f64,
    /// No path below this is kept. It rises with the best.
    floor: f64,
    beam: f64,
    bounds: Memo<f32>,
    steps: Memo<(f32, u32)>,
}

impl TreeSearch<'_> {
    /// The words that lie near the best sentence in `emissions` `[frames, states]`.
    pub fn lattice(&self, emissions: &FrameMatrix) -> Lattice {
        let (beam, max_active) = (self.config.beam_width(), self.config.most_paths.unwrap_or(usize::MAX));
        let mut ends = self.within(emissions, beam, max_active);
        if !ends.reach(emissions.frames()) {
            ends = self.within(emissions, 2.0 * beam, max_active.saturating_mul(2));
        }
        let closing =
            |history: u32| self.trie.weighted_step(history as usize, self.trie.boundary(), self.config).0;
        ends.lattice(emissions.frames(), LATTICE_SHARE * beam, closing)
    }

    fn within(&self, emissions: &FrameMatrix, beam: f64, max_active: usize) -> WordEnds {
        let (tree, start) = (self.tree, self.trie.start() as u32);
        let (tokens, bounds, steps) = (Keyed::new(), Memo::new(), Memo::new());
        let mut paths = ActiveTokens { search: self, tokens, best: 0.0, floor: 0.0, beam, bounds, steps };
        let mut ends = WordEnds::new(self.trie.shortened(start as usize) as u32);
        let (mut survivors, mut scores): (Vec<(Key, Token)>, _) = (Vec::new(), Vec::new());
        for frame in 0..emissions.frames() {
            let row = emissions.frame(frame);
            paths.tokens.clear();
            (paths.best, paths.floor) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
            if let Some(pause) = tree.pause.filter(|_| frame == 0) {
                paths.offer(start, pause, f64::from(row[pause.state as usize]), 0.0, 0);
            }
            for &([history, node], token) in &survivors {
                let Token { score, language, origin, state, reach } = token;
                let [stay, leave] = [0, 1].map(|arc| self.arc_scores[stay_arc(state as usize) + arc]);
                paths.offer(
                    history,
                    Branch { node, state, reach },
                    score + stay + f64::from(row[state as usize]),
                    language,
                    origin,
                );
                paths.follow(
                    history,
                    &tree.nodes[node as usize].ways,
                    Token { score: score + leave, ..token },
                    row,
                );
            }
            for (origin, boundary) in ends.latest() {
                let token = Token { score: boundary.score, language: 0.0, origin, state: 0, reach: 0 };
                paths.follow(boundary.history, &tree.exits[boundary.exit as usize].ways, token, row);
            }

            let floor = paths.prune(max_active, beam, &mut scores, &mut survivors);
            let is_last = frame + 1 == emissions.frames();
            let end_floor =
                if is_last { f64::NEG_INFINITY } else { paths.best - WORD_END_SHARE * (paths.best - floor) };
            let candidates = if is_last { &paths.tokens.entries } else { &survivors };
            let arrivals =
                candidates.iter().filter(|(_, token)| token.reach == 0 && token.score >= end_floor);
            let arrivals = arrivals.filter_map(|&([history, node], token)| {
                let exit = tree.nodes[node as usize]
                    .exit
                    .filter(|&exit| !is_last || tree.exits[exit as usize].is_final)?;
                Some(Arrival {
                    origin: token.origin,
                    word: (history != start).then(|| self.trie.word(history as usize) as u32),
                    history: self.trie.shortened(history as usize) as u32,
                    exit,
                    score: token.score + self.arc_scores[stay_arc(token.state as usize) + 1],
                    language: token.language,
                })
            });
            ends.add_frame(arrivals, paths.best);
        }
        ends
    }
}

impl ActiveTokens<'_> {
    /// Takes `from`, which has left its node, along all `ways` into a frame that scores `row`.
    #[inline]
    fn follow(&mut self, history: u32, ways: &Ways, from: Token, row: &[f32]) {
        let TreeSearch { tree, look_ahead, trie, config, .. } = *self.search;
        let acoustic = from.score - f64::from(from.language);
        for &branch in &tree.branches[places(&ways.branches)] {
            let emission = f64::from(row[branch.state as usize]);
            if from.score + emission < self.floor {
                continue;
            }
            let language = match branch.reach == from.reach {
                true => from.language,
                false => self.bounds.get([history, branch.reach], || {
                    let bound = look_ahead.bound(tree, trie, history as usize, branch.reach as usize);
                    config.weighted(bound.into(), true) as f32
                }),
            };
            self.offer(history, branch, acoustic + f64::from(language) + emission, language, from.origin);
        }
        for (word, tail) in &tree.words[places(&ways.words)] {
            let mut step = None;
            for &branch in &tree.branches[places(tail)] {
                let emission = f64::from(row[branch.state as usize]);
                if from.score + emission < self.floor {
                    continue;
                }
                let (language, next) = *step.get_or_insert_with(|| {
                    self.steps.get([history, *word], || {
                        let (score, next) = trie.weighted_step(history as usize, *word as usize, config);
                        (score as f32, next as u32)
                    })
                });
                self.offer(next, branch, acoustic + f64::from(language) + emission, language, from.origin);
            }
        }
    }

    #[inline]
    fn offer(
        &mut self,
        history: u32,
        Branch { node, state, reach }: Branch,
        score: f64,
        language: f32,
        origin: u32,
    ) {
        if score > self.floor {
            let token = Token { score, language, origin, state, reach };
            let (_, held) = self.tokens.entry([history, node], token);
            if score > held.score {
                *held = token;
            }
            if score > self.best {
                (self.best, self.floor) = (score, score - self.beam);
            }
        }
    }

    /// Puts the `most` best paths within `beam` into `survivors`, the very best first so that the next frame's floor
    /// rises at once. Returns the floor that they lie on.
    fn prune(
        &mut self,
        most: usize,
        beam: f64,
        scores: &mut Vec<f64>,
        survivors: &mut Vec<(Key, Token)>,
    ) -> f64 {
        /// While the cap decides, the next frame's beam is only this much wider than what it leaves.
        const SLACK: f64 = 1.1;
        let (entries, mut floor) = (&self.tokens.entries, self.best - beam);
        if entries.len() > most {
            scores.clear();
            scores.extend(entries.iter().map(|(_, token)| token.score));
            floor = floor.max(*scores.select_nth_unstable_by(most - 1, |a, b| b.total_cmp(a)).1);
        }
        self.beam = (SLACK * (self.best - floor)).clamp(beam / 10.0, beam);
        survivors.clear();
        survivors.extend(entries.iter().find(|(_, token)| token.score == self.best));
        let best_key = survivors.first().map(|(key, _)| *key);
        let others = entries.iter().filter(|(key, token)| token.score >= floor && Some(*key) != best_key);
        survivors.extend(others.take(most - 1));
        floor
    }
}

fn places(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}
