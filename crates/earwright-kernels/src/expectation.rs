//! The expected cost of one utterance's paths through any graph, with its gradients, in logarithms and `f64`.
//!
//! Each state carries the log sum of the paths into it, and their mean cost so far.

use std::ops::Range;

/// One utterance, and what its paths are scored by.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    /// `[frames, columns]`.
    pub emissions: &'a [f32],
    /// `[frames, columns]`.
    pub costs: &'a [f32],
    /// The width of both.
    pub column_count: usize,
    /// `[arcs]`, in the layout's order.
    pub arcs: &'a [f32],
    /// Above 0.
    pub temperature: f32,
    /// Whether the emissions' and costs' gradients are wanted.
    pub wants_gradients: bool,
    /// Whether the arcs' is, too.
    pub wants_arcs: bool,
}

impl Problem<'_> {
    pub(crate) fn frames(&self) -> usize {
        self.emissions.len() / self.column_count
    }
}

/// The expected cost, and its gradients with the shapes of their inputs; empty if not wanted.
#[derive(Debug, Default)]
pub struct Expectation {
    /// 0 if there is no path.
    pub cost: f32,
    /// `[frames, columns]`.
    pub by_emission: Vec<f32>,
    /// `[frames, columns]`: the occupancies.
    pub by_cost: Vec<f32>,
    /// `[arcs]`.
    pub by_arc: Vec<f32>,
}

/// The structure of a graph, without its scores.
#[derive(Clone, Debug)]
pub struct Layout {
    /// (state, its column) for those that take a frame.
    pub emitting: Vec<(usize, usize)>,
    /// Each after those that lead to it.
    pub junctions: Vec<usize>,
    /// `[states + 1]`: where the arcs into each state begin.
    pub first_arcs: Vec<usize>,
    /// `[arcs]`: the state that each leaves.
    pub sources: Vec<usize>,
    /// `[states]`.
    pub is_start: Vec<bool>,
    /// One that is listed twice counts twice.
    pub ends: Vec<usize>,
}

/// The paths into a state, or the gradient at them.
#[derive(Clone, Copy)]
struct Paths {
    /// In units of the temperature.
    score: f64,
    mean_cost: f64,
}

const NONE: Paths = Paths { score: f64::NEG_INFINITY, mean_cost: 0.0 };
const ZERO: Paths = Paths { score: 0.0, mean_cost: 0.0 };

/// Goes through the frames, and back if gradients are wanted.
pub fn solve(layout: &Layout, problem: Problem) -> Expectation {
    let coldness = f64::from(problem.temperature).recip();
    let arcs = problem.arcs.iter().map(|&arc| f64::from(arc) * coldness).collect();
    let mut table = Table { layout, problem, coldness, arcs, arrivals: Vec::new(), rows: Vec::new() };
    table.fill();
    let last = &table.rows[problem.frames()];
    let all = merged(layout.ends.iter().map(|&end| last[end]));
    let gradients = if problem.wants_gradients { table.gradients(all) } else { Expectation::default() };
    Expectation { cost: all.mean_cost as f32, ..gradients }
}

struct Table<'a> {
    layout: &'a Layout,
    problem: Problem<'a>,
    coldness: f64,
    arcs: Vec<f64>,
    /// `[frames + 1][states]`, the first row being before any frame.
    rows: Vec<Vec<Paths>>,
    /// The same, before each state took its frame.
    arrivals: Vec<Vec<Paths>>,
}

