//! The boundaries between words that a search has reached, and the lattice that they make.

use super::frontier::Token;
use super::tables::{Key, Keyed};
use crate::language::History;
use crate::network::NONE;
use crate::{Keep, Lattice, WordEdge};

/// A path that ends a word, with any pause after it.
#[derive(Clone, Copy)]
struct Arrival {
    token: Token,
    /// The boundary that it reaches.
    end: u32,
}

/// A moment at which paths with one history and one exit of the network meet.
#[derive(Clone, Copy)]
pub(super) struct Boundary {
    pub history: History,
    pub exit: u32,
    /// Of the best of them.
    pub score: f64,
    /// That one's place among the arrivals; [`NONE`] at the start.
    best: u32,
    frames: usize,
}

pub(super) struct WordEnds {
    keep: Keep,
    /// Both in the order of time.
    pub boundaries: Vec<Boundary>,
    arrivals: Vec<Arrival>,
    /// The latest frame's, which are the last of the boundaries.
    latest: Keyed<()>,
    /// How many arrivals there may be before those that lead nowhere are dropped.
    room: usize,
}

/// Dropping costs time in proportion to what is kept, so it waits until there is twice as much, and at least this.
const MIN_ROOM: usize = 1 << 14;

impl WordEnds {
    /// At the start of an utterance, whose `history` that is.
    pub fn new(history: History, keep: Keep) -> Self {
        let opening = Boundary { history, exit: 0, score: 0.0, best: NONE, frames: 0 };
        Self { keep, boundaries: vec![opening], arrivals: Vec::new(), latest: Keyed::new(), room: MIN_ROOM }
    }

    /// Adds the paths that end a word after so many `frames`, each under its history and exit. Returns the number of the
    /// first new boundary.
    pub fn add_frame(&mut self, frames: usize, arrivals: impl Iterator<Item = (Key, Token)>) -> usize {
        let first = self.boundaries.len();
        self.latest.clear();
        for (key, token) in arrivals {
            let (place, earlier) = self.latest.insert(key, ());
            let (arrival, next) =
                (Arrival { token, end: (first + place) as u32 }, self.arrivals.len() as u32);
            if earlier.is_none() {
                self.boundaries.push(Boundary {
                    history: key.0,
                    exit: key.1,
                    score: token.score,
                    best: next,
                    frames,
                });
                self.arrivals.push(arrival);
                continue;
            }
            let boundary = &mut self.boundaries[first + place];
            let is_best = token.score > boundary.score;
            boundary.score = boundary.score.max(token.score);
            match self.keep {
                Keep::Within(_) => {
                    boundary.best = if is_best { next } else { boundary.best };
                    self.arrivals.push(arrival);
                }
                _ if is_best => self.arrivals[boundary.best as usize] = arrival,
                _ => {}
            }
        }
        first
    }

    /// Now and then drops what can be on no sentence that is kept, whatever becomes of the `live` paths.
    pub fn tidy(&mut self, live: &mut [(Key, Token)]) {
        if self.arrivals.len() >= self.room {
            let numbers = self.retain(live.iter().map(|(_, token)| (token.origin as usize, 0.0)));
            live.iter_mut().for_each(|(_, token)| token.origin = numbers[token.origin as usize]);
            self.room = MIN_ROOM.max(2 * self.arrivals.len());
        }
    }

    /// The words on the best path into `boundary`, as edges from one frame to the next.
    pub fn path_to(&self, boundary: u32) -> Vec<WordEdge> {
        let arrival = |boundary: u32| self.arrivals.get(self.boundaries[boundary as usize].best as usize);
        let arrivals = std::iter::successors(arrival(boundary), |own| arrival(own.token.origin));
        let mut edges: Vec<WordEdge> = arrivals.map(|own| self.edge(own)).collect();
        edges.reverse();
        edges
    }

    /// The words of `token`, which is in the middle of one after so many `frames`.
    pub fn path_of(&self, token: &Token, frames: usize) -> Vec<WordEdge> {
        let mut edges = self.path_to(token.origin);
        edges.push(self.edge_until(token, frames));
        edges
    }

