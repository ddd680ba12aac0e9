//! The kernel against every path listed one by one, and against the plain recursion in `f64`.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::testing::{FRAMES, assert_close, assert_gradient, uniform, wide};

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;
const TEMPERATURES: [f32; 4] = [0.0, 0.3, 1.0, 10.0];
const COLUMNS: usize = 7;

struct Graph {
    is_junction: Vec<bool>,
    arcs: Vec<(usize, usize)>,
    starts: Vec<usize>,
    ends: Vec<usize>,
    columns: Vec<usize>,
}

impl Graph {
    /// Stretches of chain, with as many arcs again between any two states.
    fn random(seed: u64, states: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let is_junction: Vec<bool> = (0..states).map(|_| random.random_bool(0.35)).collect();
        let mut arcs: Vec<_> = (0..states).flat_map(|to| [(to, to), (to.saturating_sub(1), to)]).collect();
        arcs.retain(|_| random.random_bool(0.75));
        let mut pick = |count| (0..count).map(|_| random.random_range(0..states)).collect::<Vec<_>>();
        arcs.extend(pick(states).into_iter().zip(pick(states)));
        arcs.retain(|&(from, to)| from < to || !is_junction[from] || !is_junction[to]);
        let (starts, ends) = (pick(2 + states / 8), pick(3 + states / 4));
        let columns = pick(states).iter().map(|column| column % COLUMNS).collect();
        Self { is_junction, arcs, starts, ends, columns }
    }

    /// A row in which arcs stay, pass to the next state or skip it, as in CTC.
    fn with_skips(seed: u64, states: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let into = |to: usize| (to.saturating_sub(2)..=to).map(move |from| (from, to));
        let arcs = (0..states).flat_map(into).filter(|_| random.random_bool(0.8)).collect();
        Self { is_junction: vec![false; states], arcs, ..Self::random(seed, states) }
    }

    /// Odd seeds give rows with skips.
    fn of_either_kind(seed: u64, states: usize) -> Self {
        if seed % 2 == 1 { Self::with_skips(seed / 2, states) } else { Self::random(seed / 2, states) }
    }

    /// Weighs every end by 1 unless `upstream` is given.
    fn run(
        &self,
        set: InstructionSet,
        (arcs, temperature): (&[f32], f32),
        (emissions, frames): (&[f32], Frames),
        upstream: Option<&[f32]>,
    ) -> (Vec<f32>, Gradients) {
        let layout = Layout::new(&self.is_junction, &self.arcs, &self.starts, &self.ends);
        let scores = Scores { arcs, columns: &self.columns, temperature };
        let (ends, saved) = forward(set, &layout, scores, emissions, frames, true);
        let (unsaved_ends, unsaved) = forward(set, &layout, scores, emissions, frames, false);
        assert!(unsaved.is_none() && ends.iter().zip(unsaved_ends).all(|(a, b)| a.to_bits() == b.to_bits()));
        let (saved, ones) = (saved.unwrap(), vec![1.0; ends.len()]);
        let [full, partial] =
            [true, false].map(|wants| backward(&saved, &layout, upstream.unwrap_or(&ones), frames, wants));
        assert!(partial.arcs.is_empty() && partial.emissions == full.emissions);
        (ends, full)
    }

    fn recursion(&self, arcs: &[f64], temperature: f32, emissions: &[f64], frames: Frames) -> Vec<f64> {
        let states = 0..self.is_junction.len();
        let arriving = |path: &[f64], state: usize, is_first: bool| {
            let ways = self.arcs.iter().zip(arcs).filter(|((_, to), _)| *to == state);
            let start = (is_first && self.starts.contains(&state)).then_some(0.0);
            soft_max(ways.map(|((from, _), arc)| path[*from] + arc).chain(start).collect(), temperature)
        };
        let join = |mut path: Vec<f64>, is_first: bool| {
            for state in states.clone().filter(|&state| self.is_junction[state]) {
                path[state] = arriving(&path, state, is_first);
            }
            path
        };
        let scores = frames.spans().flat_map(|span| {
            let mut path = join(vec![IMPOSSIBLE; states.len()], true);
            for row in span.clone() {
                let emit = |state: usize| {
                    arriving(&path, state, row == span.start) + emissions[row * COLUMNS + self.columns[state]]
                };
                path = join(states.clone().map(emit).collect(), false);
            }
            self.ends.iter().map(move |&end| path[end])
        });
        scores.collect()
    }

