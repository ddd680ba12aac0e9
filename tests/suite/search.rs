//! Graphs with junctions, and the beam search, against enumeration of all paths.

use earwright::math::values;
use earwright::trellis::{Graph, GraphBuilder, Trellis};
use earwright::{Compute, FrameMatrix, Lengths, Parameters};
use rand::RngExt;

use crate::support::{assert_close, paths, random, uniform};

const COLUMNS: usize = 4;

#[derive(Debug)]
struct Case {
    /// `None` for a junction.
    columns: Vec<Option<usize>>,
    arcs: Vec<(usize, usize)>,
    starts: Vec<usize>,
    ends: Vec<usize>,
    frames: usize,
    emissions: Vec<f64>,
    arc_scores: Vec<f64>,
}

#[derive(Clone, Default)]
struct Path {
    score: f64,
    cells: Vec<usize>,
    arcs: Vec<usize>,
    /// (junction, frames before it).
    crossings: Vec<(usize, usize)>,
}

impl Case {
    fn random(seed: u64) -> Self {
        let mut random = random(seed);
        let (states, frames) = (random.random_range(2..=6), random.random_range(1..=4));
        let mut columns: Vec<_> =
            (0..states).map(|_| random.random_bool(0.6).then(|| random.random_range(0..COLUMNS))).collect();
        columns[1] = Some(0);
        let mut arcs = vec![(1, 1)];
        for (from, to) in (0..states).flat_map(|from| (0..states).map(move |to| (from, to))) {
            let is_allowed = columns[from].is_some() || columns[to].is_some() || from < to;
            arcs.extend((is_allowed && random.random_bool(0.4)).then_some((from, to)));
        }
        let mut some_states = || {
            let surely = random.random_range(0..states);
            (0..states).filter(|&state| state == surely || random.random_bool(0.25)).collect()
        };
        let (starts, ends) = (some_states(), some_states());
        let emissions =
            uniform(&mut random, frames * COLUMNS, -3.0..0.0).iter().map(|&x| f64::from(x as f32)).collect();
        Self {
            arc_scores: uniform(&mut random, arcs.len(), -2.0..0.0),
            columns,
            arcs,
            starts,
            ends,
            frames,
            emissions,
        }
    }

    fn graph(&self) -> Graph {
        let mut graph = GraphBuilder::default();
        for column in &self.columns {
            match column {
                Some(column) => graph.state(*column),
                None => graph.junction(),
            };
        }
        self.arcs.iter().enumerate().for_each(|(score, &(from, to))| graph.arc(from, to, score));
        self.starts.iter().for_each(|&state| graph.start(state));
        graph.output(self.ends.iter().copied());
        graph.build()
    }

    fn paths(&self) -> Vec<Path> {
        let mut found = Vec::new();
        self.starts.iter().for_each(|&start| self.walk(start, Path::default(), &mut found));
        found
    }

    fn walk(&self, state: usize, mut path: Path, found: &mut Vec<Path>) {
        match self.columns[state] {
            Some(_) if path.cells.len() == self.frames => return,
            Some(column) => {
                path.cells.push(path.cells.len() * COLUMNS + column);
                path.score += self.emissions[path.cells[path.cells.len() - 1]];
            }
            None => path.crossings.push((state, path.cells.len())),
        }
        if path.cells.len() == self.frames && self.ends.contains(&state) {
            found.push(path.clone());
        }
        for (arc, &(_, to)) in self.arcs.iter().enumerate().filter(|(_, arc)| arc.0 == state) {
            let mut onward = path.clone();
            onward.arcs.push(arc);
            onward.score += self.arc_scores[arc];
            self.walk(to, onward, found);
        }
    }

    fn parameters(&self, compute: &Compute) -> Parameters {
        let mut parameters = Parameters::new(compute.clone());
        parameters.insert("emissions", &[1, self.frames, COLUMNS], self.emissions.clone());
        parameters.insert("arcs", &[self.arcs.len()], self.arc_scores.clone());
        parameters
    }
}

fn best_score(paths: &[Path]) -> f64 {
    paths.iter().map(|path| path.score).fold(f64::NEG_INFINITY, f64::max)
}

#[test]
fn scores_and_gradients_through_junctions_match_enumeration() {
    let mut dead_ends = 0;
    for seed in 0..100 {
        let (case, temperature) = (Case::random(seed), [0.3, 1.0, 4.0, 0.0][seed as usize % 4]);
        let (all, graph) = (case.paths(), case.graph());
        let best = best_score(&all);
        let weight =
            |path: &Path| if temperature > 0.0 { ((path.score - best) / temperature).exp() } else { 1.0 };
        let total: f64 = all.iter().map(weight).sum();
        let (mut by_emission, mut by_arc) = (vec![0.0; case.emissions.len()], vec![0.0; case.arcs.len()]);
        for path in &all {
            path.cells.iter().for_each(|&cell| by_emission[cell] += weight(path) / total);
            path.arcs.iter().for_each(|&arc| by_arc[arc] += weight(path) / total);
        }
        dead_ends += usize::from(all.is_empty());

        let exact = (Compute::default().double_precision(), 1e-12);
        for (compute, tolerance) in paths().map(|path| (path, 1e-5)).into_iter().chain([exact]) {
            let (score, gradient) =
                case.parameters(&compute).gradient(&["emissions", "arcs"], |parameters| {
                    let trellis = Trellis::new(&graph, parameters.tensor("arcs"), &compute);
                    trellis.total(parameters.tensor("emissions"), &Lengths::new([case.frames]), temperature)
                });
            let expected = if all.is_empty() { best } else { best + temperature * total.ln() };
            assert_close(&[score], &[expected], tolerance, (seed, &compute));
            if temperature > 0.0 {
                assert_close(&gradient["emissions"].values(), &by_emission, tolerance, (seed, &compute));
                assert_close(&gradient["arcs"].values(), &by_arc, tolerance, (seed, &compute));
            }
        }
    }
    assert!((5..60).contains(&dead_ends), "{dead_ends}");
}

#[test]
fn an_unlimited_beam_finds_the_best_path_and_a_narrow_one_is_widened_until_it_finds_some() {
    let (compute, mut pruned) = (Compute::default().double_precision(), 0);
    for seed in 0..400 {
        let case = Case::random(seed);
        let (all, graph, parameters) = (case.paths(), case.graph(), case.parameters(&compute));
        let junctions: Vec<usize> =
            (0..graph.states()).filter(|&state| graph.emission(state).is_none()).collect();
        let search = Trellis::new(&graph, parameters.tensor("arcs"), &compute).search(&junctions);
        let emissions = values(&parameters["emissions"].flat()).iter().map(|&score| score as f32).collect();
        let emissions = FrameMatrix::new(emissions, COLUMNS);

        let (unlimited, narrow) = (search.run(&emissions, f64::INFINITY), search.run(&emissions, 0.01));
        assert_close(&[unlimited.score], &[best_score(&all)], 1e-12, &case);
        for trace in [&unlimited, &narrow].into_iter().filter(|_| !all.is_empty()) {
            let crossed: Vec<_> =
                trace.best_path().iter().map(|at| (junctions[at.mark], at.frames)).collect();
            let is_it = |path: &Path| (path.score - trace.score).abs() < 1e-9 && path.crossings == crossed;
            assert!(all.iter().any(is_it), "{case:?}");
        }
        pruned += usize::from(narrow.score < unlimited.score);
    }
    assert!(pruned > 10, "{pruned}");
}
