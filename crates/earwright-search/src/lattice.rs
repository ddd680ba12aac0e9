//! Word lattices, and the best sentences in them.

use std::collections::BTreeMap;
use std::ops::Range;

use hashbrown::HashMap;

use crate::{Boosts, Grammar, Weights};

/// A word over a stretch of frames, with any pause that follows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WordEdge {
    /// Its place in the vocabulary; `None` for the pause before the first word, or a last word that was cut off.
    pub word: Option<usize>,
    /// One or more frames.
    pub frames: Range<usize>,
    /// How many of the last of those are the pause.
    pub pause_frames: usize,
    /// The log score of its states and transitions, without the language model.
    pub acoustic_score: f64,
    /// What the search added for the word: the weighted language model, less the penalty, and any boost.
    pub language_score: f64,
    /// The node that it leaves. Nodes are numbered in the order of time, and [`Keep`](crate::Keep) says what they tell apart.
    pub start_node: usize,
    /// The node that it enters.
    pub end_node: usize,
}

impl WordEdge {
    /// An edge that any other can follow which starts in the frame where it ends.
    pub(crate) fn over(word: Option<usize>, frames: Range<usize>, acoustic_score: f64) -> Self {
        let (start_node, end_node) = (frames.start, frames.end);
        Self { word, start_node, end_node, frames, pause_frames: 0, acoustic_score, language_score: 0.0 }
    }
}

/// The words that a search considered. A sentence is a row of edges from frame 0 to the last, each starting
/// at the node where the one before ends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lattice {
    /// The length of the utterance, in frames of its scores.
    pub frames: usize,
    /// In the order of their starts. Each lies on some sentence.
    pub edges: Vec<WordEdge>,
    /// By node.
    pub(crate) end_scores: BTreeMap<usize, f64>,
}

/// A path through a lattice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sentence {
    /// As places in the vocabulary.
    pub words: Vec<usize>,
    /// As places among the lattice's.
    pub edges: Vec<usize>,
    /// Its log score.
    pub score: f64,
}

/// A path from the start to some node.
#[derive(Clone, Copy)]
struct Partial<State> {
    score: f64,
    /// A number for its words.
    prefix: usize,
    /// Its last edge, as a place in the trail.
    step: Option<usize>,
    state: State,
}

impl Lattice {
    /// Keeps those of `edges` that lie on a sentence.
    pub(crate) fn new(frames: usize, mut edges: Vec<WordEdge>, end_scores: BTreeMap<usize, f64>) -> Self {
        edges.sort_by_key(|edge| edge.start_node);
        let (mut is_reached, mut reaches_end) = (vec![false; nodes(&edges)], vec![false; nodes(&edges)]);
        is_reached[0] = true;
        edges.iter().for_each(|edge| is_reached[edge.end_node] |= is_reached[edge.start_node]);
        for edge in edges.iter().rev() {
            reaches_end[edge.end_node] |= edge.frames.end == frames;
            reaches_end[edge.start_node] |= reaches_end[edge.end_node];
        }
        edges.retain(|edge| is_reached[edge.start_node] && reaches_end[edge.end_node]);
        Self { frames, edges, end_scores }
    }

    /// What the search added for ending a sentence in `node`.
    pub fn end_score(&self, node: usize) -> f64 {
        self.end_scores.get(&node).copied().unwrap_or(0.0)
    }

    /// The `count` best different sentences by the scores of its own search, which must have kept [those within a
    /// beam](crate::Keep::Within).
    pub fn best(&self, count: usize) -> Vec<Sentence> {
        self.best_by(count, (), |(), edge| (edge.language_score, ()), |(), node| self.end_score(node))
    }

    /// The same under any n-grams, `weights` and `boosts`, for any lattice.
    pub fn best_under(
        &self,
        count: usize,
        grammar: &Grammar,
        weights: &Weights,
        boosts: Option<&Boosts>,
    ) -> Vec<Sentence> {
        let step = |(state, phrase): (u32, u32), edge: &WordEdge| {
            let Some(word) = edge.word else { return (0.0, (state, phrase)) };
            let (log_probability, state) = grammar.step(state, word);
            let (gain, phrase) = boosts.map_or((0.0, 0), |boosts| boosts.step(phrase, word));
            (weights.of_word(log_probability) + gain, (state, phrase))
        };
        self.best_by(count, (grammar.start(), 0), step, |(state, _), _| weights.weighted(grammar.end(state)))
    }

    /// `step` scores an edge's word in a state, and `end` the end of a sentence in a state and a node.
    fn best_by<State: Copy>(
        &self,
        count: usize,
        start: State,
        step: impl Fn(State, &WordEdge) -> (f64, State),
        end: impl Fn(State, usize) -> f64,
    ) -> Vec<Sentence> {
        // Each step of the trail is an edge, and the step before it.
        let (mut prefixes, mut trail) = (HashMap::new(), Vec::new());
        let (mut arrivals, mut finished) = (vec![Vec::new(); nodes(&self.edges)], Vec::new());
        arrivals[0].push(Partial { score: 0.0, prefix: 0, step: None, state: start });
        let mut numbers = 0..;
        for edges in self.edges.chunk_by(|a, b| a.start_node == b.start_node) {
            let arrived = std::mem::take(&mut arrivals[edges[0].start_node]);
            for (edge, number) in edges.iter().zip(numbers.by_ref()) {
                let extended = |path: &Partial<State>| {
                    let (language, state) = step(path.state, edge);
                    Partial { score: path.score + (language + edge.acoustic_score), state, ..*path }
                };
                for mut path in best_of(arrived.iter().map(extended).collect(), count) {
                    let fresh = prefixes.len() + 1;
                    path.prefix = edge
                        .word
                        .map_or(path.prefix, |word| *prefixes.entry((path.prefix, word)).or_insert(fresh));
                    trail.push((number, path.step));
                    path.step = Some(trail.len() - 1);
                    match edge.frames.end == self.frames {
                        true => finished
                            .push(Partial { score: path.score + end(path.state, edge.end_node), ..path }),
                        false => arrivals[edge.end_node].push(path),
                    }
                }
            }
        }
        let sentence = |path: Partial<State>| {
            let mut edges =
                Vec::from_iter(std::iter::successors(path.step, |&at| trail[at].1).map(|at| trail[at].0));
            edges.reverse();
            Sentence {
                words: edges.iter().filter_map(|&at: &usize| self.edges[at].word).collect(),
                edges,
                score: path.score,
            }
        };
        best_of(finished, count).into_iter().map(sentence).collect()
    }
}

fn nodes(edges: &[WordEdge]) -> usize {
    edges.iter().map(|edge| edge.end_node.max(edge.start_node)).fold(0, usize::max) + 1
}

/// The `count` best of `paths` that differ in their words.
fn best_of<State>(mut paths: Vec<Partial<State>>, count: usize) -> Vec<Partial<State>> {
    paths.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut best: Vec<Partial<State>> = Vec::new();
    for path in paths {
        if best.len() < count && best.iter().all(|kept| kept.prefix != path.prefix) {
            best.push(path);
        }
    }
    best
}