    /// Adds to `found` the score of every possible path that goes on from an arrival at `state`.
    fn list_paths(
        &self,
        arcs: &[f32],
        mut rows: &[f32],
        state: usize,
        mut score: f64,
        found: &mut [Vec<f64>],
    ) {
        if !self.is_junction[state] {
            let Some((row, rest)) = rows.split_at_checked(COLUMNS) else { return };
            if row[self.columns[state]] == f32::NEG_INFINITY {
                return;
            }
            (score, rows) = (score + f64::from(row[self.columns[state]]), rest);
        }
        if rows.is_empty() {
            found[state].push(score);
        }
        for (&(from, to), &arc) in self.arcs.iter().zip(arcs) {
            if from == state && arc != f32::NEG_INFINITY {
                self.list_paths(arcs, rows, to, score + f64::from(arc), found);
            }
        }
    }
}

fn soft_max(scores: Vec<f64>, temperature: f32) -> f64 {
    let (best, temperature) = (scores.iter().copied().fold(IMPOSSIBLE, f64::max), f64::from(temperature));
    if scores.iter().any(|score| score.is_nan()) {
        f64::NAN
    } else if temperature == 0.0 || best == IMPOSSIBLE {
        best
    } else {
        best + temperature * scores.iter().map(|score| ((score - best) / temperature).exp()).sum::<f64>().ln()
    }
}

/// Replaces about `share` of the scores by `special`.
fn sprinkled(seed: u64, mut scores: Vec<f32>, share: f32, special: f32) -> Vec<f32> {
    let draws = uniform(seed, scores.len(), 0.0..1.0);
    scores.iter_mut().zip(draws).filter(|(_, draw)| *draw < share).for_each(|(score, _)| *score = special);
    scores
}

fn partly_impossible(seed: u64, count: usize) -> Vec<f32> {
    sprinkled(seed + 1000, uniform(seed, count, -3.0..0.0), 0.08, f32::NEG_INFINITY)
}

fn settings() -> impl Iterator<Item = (InstructionSet, f32)> {
    InstructionSet::available().into_iter().flat_map(|set| TEMPERATURES.map(|temperature| (set, temperature)))
}

#[test]
fn scores_match_the_listed_paths_even_with_nan_on_some() {
    let mut kinds_seen = [0; 3];
    for seed in 0..800 {
        let graph = Graph::of_either_kind(seed, 1 + seed as usize / 2 % 8);
        let length = 1 + seed as usize % 5;
        let frames = Frames { lengths: &[length], padded: length };
        let arcs = sprinkled(seed + 2000, partly_impossible(seed, graph.arcs.len()), 0.01, f32::NAN);
        let emissions =
            sprinkled(seed + 3000, partly_impossible(seed + 500, length * COLUMNS), 0.03, f32::NAN);
        let mut found = vec![Vec::new(); graph.is_junction.len()];
        for start in (0..found.len()).filter(|state| graph.starts.contains(state)) {
            graph.list_paths(&arcs, &emissions, start, 0.0, &mut found);
        }
        for (set, temperature) in settings() {
            let (scores, gradients) = graph.run(set, (&arcs, temperature), (&emissions, frames), None);
            assert!(gradients.emissions.iter().chain(&gradients.arcs).all(|gradient| gradient.is_finite()));
            for (score, &end) in wide(&scores).into_iter().zip(&graph.ends) {
                let exact = soft_max(found[end].clone(), temperature);
                let kinds = [(score - exact).abs() < 1e-4, score == exact, score.is_nan() && exact.is_nan()];
                let kind = kinds.iter().position(|&agrees| agrees);
                kinds_seen[kind.unwrap_or_else(|| panic!("seed {seed}: {score} is not {exact}"))] += 1;
            }
        }
    }
    assert!(kinds_seen.iter().all(|&count| count > 100));
}

