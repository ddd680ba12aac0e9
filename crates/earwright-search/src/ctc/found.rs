//! What a decoder gives: words as text, with the letters of spelled ones put together.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::vocabulary::Words;
use crate::{Lattice, Searched, Weights, WordEdge};

/// A sentence that was heard.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Found {
    /// In order.
    pub words: Vec<FoundWord>,
    /// Its log score: the emissions along its best path, the weighted language model, and any boosts.
    pub score: f64,
    /// Whether it ends as the lexicon and the grammar allow. If no such sentence was left in the beam, it is the best
    /// beginning of one.
    pub is_complete: bool,
}

/// A word that was heard.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FoundWord {
    /// As the lexicon writes it, or as it was spelled.
    pub text: String,
    /// From its first token to its last.
    pub frames: Range<usize>,
    /// From 0 to 1: the probability of its path, for each of its letters. It ranks words well, but is not calibrated.
    pub confidence: f64,
}

/// A lattice of whole words, and what they are called.
#[derive(Clone)]
pub struct NamedLattice {
    /// Its acoustic scores are log probabilities. It has one more frame than the emissions, in which the last word may end.
    pub lattice: Lattice,
    /// Those under which it was searched.
    pub weights: Weights,
    words: Arc<Words>,
    /// The words that were spelled. Their numbers follow the lexicon's.
    spelled: Vec<String>,
    offset: f64,
    frames: usize,
    is_complete: bool,
}

/// What one of the search's words is.
enum Piece<'a> {
    Word(usize),
    Letter(&'a str),
    WordEnd,
    Pause,
}

impl Found {
    /// The words with spaces between them.
    pub fn text(&self) -> String {
        self.words.iter().map(|word| word.text.as_str()).collect::<Vec<_>>().join(" ")
    }

    /// The mean of its words' confidences; 0 without words.
    pub fn confidence(&self) -> f64 {
        self.words.iter().fold(0.0, |sum, word| sum + word.confidence) / self.words.len().max(1) as f64
    }

    /// From a search's `path` over so many `frames`.
    pub(super) fn along(
        words: &Words,
        path: &[WordEdge],
        score: f64,
        frames: usize,
        is_complete: bool,
    ) -> Self {
        let (mut found, mut spelling) = (Vec::new(), None);
        for edge in path {
            match words.piece(edge) {
                Piece::Word(word) => found.push(FoundWord::new(words.names[word].clone(), edge, frames)),
                Piece::Letter(letter) => spelling = Some(extended(spelling.as_ref(), edge, letter)),
                Piece::WordEnd => found.extend(
                    spelling
                        .take()
                        .map(|own| extended(Some(&own), edge, ""))
                        .map(|own| words.spelled(own, frames)),
                ),
                Piece::Pause => {}
            }
        }
        found.extend(spelling.map(|own| words.spelled(own, frames)));
        Self { words: found, score, is_complete }
    }
}

impl FoundWord {
    fn new(text: String, edge: &WordEdge, frames: usize) -> Self {
        let confidence = (edge.acoustic_score / text.chars().count() as f64).exp().min(1.0);
        Self {
            text,
            frames: edge.frames.start..(edge.frames.end - edge.pause_frames).min(frames),
            confidence,
        }
    }
}

/// The letters so far, and one edge over them all.
type Spelling = (String, WordEdge);

fn extended(so_far: Option<&Spelling>, edge: &WordEdge, letter: &str) -> Spelling {
    let Some((text, before)) = so_far else { return (letter.into(), edge.clone()) };
    let joined = WordEdge {
        frames: before.frames.start..edge.frames.end,
        pause_frames: edge.pause_frames + if letter.is_empty() { before.pause_frames } else { 0 },
        acoustic_score: before.acoustic_score + edge.acoustic_score,
        language_score: before.language_score + edge.language_score,
        start_node: before.start_node,
        ..*edge
    };
    (format!("{text}{letter}"), joined)
}

