//! Word lattices in HTK's standard lattice format.

use std::collections::BTreeMap;

use earwright::decode;
use earwright::frontend::FrontEnd;
use earwright::{FrameMatrix, Lattice, Recogniser};

/// A node of the lattice, and the word that ends there; `None` at the start and after a pause.
type Node = (usize, Option<usize>);

/// A node for each word at each of the lattice's, as HTK requires, so that each link can hold its log probability. The
/// opening pause and the links into the one last node are `!NULL`.
pub(crate) fn text(lattice: &Lattice, magnitudes: &FrameMatrix, recogniser: &Recogniser) -> String {
    let ends = lattice.edges.iter().map(|edge| ((edge.end_node, edge.word), edge.frames.end));
    let boundaries: BTreeMap<Node, usize> = ends.chain([((0, None), 0)]).collect();
    let nodes: BTreeMap<Node, usize> = boundaries.keys().copied().zip(0..).collect();
    let at = |node: usize| nodes.range((node, None)..(node + 1, None)).map(|(_, &number)| number);

    // All paths into a node have one history, so the last words of any will do.
    let (mut links, mut histories) = (Vec::new(), vec![Vec::new(); nodes.len()]);
    for edge in &lattice.edges {
        let word = edge.word.map_or("!NULL".into(), |word| escaped(&recogniser.labels()[word]));
        let end = nodes[&(edge.end_node, edge.word)];
        for start in at(edge.start_node) {
            let before = &histories[start]
                [histories[start].len().saturating_sub(decode::language_order(recogniser))..];
            let language =
                edge.word.map_or(0.0, |word| decode::log_probability_after(recogniser, before, Some(word)));
            links.push(format!("S={start} E={end} W={word} a={:.3} l={language:.5}", edge.acoustic_score));
            histories[end] = [before, edge.word.as_slice()].concat();
        }
    }
    for (start, _) in boundaries.values().enumerate().filter(|(_, boundary)| **boundary == lattice.frames) {
        let language = decode::log_probability_after(recogniser, &histories[start], None);
        links.push(format!("S={start} E={} W=!NULL a=0.000 l={language:.5}", nodes.len()));
    }

    let seconds = |boundary: usize| {
        let heard = (boundary * recogniser.front_end().stride()).min(magnitudes.frames());
        let shifts = heard.checked_sub(1).map_or(0.0, |last| magnitudes.place_in_recording(last) + 1.0);
        shifts * recogniser.analyser().shift_seconds()
    };
    let decoder = &recogniser.config().decoder;
    let (scale, penalty) =
        (decoder.language_weight, 0.0 - decoder.language_weight * decoder.insertion_penalty);
    let mut text = format!(
        "VERSION=1.0\nlmscale={scale} wdpenalty={penalty}\nN={} L={}\n",
        nodes.len() + 1,
        links.len()
    );
    for (node, boundary) in boundaries.values().copied().chain([lattice.frames]).enumerate() {
        text += &format!("I={node} t={:.3}\n", seconds(boundary));
    }
    links.iter().enumerate().for_each(|(number, link)| text += &format!("J={number} {link}\n"));
    text
}

/// HTK takes a backslash as an escape, and a leading quote as opening a string.
fn escaped(word: &str) -> String {
    let opening = if word.starts_with(['"', '\'']) { "\\" } else { "" };
    format!("{opening}{}", word.replace('\\', "\\\\"))
}