impl Table<'_> {
    fn fill(&mut self) {
        let Problem { emissions, costs, column_count, .. } = self.problem;
        for taken in 0..=self.problem.frames() {
            let mut row = vec![NONE; self.layout.is_start.len()];
            let mut arrivals = row.clone();
            for &(state, column) in self.layout.emitting.iter().filter(|_| taken > 0) {
                let (arrived, at) = (
                    self.enter(state, &self.rows[taken - 1], taken == 1),
                    (taken - 1) * column_count + column,
                );
                arrivals[state] = arrived;
                if arrived.score != NONE.score {
                    row[state].score = arrived.score + f64::from(emissions[at]) * self.coldness;
                    row[state].mean_cost = arrived.mean_cost + f64::from(costs[at]);
                }
            }
            for &junction in &self.layout.junctions {
                row[junction] = self.enter(junction, &row, taken == 0);
                arrivals[junction] = row[junction];
            }
            self.rows.push(row);
            self.arrivals.push(arrivals);
        }
    }

    fn enter(&self, state: usize, from: &[Paths], may_start: bool) -> Paths {
        let opening = (may_start && self.layout.is_start[state]).then_some(ZERO);
        merged(self.arcs_into(state).map(|arc| self.along(arc, from)).chain(opening))
    }

    fn arcs_into(&self, state: usize) -> Range<usize> {
        self.layout.first_arcs[state]..self.layout.first_arcs[state + 1]
    }

    fn along(&self, arc: usize, from: &[Paths]) -> Paths {
        let source = from[self.layout.sources[arc]];
        Paths { score: source.score + self.arcs[arc], ..source }
    }

    /// Of the mean cost of `all` paths.
    fn gradients(&self, all: Paths) -> Expectation {
        let Self { layout, problem, .. } = self;
        let (mut by_emission, mut by_cost) =
            (vec![0.0; problem.emissions.len()], vec![0.0; problem.costs.len()]);
        let (mut by_arc, mut now) = (vec![0.0; self.arcs.len()], vec![ZERO; layout.is_start.len()]);
        for &end in &layout.ends {
            hand_back(
                Paths { score: 0.0, mean_cost: 1.0 },
                all,
                self.rows[problem.frames()][end],
                &mut now[end],
            );
        }
        for taken in (0..=problem.frames()).rev() {
            let mut leave = |state: usize, gradient: Paths, from: &[Paths], earlier: &mut [Paths]| {
                for arc in self.arcs_into(state) {
                    let (whole, part) = (self.arrivals[taken][state], self.along(arc, from));
                    by_arc[arc] += hand_back(gradient, whole, part, &mut earlier[layout.sources[arc]]);
                }
            };
            for &junction in layout.junctions.iter().rev() {
                leave(junction, now[junction], &self.rows[taken], &mut now);
            }
            let mut earlier = vec![ZERO; now.len()];
            for &(state, column) in layout.emitting.iter().filter(|_| taken > 0) {
                let at = (taken - 1) * problem.column_count + column;
                by_emission[at] += flushed(now[state].score * self.coldness);
                by_cost[at] += flushed(now[state].mean_cost);
                leave(state, now[state], &self.rows[taken - 1], &mut earlier);
            }
            now = earlier;
        }
        let by_arc = by_arc.into_iter().map(|gradient| flushed(gradient * self.coldness)).collect();
        Expectation { cost: 0.0, by_emission, by_cost, by_arc }
    }
}

fn merged(ways: impl Iterator<Item = Paths> + Clone) -> Paths {
    let possible = ways.filter(|way| way.score != NONE.score);
    let Some(best) = possible.clone().map(|way| way.score).reduce(f64::max) else { return NONE };
    let (total, cost) = possible.fold((0.0, 0.0), |(total, cost), way| {
        let share = (way.score - best).exp();
        (total + share, cost + share * way.mean_cost)
    });
    Paths { score: best + f64::ln(total), mean_cost: cost / total }
}

/// Adds to `earlier` what the `gradient` at a `whole` gives one `part` that was merged into it. Returns its score's share.
fn hand_back(gradient: Paths, whole: Paths, part: Paths, earlier: &mut Paths) -> f64 {
    if part.score == NONE.score || gradient.mean_cost == 0.0 {
        return 0.0;
    }
    let share = (part.score - whole.score).exp();
    let by_score = share * (gradient.score + gradient.mean_cost * (part.mean_cost - whole.mean_cost));
    earlier.score += by_score;
    earlier.mean_cost += share * gradient.mean_cost;
    by_score
}

/// Very small values would make slow subnormal numbers in whatever takes a gradient further.
#[inline(always)]
pub(crate) fn flushed(gradient: f64) -> f32 {
    const NEGLIGIBLE: f64 = 1e-20;
    if gradient.abs() <= NEGLIGIBLE { 0.0 } else { gradient as f32 }
}
