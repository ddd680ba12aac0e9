//! The recursion at temperature 0, over only the states that lie within a beam of each frame's best.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Graph;

/// The best path into a marked junction at one moment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crossing {
    /// The junction's place among the marked ones.
    pub mark: usize,
    /// How many frames had passed.
    pub frames: usize,
    /// The path's score so far.
    pub score: f64,
    /// The crossing before it on that path, as a place in [`Trace::crossings`].
    pub previous: Option<usize>,
}

/// What a search found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The score of the best path into any final state; −∞ if there is none.
    pub score: f64,
    /// Every crossing that lay within the beam, in the order of time.
    pub crossings: Vec<Crossing>,
    last: Option<usize>,
}

impl Trace {
    /// The crossings of the best path, in order.
    pub fn best_path(&self) -> Vec<&Crossing> {
        let places = std::iter::successors(self.last, |&place| self.crossings[place].previous);
        let mut path: Vec<&Crossing> = places.map(|place| &self.crossings[place]).collect();
        path.reverse();
        path
    }
}

/// A graph and its arc scores, laid out for searching. Time and memory grow in proportion to the frames.
#[derive(Clone, Debug)]
pub struct Search<'a> {
    graph: &'a Graph,
    /// For each state, its arcs as (target, score): those into states that take frames, and those into junctions.
    exits: Vec<[Vec<(usize, f64)>; 2]>,
    marks: Vec<Option<usize>>,
}

/// The best path into a state.
#[derive(Clone, Copy)]
struct Token {
    score: f64,
    crossing: Option<usize>,
}

const NO_PATH: Token = Token { score: f64::NEG_INFINITY, crossing: None };

/// The states that paths have reached at one moment.
struct Frontier {
    /// `[states]`.
    tokens: Vec<Token>,
    reached: Vec<usize>,
}

impl Frontier {
    /// Keeps the better path, and tells whether it is the first into `state`.
    fn offer(&mut self, state: usize, from: Token, arc: f64) -> bool {
        let (held, score) = (self.tokens[state].score, from.score + arc);
        if score > held {
            self.tokens[state] = Token { score, ..from };
        }
        score > held && held == f64::NEG_INFINITY
    }

    /// Keeps those of `crossings` that lie on one of its paths.
    fn drop_dead_ends(&mut self, crossings: &mut Vec<Crossing>) {
        let mut places = vec![None; crossings.len()];
        for mut link in self.reached.iter().map(|&state| self.tokens[state].crossing) {
            while let Some(at) = link.filter(|&at| places[at].replace(0).is_none()) {
                link = crossings[at].previous;
            }
        }
        places.iter_mut().flatten().zip(0..).for_each(|(place, kept)| *place = kept);
        let (mut fates, moved) = (places.iter(), |link: Option<usize>| places[link?]);
        crossings.retain(|_| fates.next().is_some_and(Option::is_some));
        crossings.iter_mut().for_each(|crossing| crossing.previous = moved(crossing.previous));
        self.reached
            .iter()
            .for_each(|&state| self.tokens[state].crossing = moved(self.tokens[state].crossing));
    }
}

impl<'a> Search<'a> {
    /// Prepares searches that note when their paths cross any of the junctions in `marked`.
    ///
    /// Panics if there are too few `arc_scores`.
    pub fn new(graph: &'a Graph, arc_scores: &[f64], marked: &[usize]) -> Self {
        let (given, needed) = (arc_scores.len(), graph.arc_score_count());
        assert!(given >= needed, "the arc scores are [{given}], but the graph names [{needed}]");
        let (mut exits, mut marks) =
            (vec![[Vec::new(), Vec::new()]; graph.states()], vec![None; graph.states()]);
        for link in &graph.links {
            let score = link.weight.value(arc_scores);
            exits[link.from][usize::from(graph.is_junction[link.to])].push((link.to, score));
        }
        marked.iter().enumerate().for_each(|(mark, &junction)| marks[junction] = Some(mark));
        Self { graph, exits, marks }
    }

    /// Searches `emissions` `[frames, columns]`, dropping paths that fall more than `beam` behind the best.
    /// A beam that loses every path is widened until one arrives.
    pub fn run(&self, emissions: &[f32], columns: usize, beam: f64) -> Trace {
        let mut trace = self.within(emissions, columns, beam);
        for wider in [2.0 * beam, 4.0 * beam, 16.0 * beam, f64::INFINITY] {
            if trace.score == f64::NEG_INFINITY && wider > beam {
                trace = self.within(emissions, columns, wider);
            }
        }
        trace
    }