impl Words {
    fn piece(&self, edge: &WordEdge) -> Piece<'_> {
        let Some(word) = edge.word else { return Piece::Pause };
        match word.checked_sub(self.names.len()).map(|piece| self.letters().get(piece)) {
            None => Piece::Word(word),
            Some(Some(&token)) => Piece::Letter(&self.tokens.names[token]),
            Some(None) => Piece::WordEnd,
        }
    }

    fn spelled(&self, (text, edge): Spelling, frames: usize) -> FoundWord {
        FoundWord::new((self.case)(&text), &edge, frames)
    }
}

impl NamedLattice {
    /// The most spellings that are followed through a node, the best by far among them.
    const MAX_SPELLINGS: usize = 16;

    pub(super) fn new(
        words: Arc<Words>,
        searched: &Searched,
        weights: Weights,
        offset: f64,
        frames: usize,
    ) -> Self {
        let (mut edges, mut spelled, mut numbers) = (Vec::new(), Vec::new(), BTreeMap::new());
        let mut add_spelled = |edges: &mut Vec<WordEdge>, (text, edge): Spelling| {
            let text = (words.case)(&text);
            let word = words.number(&text).filter(|&word| words.names[word] == text).unwrap_or_else(|| {
                *numbers.entry(text.clone()).or_insert_with(|| {
                    spelled.push(text);
                    words.names.len() + spelled.len() - 1
                })
            });
            edges.push(WordEdge { word: Some(word), ..edge });
        };
        // By node, the spellings under way, and the best score of any path into it.
        let (mut spellings, mut reached) =
            (BTreeMap::<usize, Vec<Spelling>>::new(), BTreeMap::from([(0, 0.0)]));
        let gain = |edge: &WordEdge| edge.acoustic_score + edge.language_score;
        for leaving in searched.lattice.edges.chunk_by(|a, b| a.start_node == b.start_node) {
            let mut under_way = spellings.remove(&leaving[0].start_node).unwrap_or_default();
            let score = |own: &Spelling| reached[&own.1.start_node] + gain(&own.1);
            under_way.sort_by(|a, b| score(b).total_cmp(&score(a)));
            under_way.truncate(Self::MAX_SPELLINGS);
            for edge in leaving {
                let through = reached[&edge.start_node] + gain(edge);
                reached.entry(edge.end_node).and_modify(|best| *best = through.max(*best)).or_insert(through);
                let before = || under_way.iter().map(Some).chain(under_way.is_empty().then_some(None));
                match words.piece(edge) {
                    Piece::Word(_) => edges.push(edge.clone()),
                    Piece::Letter(letter) if edge.frames.end < searched.lattice.frames => spellings
                        .entry(edge.end_node)
                        .or_default()
                        .extend(before().map(|own| extended(own, edge, letter))),
                    Piece::Letter(letter) => {
                        before().for_each(|own| add_spelled(&mut edges, extended(own, edge, letter)))
                    }
                    _ if under_way.is_empty() => edges.push(WordEdge { word: None, ..edge.clone() }),
                    _ => before().for_each(|own| add_spelled(&mut edges, extended(own, edge, ""))),
                }
            }
        }
        let lattice = Lattice::new(searched.lattice.frames, edges, searched.lattice.end_scores.clone());
        Self { lattice, weights, words, spelled, offset, frames, is_complete: searched.is_complete }
    }

    /// The text of a `word` of its edges.
    pub fn name(&self, word: usize) -> &str {
        self.words.names.get(word).unwrap_or_else(|| &self.spelled[word - self.words.names.len()])
    }

    /// The number of frames that were searched.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Up to `count` different sentences, the best first.
    pub fn best(&self, count: usize) -> Vec<Found> {
        let word = |edge: &WordEdge| Some(FoundWord::new(self.name(edge.word?).into(), edge, self.frames));
        let found = |sentence: crate::Sentence| Found {
            words: sentence.edges.iter().filter_map(|&at| word(&self.lattice.edges[at])).collect(),
            score: sentence.score + self.offset,
            is_complete: self.is_complete,
        };
        self.lattice.best(count).into_iter().map(found).collect()
    }
}
