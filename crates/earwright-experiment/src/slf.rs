//! Word lattices in HTK's standard lattice format.

use std::collections::BTreeMap;

use earwright::frontend::FrontEnd;
use earwright::search::{Grammar, Weights};
use earwright::{FrameMatrix, Lattice, Recogniser, WordEdge};

/// A node of the lattice, and the word that ends there; `None` at the start and after a pause.
type Node = (usize, Option<usize>);

/// A lattice, and what its numbers mean.
pub(crate) struct Slf<'a> {
    pub lattice: &'a Lattice,
    pub weights: Weights,
    pub name: &'a dyn Fn(&WordEdge) -> Option<String>,
    /// The time of a boundary between frames.
    pub seconds: &'a dyn Fn(usize) -> f64,
    /// What gives the links their log probabilities. Without it they follow from what the search added, boosts included.
    pub ngrams: Option<&'a Grammar>,
}

pub(crate) fn text(lattice: &Lattice, magnitudes: &FrameMatrix, recogniser: &Recogniser) -> String {
    let seconds = |boundary: usize| {
        let heard = (boundary * recogniser.front_end().stride()).min(magnitudes.frames());
        let shifts = heard.checked_sub(1).map_or(0.0, |last| magnitudes.place_in_recording(last) + 1.0);
        shifts * recogniser.analyser().shift_seconds()
    };
    let decoder = &recogniser.config().decoder;
    let has_own_scores = recogniser.is_boosted() && decoder.merge == earwright::Merge::States;
    Slf {
        lattice,
        weights: Weights::new(decoder.language_weight, decoder.insertion_penalty),
        name: &|edge| edge.word.map(|word| recogniser.labels()[word].clone()),
        seconds: &seconds,
        ngrams: recogniser.grammar().filter(|grammar| grammar.ngrams().is_some() && !has_own_scores),
    }
    .text()
}

impl Slf<'_> {
    /// A node for each word at each of the lattice's, as HTK requires, so that each link can hold its log probability. The
    /// opening pause and the links into the one last node are `!NULL`.
    pub fn text(&self) -> String {
        let Self { lattice, weights, ngrams, .. } = *self;
        let ends = lattice.edges.iter().map(|edge| ((edge.end_node, edge.word), edge.frames.end));
        let boundaries: BTreeMap<Node, usize> = ends.chain([((0, None), 0)]).collect();
        let nodes: BTreeMap<Node, usize> = boundaries.keys().copied().zip(0..).collect();
        let at = |node: usize| nodes.range((node, None)..(node + 1, None)).map(|(_, &number)| number);
        // At a weight of 0 only a boost can have a score, and it needs a scale to be written.
        let scale =
            if ngrams.is_none() && weights.language_weight == 0.0 { 1.0 } else { weights.language_weight };
        let penalty = 0.0 - weights.language_weight * weights.insertion_penalty;

        // All paths into a node have one history, so the state of any will do.
        let (mut links, mut states) = (Vec::new(), vec![ngrams.map_or(0, Grammar::start); nodes.len()]);
        for edge in &lattice.edges {
            let (word, end) = (
                (self.name)(edge).map_or("!NULL".into(), |name| escaped(&name)),
                nodes[&(edge.end_node, edge.word)],
            );
            for start in at(edge.start_node) {
                let language;
                (language, states[end]) = match (edge.word, ngrams) {
                    (None, _) => (0.0, states[start]),
                    (Some(word), Some(ngrams)) => ngrams.step(states[start], word),
                    (Some(_), None) => ((edge.language_score - penalty) / scale, 0),
                };
                links
                    .push(format!("S={start} E={end} W={word} a={:.3} l={language:.5}", edge.acoustic_score));
            }
        }
        for (start, (&(node, _), _)) in
            boundaries.iter().enumerate().filter(|(_, own)| *own.1 == lattice.frames)
        {
            let language = ngrams.map_or(lattice.end_score(node) / scale, |ngrams| ngrams.end(states[start]));
            links.push(format!("S={start} E={} W=!NULL a=0.000 l={language:.5}", nodes.len()));
        }

        let mut text = format!(
            "VERSION=1.0\nlmscale={scale} wdpenalty={penalty}\nN={} L={}\n",
            nodes.len() + 1,
            links.len()
        );
        for (node, boundary) in boundaries.values().copied().chain([lattice.frames]).enumerate() {
            text += &format!("I={node} t={:.3}\n", (self.seconds)(boundary));
        }
        links.iter().enumerate().for_each(|(number, link)| text += &format!("J={number} {link}\n"));
        text
    }
}

/// HTK takes a backslash as an escape, and a leading quote as opening a string.
fn escaped(word: &str) -> String {
    let opening = if word.starts_with(['"', '\'']) { "\\" } else { "" };
    format!("{opening}{}", word.replace('\\', "\\\\"))
}
