//! Joins the streams' word graphs into one, for Li and Stern's hypothesis and lattice combination.

use std::collections::BTreeMap;

use crate::{Lattice, Searched, WordEdge};

/// One lattice in which boundaries within `reach` frames of each other are the same, so that a path can change
/// streams there. A word that several streams have between two boundaries keeps its highest score.
///
/// It joins the lattices of one or more `streams`, which hold as much as their searches [kept](crate::Keep). The result
/// has no language scores, so rank its sentences [under a grammar](Lattice::best_under).
pub fn merge(streams: &[Searched], reach: usize) -> Lattice {
    let frames = streams[0].lattice.frames;
    // The best sentences' boundaries come first, so that those of weaker words move to them.
    let edges =
        streams.iter().map(|stream| &stream.path).chain(streams.iter().map(|stream| &stream.lattice.edges));
    let (mut is_node, mut nodes) = (vec![false; frames + 1], BTreeMap::from([(0, 0), (frames, frames)]));
    for boundary in edges.flatten().map(|edge| edge.frames.end) {
        nodes.entry(boundary).or_insert_with(|| {
            let near =
                (boundary.saturating_sub(reach)..=(boundary + reach).min(frames)).filter(|&at| is_node[at]);
            let node = near.min_by_key(|at| at.abs_diff(boundary)).unwrap_or(boundary);
            is_node[node] = true;
            node
        });
    }

    let mut scores = BTreeMap::new();
    for Searched { path, lattice, .. } in streams {
        // Frames that an edge gains or loses count at the stream's usual score, so that no path profits by skipping any.
        let per_frame = path.iter().map(|edge| edge.acoustic_score).sum::<f64>() / frames as f64;
        for edge in &lattice.edges {
            let (start, end) = (nodes[&edge.frames.start], nodes[&edge.frames.end]);
            if start < end {
                let score =
                    edge.acoustic_score + per_frame * ((end - start) as f64 - edge.frames.len() as f64);
                scores
                    .entry((start, end, edge.word))
                    .and_modify(|held| *held = score.max(*held))
                    .or_insert(score);
            }
        }
    }
    let edge = |((start, end, word), acoustic_score)| WordEdge::over(word, start..end, acoustic_score);
    let merged = Lattice::new(frames, scores.into_iter().map(edge).collect(), BTreeMap::new());
    if merged.edges.is_empty() { streams[0].lattice.clone() } else { merged }
}
