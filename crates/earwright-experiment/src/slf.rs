//! Word lattices in HTK's standard lattice format.

use std::collections::{BTreeMap, BTreeSet};

use earwright::frontend::FrontEnd;
use earwright::{Lattice, Recogniser};

/// A node for each boundary, and a link for each word with its acoustic score; the opening pause is `!NULL`.
pub(crate) fn text(lattice: &Lattice, recogniser: &Recogniser) -> String {
    let boundaries: BTreeSet<usize> =
        lattice.edges.iter().flat_map(|edge| [edge.frames.start, edge.frames.end]).collect();
    let nodes: BTreeMap<usize, usize> = boundaries.into_iter().zip(0..).collect();
    let mut text = format!("VERSION=1.0\nN={} L={}\n", nodes.len(), lattice.edges.len());
    for (frame, node) in &nodes {
        text += &format!(
            "I={node} t={:.3}\n",
            (frame * recogniser.front_end().stride()) as f64 * recogniser.analyser().shift_seconds()
        );
    }
    for (link, edge) in lattice.edges.iter().enumerate() {
        let word = edge.word.map_or("!NULL".into(), |word| escaped(&recogniser.labels()[word]));
        let (start, end) = (nodes[&edge.frames.start], nodes[&edge.frames.end]);
        text += &format!("J={link} S={start} E={end} W={word} a={:.3}\n", edge.acoustic_score);
    }
    text
}

/// HTK takes a backslash as an escape, and a leading quote as opening a string.
fn escaped(word: &str) -> String {
    let opening = if word.starts_with(['"', '\'']) { "\\" } else { "" };
    format!("{opening}{}", word.replace('\\', "\\\\"))
}