    /// What is kept of the sentences that end in each (boundary, score of ending there) of `ends`.
    pub fn lattice(mut self, frames: usize, ends: &[(usize, f64)]) -> Lattice {
        let total = |&(boundary, closing): &(usize, f64)| self.boundaries[boundary].score + closing;
        let best = ends.iter().map(total).fold(f64::NEG_INFINITY, f64::max);
        let behind = Vec::from_iter(ends.iter().map(|end| (end.0, best - total(end))));
        let numbers = self.retain(behind.into_iter());
        let by_frame = self.keep == Keep::AllWordEnds;
        let edge = |arrival: &Arrival| match by_frame {
            true => self.edge(arrival),
            false => WordEdge {
                start_node: arrival.token.origin as usize,
                end_node: arrival.end as usize,
                ..self.edge(arrival)
            },
        };
        let ends = ends
            .iter()
            .filter(|end| numbers[end.0] != NONE && !by_frame)
            .map(|end| (numbers[end.0] as usize, end.1));
        Lattice::new(frames, self.arrivals.iter().map(edge).collect(), ends.collect())
    }

    fn edge(&self, arrival: &Arrival) -> WordEdge {
        self.edge_until(&arrival.token, self.boundaries[arrival.end as usize].frames)
    }

    fn edge_until(&self, token: &Token, end: usize) -> WordEdge {
        let from = &self.boundaries[token.origin as usize];
        WordEdge {
            language_score: token.language,
            pause_frames: (token.quiet_frames as usize).min(end - from.frames),
            ..WordEdge::over(
                (token.word != NONE).then_some(token.word as usize),
                from.frames..end,
                token.score - from.score - token.language,
            )
        }
    }

    /// Keeps what leads to the boundaries of `goals`, each of which comes with how far it lies behind the best. Returns the
    /// new number of each boundary, or [`NONE`].
    fn retain(&mut self, goals: impl Iterator<Item = (usize, f64)>) -> Vec<u32> {
        let (beam, by_frame) = match self.keep {
            Keep::Within(beam) => (beam.min(f64::MAX), false),
            Keep::AllWordEnds => (f64::MAX, true),
            Keep::BestPath => (0.0, false),
        };
        // Where a lattice's nodes are frames, all boundaries of one stand or fall with the first.
        let node = |boundary: usize| match by_frame {
            true => self.boundaries.partition_point(|other| other.frames < self.boundaries[boundary].frames),
            false => boundary,
        };
        let mut behind = vec![f64::INFINITY; self.boundaries.len()];
        goals.for_each(|(boundary, own)| behind[node(boundary)] = behind[node(boundary)].min(own));
        let mut is_kept = vec![false; self.arrivals.len()];
        for (at, Arrival { token, end }) in self.arrivals.iter().enumerate().rev() {
            let own = behind[node(*end as usize)] + (self.boundaries[*end as usize].score - token.score);
            if own <= beam {
                let origin = node(token.origin as usize);
                (is_kept[at], behind[origin]) = (true, behind[origin].min(own));
            }
        }
        let stays = Vec::from_iter((0..self.boundaries.len()).map(|at| at == 0 || behind[node(at)] <= beam));
        let (boundary_numbers, arrival_numbers) =
            (compact(&mut self.boundaries, &stays), compact(&mut self.arrivals, &is_kept));
        for Arrival { token, end } in &mut self.arrivals {
            (token.origin, *end) = (boundary_numbers[token.origin as usize], boundary_numbers[*end as usize]);
        }
        self.boundaries
            .iter_mut()
            .skip(1)
            .for_each(|boundary| boundary.best = arrival_numbers[boundary.best as usize]);
        boundary_numbers
    }
}

/// Drops the `values` that are not kept. Returns the new place of each, or [`NONE`].
fn compact<T>(values: &mut Vec<T>, is_kept: &[bool]) -> Vec<u32> {
    let (mut fates, mut places) = (is_kept.iter(), 0..);
    values.retain(|_| fates.next() == Some(&true));
    is_kept.iter().map(|&is_kept| if is_kept { places.next().unwrap_or(NONE) } else { NONE }).collect()
}
