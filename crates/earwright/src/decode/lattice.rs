//! Word lattices, and the best sentences in them.

use std::collections::HashMap;
use std::ops::Range;

/// A word over a stretch of frames, with any pause that follows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WordEdge {
    /// Its place in the vocabulary; `None` for the pause before the first word.
    pub word: Option<usize>,
    /// One or more frames.
    pub frames: Range<usize>,
    /// The log score of its states and transitions, without the language model.
    pub acoustic_score: f64,
}

/// The words that a search considered. A sentence is a row of edges from frame 0 to the last, each starting
/// where the one before ends.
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
        edges.sort_by_key(|edge| edge.frames.start);
        let (mut is_reached, mut reaches_end) = (vec![false; frames + 1], vec![false; frames + 1]);
        (is_reached[0], reaches_end[frames]) = (true, true);
        edges.iter().for_each(|edge| is_reached[edge.frames.end] |= is_reached[edge.frames.start]);
        edges.iter().rev().for_each(|edge| reaches_end[edge.frames.start] |= reaches_end[edge.frames.end]);
        edges.retain(|edge| is_reached[edge.frames.start] && reaches_end[edge.frames.end]);
        Self { frames, edges }
    }

    /// The `count` best different sentences. `language` scores a word after a history, `boundary` standing for
    /// the sentence's start and end.
    pub(super) fn best(
        &self,
        count: usize,
        boundary: usize,
        language: impl Fn(usize, usize) -> f64,
    ) -> Vec<Scored> {
        // Each prefix is (the prefix before it, its last word); the first is the empty one.
        let (mut prefixes, mut numbers) = (vec![(0, boundary)], HashMap::new());
        let mut arrivals = vec![Vec::new(); self.frames + 1];
        arrivals[0].push(Partial { score: 0.0, prefix: 0 });
        for edges in self.edges.chunk_by(|a, b| a.frames.start == b.frames.start) {
            let arrived = std::mem::take(&mut arrivals[edges[0].frames.start]);
            for edge in edges {
                let gain = |history: usize| {
                    edge.word.map_or(0.0, |word| language(history, word)) + edge.acoustic_score
                };
                for Partial { score, prefix } in best_of(&arrived, count, |prefix| gain(prefixes[prefix].1)) {
                    let extend = |word| {
                        *numbers.entry((prefix, word)).or_insert_with(|| {
                            prefixes.push((prefix, word));
                            prefixes.len() - 1
                        })
                    };
                    arrivals[edge.frames.end]
                        .push(Partial { score, prefix: edge.word.map_or(prefix, extend) });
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
        let whole = best_of(&arrivals[self.frames], count, |prefix| language(prefixes[prefix].1, boundary));
        whole.into_iter().map(spell).collect()
    }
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