#[test]
fn scores_and_gradients_match_the_plain_recursion() {
    for (seed, states) in [(2, 12), (4, 20), (6, 33), (8, 45), (1, 12), (3, 33), (5, 45)] {
        let graph = Graph::of_either_kind(seed, states);
        let arcs = partly_impossible(seed, graph.arcs.len());
        let mut emissions = partly_impossible(seed + 10, FRAMES.row_count() * COLUMNS);
        for row in (0..FRAMES.row_count()).filter(|row| !FRAMES.rows().contains(row)) {
            emissions[row * COLUMNS..][..COLUMNS].fill(f32::NAN);
        }
        let upstream = uniform(seed, FRAMES.lengths.len() * graph.ends.len(), -2.0..2.0);
        let (a, e) = (wide(&arcs), wide(&emissions));
        for (set, t) in settings() {
            let (scores, gradients) = graph.run(set, (&arcs, t), (&emissions, FRAMES), Some(&upstream));
            assert_close(&scores, &graph.recursion(&a, t, &e, FRAMES));
            // Shared columns make paths tie, and then the best path has no slope.
            if t > 0.0 {
                assert_gradient(&gradients.emissions, &e, &upstream, |e| graph.recursion(&a, t, e, FRAMES));
                assert_gradient(&gradients.arcs, &a, &upstream, |a| graph.recursion(a, t, &e, FRAMES));
            } else {
                let used = dot(&gradients.emissions, &emissions) + dot(&gradients.arcs, &arcs);
                assert!((used - dot(&upstream, &scores)).abs() < 1e-3, "the gradient marks no best path");
            }
        }
    }
}

#[test]
fn skips_need_no_ports_unless_they_are_few() {
    let ports = |skips: usize| {
        let steps = (1..40).map(|to| (to - 1, to));
        let arcs: Vec<_> = steps.chain((0..skips).map(|from| (from, from + 2))).collect();
        Layout::new(&[false; 40], &arcs, &[0], &[39]).ports.len()
    };
    assert_eq!([ports(2), ports(30)], [3, 1]);
}

/// Leaves out the terms whose value is not finite.
fn dot(weights: &[f32], values: &[f32]) -> f64 {
    wide(weights).iter().zip(wide(values)).filter(|(_, value)| value.is_finite()).map(|(w, v)| w * v).sum()
}

#[test]
fn ties_share_equally_or_go_to_one_path() {
    let graph = Graph {
        is_junction: vec![false, false, false, true],
        arcs: vec![(0, 3), (1, 3), (2, 3), (2, 3)],
        starts: vec![0, 1, 2],
        ends: vec![3],
        columns: Vec::new(),
    };
    let frames = Frames { lengths: &[1], padded: 1 };
    for (set, temperature) in settings() {
        let (_, gradients) = graph.run(set, (&[-1.0; 4], temperature), (&[-2.0; 3], frames), None);
        let expected = if temperature > 0.0 { [0.25, 0.25, 0.5] } else { [1.0, 0.0, 0.0] };
        assert_eq!(gradients.emissions, expected);
    }
}

#[test]
fn long_utterances_keep_their_posteriors_far_below_the_best_state() {
    const LENGTH: usize = 30_000;
    let frames = Frames { lengths: &[LENGTH], padded: LENGTH };
    // State 0 leads nowhere, and gains 50 a frame on the loop through the others.
    let graph = Graph {
        is_junction: vec![false, true, false, false, false, true],
        arcs: vec![
            (0, 0),
            (1, 2),
            (2, 2),
            (2, 3),
            (3, 3),
            (1, 4),
            (4, 4),
            (2, 5),
            (3, 5),
            (4, 5),
            (5, 2),
            (5, 4),
        ],
        starts: vec![0, 1],
        ends: vec![5],
        columns: (0..6).collect(),
    };
    let arcs = uniform(1, graph.arcs.len(), -2.0..0.0);
    for emissions in [uniform(2, LENGTH * COLUMNS, -4.0..0.0), vec![-1.0; LENGTH * COLUMNS]] {
        let mut lowered: Vec<f32> = emissions.iter().map(|emission| emission - 50.0).collect();
        lowered.iter_mut().step_by(COLUMNS).for_each(|emission| *emission = 0.0);
        for (set, temperature) in settings() {
            let (scores, gradients) = graph.run(set, (&arcs, temperature), (&lowered, frames), None);
            assert_close(&scores, &graph.recursion(&wide(&arcs), temperature, &wide(&lowered), frames));
            let mut sums = gradients.emissions.chunks(COLUMNS).map(|row| row.iter().sum::<f32>());
            assert!(sums.all(|sum| (sum - 1.0).abs() < 1e-4));
            if temperature > 0.0 {
                let (_, near) = graph.run(set, (&arcs, temperature), (&emissions, frames), None);
                assert_close(&gradients.emissions, &wide(&near.emissions));
            }
        }
    }
}

#[test]
#[should_panic(expected = "must precede")]
fn junctions_out_of_order_are_refused() {
    Layout::new(&[true, true], &[(1, 0)], &[0], &[1]);
}
