//! Word lattices in HTK's standard lattice format.

use std::collections::{BTreeMap, BTreeSet};

use earwright::frontend::FrontEnd;
use earwright::{FrameMatrix, Lattice, Recogniser};

/// A boundary, and the word that ends there; `None` at the start and after the opening pause.
type Node = (usize, Option<usize>);

/// A node for each word at each boundary, as HTK requires, so that each link can hold its bigram's log probability. The
/// opening pause and the links into the one last node are `!NULL`.
pub(crate) fn text(lattice: &Lattice, magnitudes: &FrameMatrix, recogniser: &Recogniser) -> String {
    let ends: BTreeSet<Node> =
        lattice.edges.iter().map(|edge| (edge.frames.end, edge.word)).chain([(0, None)]).collect();
    let nodes: BTreeMap<Node, usize> = ends.into_iter().zip(0..).collect();
    let at =
        |frame: usize| nodes.range((frame, None)..(frame + 1, None)).map(|(&(_, word), &node)| (word, node));

    let mut links = Vec::new();
    for edge in &lattice.edges {
        let word = edge.word.map_or("!NULL".into(), |word| escaped(&recogniser.labels()[word]));
        let end = nodes[&(edge.frames.end, edge.word)];
        for (history, start) in at(edge.frames.start) {
            let language = edge.word.map_or(0.0, |word| recogniser.log_probability(history, Some(word)));
            links.push(format!("S={start} E={end} W={word} a={:.3} l={language:.5}", edge.acoustic_score));
        }
    }
    for (history, start) in at(lattice.frames) {
        let language = recogniser.log_probability(history, None);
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
    for (node, boundary) in nodes.keys().map(|&(boundary, _)| boundary).chain([lattice.frames]).enumerate() {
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