    /// The same, with a beam that is never widened.
    pub fn within(&self, emissions: &[f32], columns: usize, beam: f64) -> Trace {
        let graph = self.graph;
        let (frames, needed) = (emissions.len() / columns.max(1), graph.emission_count());
        assert!(
            columns >= needed && frames * columns == emissions.len(),
            "the emissions are {} values in {columns} columns, but the graph reads whole frames of {needed}",
            emissions.len()
        );
        self.asking(frames, beam, |frame, column| emissions[frame * columns + column])
    }

    /// The same over `frames` whose scores `emission` gives on request, from a frame and a column. It is asked only
    /// for what the search reaches, and frame after frame.
    pub fn asking(&self, frames: usize, beam: f64, emission: impl FnMut(usize, usize) -> f32) -> Trace {
        self.keeping(usize::MAX, frames, beam, emission)
    }

    /// The same for the [best path](Trace::best_path) alone. Crossings that lead nowhere are dropped on the way, so memory
    /// follows the path and not the frames times the graph.
    pub fn best(&self, frames: usize, beam: f64, emission: impl FnMut(usize, usize) -> f32) -> Trace {
        self.keeping(1 << 16, frames, beam, emission)
    }

    /// `room` is how many crossings there may be before any are dropped.
    fn keeping(
        &self,
        mut room: usize,
        frames: usize,
        beam: f64,
        mut emission: impl FnMut(usize, usize) -> f32,
    ) -> Trace {
        let graph = self.graph;
        let frontier = || Frontier { tokens: vec![NO_PATH; graph.states()], reached: Vec::new() };
        let (mut now, mut next, mut crossings, mut waiting) =
            (frontier(), frontier(), Vec::new(), BinaryHeap::new());
        for &start in &graph.starts {
            let origin = Token { score: 0.0, crossing: None };
            if graph.is_junction[start] {
                now.tokens[start] = origin;
                waiting.push(Reverse((graph.depths[start], start)));
            } else {
                next.tokens[start] = origin;
                next.reached.push(start);
            }
        }
        self.cross_junctions(&mut now, &mut waiting, &mut crossings, 0, f64::NEG_INFINITY);

        for frame in 0..frames {
            if crossings.len() > room {
                now.drop_dead_ends(&mut crossings);
                room = room.max(2 * crossings.len());
            }
            for state in now.reached.drain(..) {
                let token = std::mem::replace(&mut now.tokens[state], NO_PATH);
                for &(to, arc) in &self.exits[state][0] {
                    if next.offer(to, token, arc) {
                        next.reached.push(to);
                    }
                }
            }
            std::mem::swap(&mut now, &mut next);
            let mut best = f64::NEG_INFINITY;
            for &state in &now.reached {
                now.tokens[state].score += f64::from(emission(frame, graph.columns[state]));
                best = best.max(now.tokens[state].score);
            }
            // After the last frame nothing is saved by pruning, and the best path may not be a final one.
            let floor = if frame + 1 < frames { best - beam } else { f64::NEG_INFINITY };
            now.reached.retain(|&state| {
                let survives = now.tokens[state].score >= floor;
                if !survives {
                    now.tokens[state] = NO_PATH;
                }
                survives
            });
            for at in 0..now.reached.len() {
                self.leave_for_junctions(now.reached[at], &mut now, &mut waiting, floor);
            }
            self.cross_junctions(&mut now, &mut waiting, &mut crossings, frame + 1, floor);
        }
        let arrivals = graph.outputs.iter().flatten().map(|&end| now.tokens[end]);
        let best = arrivals.fold(NO_PATH, |best, token| if token.score > best.score { token } else { best });
        Trace { score: best.score, crossings, last: best.crossing }
    }

    /// Takes the `waiting` junctions by depth, so that each comes after all that lead to it.
    fn cross_junctions(
        &self,
        now: &mut Frontier,
        waiting: &mut BinaryHeap<Reverse<(usize, usize)>>,
        crossings: &mut Vec<Crossing>,
        frames: usize,
        floor: f64,
    ) {
        while let Some(Reverse((_, junction))) = waiting.pop() {
            now.reached.push(junction);
            if let Some(mark) = self.marks[junction] {
                let token = &mut now.tokens[junction];
                let previous = token.crossing.replace(crossings.len());
                crossings.push(Crossing { mark, frames, score: token.score, previous });
            }
            self.leave_for_junctions(junction, now, waiting, floor);
        }
    }

    fn leave_for_junctions(
        &self,
        state: usize,
        now: &mut Frontier,
        waiting: &mut BinaryHeap<Reverse<(usize, usize)>>,
        floor: f64,
    ) {
        let token = now.tokens[state];
        for &(to, arc) in &self.exits[state][1] {
            if token.score + arc >= floor && now.offer(to, token, arc) {
                waiting.push(Reverse((self.graph.depths[to], to)));
            }
        }
    }
}
