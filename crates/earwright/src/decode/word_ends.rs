//! The boundaries between words that the tree search has reached, and the lattice that they make.

use super::tables::Keyed;
use super::{Lattice, WordEdge};

/// A path that ends a word, with any pause after it.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    /// The boundary at which the word began.
    pub origin: u32,
    /// `None` for the pause before the first word.
    pub word: Option<u32>,
    pub history: u32,
    pub exit: u32,
    pub score: f64,
    /// The word's part of the score that came from the language model.
    pub language: f32,
}

/// A moment at which paths with one history and one exit of the tree meet.
#[derive(Clone, Copy)]
pub(super) struct Boundary {
    pub history: u32,
    pub exit: u32,
    /// Of the best of them.
    pub score: f64,
    frames: usize,
}

pub(super) struct WordEnds {
    /// In the order of time.
    boundaries: Vec<Boundary>,
    /// Each with the boundary that it reaches, in the order of time.
    arrivals: Vec<(Arrival, u32)>,
    /// The latest frame's, which are the last of the boundaries.
    latest: Keyed<f64>,
    frames: usize,
    /// Of the best path so far, wherever it is.
    best: f64,
}

impl WordEnds {
    /// At the start of an utterance, whose `history` that is.
    pub fn new(history: u32) -> Self {
        let (opening, mut latest) = (Boundary { history, exit: 0, score: 0.0, frames: 0 }, Keyed::new());
        latest.entry([history, 0], 0.0);
        Self { boundaries: vec![opening], arrivals: Vec::new(), latest, frames: 0, best: 0.0 }
    }

    /// The boundaries after the latest frame, each with its number.
    pub fn latest(&self) -> impl Iterator<Item = (u32, &Boundary)> {
        let first = self.boundaries.len() - self.latest.entries.len();
        (first as u32..).zip(&self.boundaries[first..])
    }

    pub fn add_frame(&mut self, arrivals: impl Iterator<Item = Arrival>, best: f64) {
        self.latest.clear();
        (self.frames, self.best) = (self.frames + 1, best);
        for arrival in arrivals {
            let (place, score) = self.latest.entry([arrival.history, arrival.exit], arrival.score);
            *score = score.max(arrival.score);
            self.arrivals.push((arrival, (self.boundaries.len() + place) as u32));
        }
        let frames = self.frames;
        let reached = self.latest.entries.iter();
        self.boundaries.extend(reached.map(|&([history, exit], score)| Boundary {
            history,
            exit,
            score,
            frames,
        }));
    }

    /// Whether a word ends after that many `frames`, which are all so far.
    pub fn reach(&self, frames: usize) -> bool {
        self.boundaries.last().is_some_and(|last| last.frames == frames)
    }

    /// The words on sentences within `beam` of the best. `closing` scores a sentence's end after a history.
    pub fn lattice(mut self, frames: usize, beam: f64, closing: impl Fn(u32) -> f64) -> Lattice {
        if !self.reach(frames) {
            self.cut_off(frames);
        }
        let Self { boundaries, arrivals, .. } = &self;
        let to_close =
            |at: &Boundary| if at.frames == frames { closing(at.history) } else { f64::NEG_INFINITY };
        let mut to_come: Vec<f64> = boundaries.iter().map(to_close).collect();
        for (arrival, end) in arrivals.iter().rev() {
            let origin = arrival.origin as usize;
            to_come[origin] =
                to_come[origin].max(arrival.score - boundaries[origin].score + to_come[*end as usize]);
        }
        // Rounding must not cost the best sentence a word, however narrow the beam.
        let floor = to_come[0] - beam - 1e-9 * to_come[0].abs();
        let kept: Vec<_> = arrivals
            .iter()
            .filter(|(arrival, end)| arrival.score + to_come[*end as usize] >= floor)
            .collect();
        let mut nodes: Vec<u32> =
            kept.iter().flat_map(|(arrival, end)| [arrival.origin, *end]).chain([0]).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let edge = |&(arrival, end): &(Arrival, u32)| {
            let [from, to] = [arrival.origin, end].map(|at| &boundaries[at as usize]);
            let [start_node, end_node] =
                [arrival.origin, end].map(|at| nodes.partition_point(|&node| node < at));
            WordEdge {
                word: arrival.word.map(|word| word as usize),
                frames: from.frames..to.frames,
                acoustic_score: arrival.score - from.score - f64::from(arrival.language),
                start_node,
                end_node,
            }
        };
        Lattice::new(frames, kept.into_iter().map(edge).collect())
    }

    /// Ends an utterance that stops in the middle of a word: what follows the last good boundary counts as a pause.
    fn cut_off(&mut self, frames: usize) {
        let last = self.boundaries[self.boundaries.len() - 1].frames;
        let latest =
            (0..).zip(self.boundaries.iter().copied()).filter(|(_, boundary)| boundary.frames == last);
        let (origin, from) =
            latest.max_by(|a, b| a.1.score.total_cmp(&b.1.score)).expect("there is the opening one");
        let Boundary { history, exit, .. } = from;
        let arrival = Arrival { origin, word: None, history, exit, score: self.best, language: 0.0 };
        self.arrivals.push((arrival, self.boundaries.len() as u32));
        self.boundaries.push(Boundary { score: self.best, frames, ..from });
    }
}
