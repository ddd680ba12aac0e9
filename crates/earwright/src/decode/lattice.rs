//! Word lattices, and the best sentences in them.

use std::collections::HashMap;
use std::ops::Range;

use crate::DecoderConfig;
use crate::vocabulary::NgramModel;

/// A word over a stretch of frames, with any pause that follows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WordEdge {
    /// Its place in the vocabulary; `None` for the pause before the first word, or a last word that was cut off.
    pub word: Option<usize>,
    /// One or more frames.
    pub frames: Range<usize>,
    /// The log score of its states and transitions, without the language model.
    pub acoustic_score: f64,
    /// The node that it leaves. Nodes are numbered in the order of time. The loop search has one for each boundary between
    /// frames, and the tree search also sets histories and contexts apart.
    pub start_node: usize,
    /// The node that it enters.
    pub end_node: usize,
}

impl WordEdge {
    /// An edge that any other can follow which starts in the frame where it ends.
    pub(super) fn over(word: Option<usize>, frames: Range<usize>, acoustic_score: f64) -> Self {
        Self { word, start_node: frames.start, end_node: frames.end, frames, acoustic_score }
    }
}

/// The words that a search considered. A sentence is a row of edges from frame 0 to the last, each starting
/// at the node where the one before ends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lattice {
    /// The length of the utterance, at the frame rate of the front-end's streams.
    pub frames: usize,
    /// In the order of their starts. Each lies on some sentence.
    pub edges: Vec<WordEdge>,
}

/// A sentence's words, and its score.
pub(crate) type Scored = (Vec<usize>, f64);

/// A path from the start to some frame.
#[derive(Clone, Copy)]
struct Partial {
    score: f64,
    /// Its words, as a node of the tree of prefixes.
    prefix: usize,
}

impl Lattice {
    /// Keeps those of `edges` that lie on a sentence.
    pub(super) fn new(frames: usize, mut edges: Vec<WordEdge>) -> Self {
        edges.sort_by_key(|edge| edge.start_node);
        let (mut is_reached, mut reaches_end) = (vec![false; nodes(&edges)], vec![false; nodes(&edges)]);
        is_reached[0] = true;
        edges.iter().for_each(|edge| is_reached[edge.end_node] |= is_reached[edge.start_node]);
        for edge in edges.iter().rev() {
            reaches_end[edge.end_node] |= edge.frames.end == frames;
            reaches_end[edge.start_node] |= reaches_end[edge.end_node];
        }
        edges.retain(|edge| is_reached[edge.start_node] && reaches_end[edge.end_node]);
        Self { frames, edges }
    }

    /// The `count` best different sentences under `language`, as `decoder` weights it.
    pub(crate) fn best(
        &self,
        count: usize,
        language: &dyn NgramModel,
        decoder: &DecoderConfig,
    ) -> Vec<Scored> {
        // Each prefix is (the prefix before it, its last word, its history); the first is the empty one.
        let (mut prefixes, mut numbers) = (vec![(0, language.boundary(), language.start())], HashMap::new());
        let (mut arrivals, mut finished) = (vec![Vec::new(); nodes(&self.edges)], Vec::new());
        arrivals[0].push(Partial { score: 0.0, prefix: 0 });
        for edges in self.edges.chunk_by(|a, b| a.start_node == b.start_node) {
            let arrived = std::mem::take(&mut arrivals[edges[0].start_node]);
            for edge in edges {
                let gain = |history: usize| {
                    edge.word.map_or(0.0, |word| language.weighted_step(history, word, decoder).0)
                        + edge.acoustic_score
                };
                for Partial { score, prefix } in best_of(&arrived, count, |prefix| gain(prefixes[prefix].2)) {
                    let extend = |word| {
                        *numbers.entry((prefix, word)).or_insert_with(|| {
                            prefixes.push((prefix, word, language.step(prefixes[prefix].2, word).1));
                            prefixes.len() - 1
                        })
                    };
                    let reached = if edge.frames.end == self.frames {
                        &mut finished
                    } else {
                        &mut arrivals[edge.end_node]
                    };
                    reached.push(Partial { score, prefix: edge.word.map_or(prefix, extend) });
                }
            }
        }
        let spell = |path: Partial| {
            let nodes = std::iter::successors(Some(path.prefix), |&prefix| Some(prefixes[prefix].0));
            let mut words: Vec<usize> =
                nodes.take_while(|&prefix| prefix > 0).map(|prefix| prefixes[prefix].1).collect();
            words.reverse();
            (words, path.score)
        };
        let closing =
            |prefix: usize| language.weighted_step(prefixes[prefix].2, language.boundary(), decoder).0;
        let whole = best_of(&finished, count, closing);
        whole.into_iter().map(spell).collect()
    }
}

fn nodes(edges: &[WordEdge]) -> usize {
    edges.iter().map(|edge| edge.end_node.max(edge.start_node)).fold(0, usize::max) + 1
}

/// The `count` best of `paths` that differ in their words, once each has its `gain`.
fn best_of(paths: &[Partial], count: usize, gain: impl Fn(usize) -> f64) -> Vec<Partial> {
    let mut ranked: Vec<Partial> =
        paths.iter().map(|path| Partial { score: path.score + gain(path.prefix), ..*path }).collect();
    ranked.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut best: Vec<Partial> = Vec::new();
    for path in ranked {
        if best.len() < count && best.iter().all(|kept| kept.prefix != path.prefix) {
            best.push(path);
        }
    }
    best
}
