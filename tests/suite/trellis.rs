//! The trellis against enumeration of all paths, and at its edges.

use earwright::math::{log_sum_exp, values};
use earwright::objective::{Labels, Mce};
use earwright::trellis::{Graph, GraphBuilder, Trellis};
use earwright::{Compute, Lengths, Parameters};
use rand::RngExt;

use crate::support::{assert_close, paths, random, uniform};

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

/// A graph written out, with one arc score for each arc.
#[derive(Debug)]
struct Case {
    columns: Vec<usize>,
    arcs: Vec<(usize, usize)>,
    starts: Vec<usize>,
    outputs: Vec<Vec<usize>>,
}

/// A path's states, and the arcs between them.
type Path = (Vec<usize>, Vec<usize>);

impl Case {
    fn chain(states: usize) -> Self {
        let arcs =
            (0..states).flat_map(|state| [(state, state), (state, state + 1)]).take(2 * states - 1).collect();
        Self { columns: (0..states).collect(), arcs, starts: vec![0], outputs: vec![vec![states - 1]] }
    }

    fn graph(&self) -> Graph {
        let mut graph = GraphBuilder::default();
        self.columns.iter().for_each(|&column| _ = graph.state(column));
        self.arcs.iter().enumerate().for_each(|(score, &(from, to))| graph.arc(from, to, score));
        self.starts.iter().for_each(|&state| graph.start(state));
        self.outputs.iter().for_each(|ends| _ = graph.output(ends.iter().copied()));
        graph.build()
    }

    fn paths(&self, frames: usize, output: usize) -> Vec<Path> {
        let mut paths: Vec<Path> = self.starts.iter().map(|&state| (vec![state], vec![])).collect();
        for _ in 1..frames {
            let extend = |(states, arcs): &Path| -> Vec<Path> {
                let onward = self.arcs.iter().enumerate().filter(|(_, arc)| Some(&arc.0) == states.last());
                onward
                    .map(|(at, arc)| ([states, &[arc.1][..]].concat(), [arcs, &[at][..]].concat()))
                    .collect()
            };
            paths = paths.iter().flat_map(extend).collect();
        }
        paths.retain(|(states, _)| self.outputs[output].contains(&states[frames - 1]));
        paths
    }

    /// The scores, and the gradients of their sum weighted by `upstream` for the emissions and the arcs.
    fn solve(
        &self,
        compute: &Compute,
        inputs: [&[f64]; 3],
        lengths: &Lengths,
        temperature: f64,
    ) -> [Vec<f64>; 3] {
        let ([emissions, arcs, upstream], graph) = (inputs, self.graph());
        let (batch, frames) = (lengths.frames().len(), lengths.padded());
        let mut parameters = Parameters::new(compute.clone());
        parameters.insert(
            "emissions",
            &[batch, frames, emissions.len() / (batch * frames)],
            emissions.to_vec(),
        );
        parameters.insert("arcs", &[arcs.len()], arcs.to_vec());
        let mut found = Vec::new();
        let (_, gradient) = parameters.gradient(&["emissions", "arcs"], |parameters| {
            let trellis = Trellis::new(&graph, parameters.tensor("arcs"), compute);
            let scores = trellis.scores(parameters.tensor("emissions"), lengths, temperature);
            found = values(&scores);
            (scores * compute.floats(upstream.to_vec(), [batch, self.outputs.len()])).sum()
        });
        [found, gradient["emissions"].values(), gradient["arcs"].values()]
    }
}

/// Even seeds give chains, which the fused kernel takes; odd ones give any arcs.
fn random_case(seed: u64, columns: usize) -> Case {
    let mut random = random(seed);
    let states = random.random_range(1..=5);
    let mut arcs = vec![(0, 0)];
    for (from, to) in (0..states).flat_map(|from| (0..states).map(move |to| (from, to))).skip(1) {
        let chance = if to == from || to == from + 1 { 0.8 } else { 0.3 * (seed % 2) as f64 };
        arcs.extend(random.random_bool(chance).then_some((from, to)));
    }
    let mut some_states = || {
        let surely = random.random_range(0..states);
        (0..states).filter(|&state| state == surely || random.random_bool(0.25)).collect::<Vec<_>>()
    };
    let (starts, outputs) = (some_states(), vec![some_states(), some_states()]);
    Case { columns: (0..states).map(|_| random.random_range(0..columns)).collect(), arcs, starts, outputs }
}

#[test]
fn scores_gradients_and_best_paths_match_enumeration() {
    const COLUMNS: usize = 6;
    let (mut dead_ends, mut best_paths) = (0, 0);
    for seed in 0..120 {
        let (case, mut random) = (random_case(seed, COLUMNS), random(1000 + seed));
        let lengths = Lengths::new((0..3).map(|_| random.random_range(1..=5)));
        let temperature = [0.0, 0.3, 1.0, 4.0, 0.0][seed as usize % 5];
        let emissions = uniform(&mut random, 3 * lengths.padded() * COLUMNS, -3.0..0.0);
        let (arcs, upstream) =
            (uniform(&mut random, case.arcs.len(), -2.0..0.0), uniform(&mut random, 6, 0.5..2.0));
        let cell = |utterance: usize, frame: usize, state: usize| {
            (utterance * lengths.padded() + frame) * COLUMNS + case.columns[state]
        };

        let mut expected = [Vec::new(), vec![0.0; emissions.len()], vec![0.0; arcs.len()]];
        let mut best_of_first_output = Vec::new();
        for (utterance, output) in (0..3).flat_map(|utterance| [(utterance, 0), (utterance, 1)]) {
            let paths = case.paths(lengths.frames()[utterance], output);
            let score = |(states, taken): &Path| {
                let emitted =
                    states.iter().enumerate().map(|(frame, &state)| emissions[cell(utterance, frame, state)]);
                emitted.chain(taken.iter().map(|&arc| arcs[arc])).sum::<f64>()
            };
            let best = paths.iter().map(score).fold(IMPOSSIBLE, f64::max);
            let weight = |path: &Path| match temperature {
                0.0 => f64::from(score(path) == best),
                _ => ((score(path) - best) / temperature).exp(),
            };
            let total: f64 = paths.iter().map(weight).sum();
            expected[0].push(if paths.is_empty() { IMPOSSIBLE } else { best + temperature * total.ln() });
            for path in &paths {
                let share = upstream[2 * utterance + output] * weight(path) / total;
                path.0
                    .iter()
                    .enumerate()
                    .for_each(|(frame, &state)| expected[1][cell(utterance, frame, state)] += share);
                path.1.iter().for_each(|&arc| expected[2][arc] += share);
            }
            dead_ends += usize::from(paths.is_empty());
            if output == 0 {
                // States that share a column can make two paths tie, and then either is right.
                best_of_first_output.push(
                    paths
                        .iter()
                        .filter(|path| score(path) > best - 1e-9)
                        .map(|path| path.0.clone())
                        .collect::<Vec<_>>(),
                );
            }
        }

        let exact = [Compute::default().double_precision(), Compute::ndarray().double_precision()];
        for (compute, tolerance) in
            paths().map(|path| (path, 1e-5)).into_iter().chain(exact.map(|path| (path, 1e-12)))
        {
            let found = case.solve(&compute, [&emissions, &arcs, &upstream], &lengths, temperature);
            for (found, expected) in found.iter().zip(&expected) {
                assert_close(found, expected, tolerance, (seed, &compute, &case));
            }
            let (graph, shape) = (case.graph(), [3, lengths.padded(), COLUMNS]);
            let trellis = Trellis::new(&graph, compute.floats(arcs.clone(), [arcs.len()]), &compute);
            let found = trellis.best_paths(&compute.floats(emissions.clone(), shape), &lengths, &[0; 3]);
            for (found, best) in found.iter().zip(&best_of_first_output) {
                assert!(found.as_ref().map_or(best.is_empty(), |path| best.contains(path)), "seed {seed}");
                best_paths += usize::from(found.is_some());
            }
        }
    }
    assert!(dead_ends > 20 && best_paths > 500, "{dead_ends} dead ends, {best_paths} best paths");
}

#[test]
fn a_log_sum_exp_of_impossible_terms_is_impossible_and_has_no_gradient() {
    for compute in paths() {
        let mut parameters = Parameters::new(compute);
        parameters.insert("terms", &[2, 2], [IMPOSSIBLE, IMPOSSIBLE, IMPOSSIBLE, 3.0]);
        let (total, gradient) =
            parameters.gradient(&["terms"], |all| log_sum_exp(all.tensor::<2>("terms"), 1).sum());
        assert_eq!((total, gradient["terms"].values()), (IMPOSSIBLE, vec![0.0, 0.0, 0.0, 1.0]));
    }
}

#[test]
fn impossible_emissions_and_masked_nans_stay_out_of_every_gradient() {
    const NAN: f64 = f64::NAN;
    // The first utterance has one path, the second none, and the third ends before its NaNs.
    let emissions = [
        [-1.0, -1.0, IMPOSSIBLE, -2.0, -1.0, -3.0],
        [-1.0, -1.0, IMPOSSIBLE, IMPOSSIBLE, -1.0, -1.0],
        [-1.0, NAN, -1.0, -4.0, NAN, f64::INFINITY],
    ];
    for compute in paths() {
        for temperature in [0.0, 1.0] {
            let inputs = [emissions.as_flattened(), &[-0.5; 3], &[1.0; 3]];
            let [scores, by_emission, by_arc] =
                Case::chain(2).solve(&compute, inputs, &Lengths::new([3, 3, 2]), temperature);
            assert_eq!(scores, [-7.0, IMPOSSIBLE, -5.5]);
            assert_eq!(
                by_emission,
                [[1., 0., 0., 1., 0., 1.], [0.; 6], [1., 0., 0., 1., 0., 0.]].as_flattened()
            );
            assert_eq!(by_arc, [0.0, 2.0, 1.0]);
        }
    }
}

#[test]
fn a_nan_on_some_paths_of_a_chain_reaches_its_score() {
    let (mut emissions, mut arcs) = ([-1.0; 8], [-0.5; 3]);
    let score = |compute: &Compute, emissions: &[f64], arcs: &[f64]| {
        Case::chain(2).solve(compute, [emissions, arcs, &[1.0]], &Lengths::new([4]), 1.0)[0][0]
    };
    // The first state in the second frame, which the path that has left it does not meet.
    emissions[2] = f64::NAN;
    assert!(paths().into_iter().all(|compute| score(&compute, &emissions, &arcs).is_nan()));
    arcs[1] = f64::NAN;
    assert!(paths().into_iter().all(|compute| score(&compute, &[-1.0; 8], &arcs).is_nan()));
}

#[test]
fn tied_paths_share_the_gradient_above_temperature_zero_and_one_takes_it_at_zero() {
    for compute in paths() {
        for (temperature, middle_frame) in [(1.0, [0.5, 0.5]), (0.01, [0.5, 0.5]), (0.0, [0.0, 1.0])] {
            let [_, by_emission, _] = Case::chain(2).solve(
                &compute,
                [&[-1.0; 6], &[-0.5; 3], &[1.0]],
                &Lengths::new([3]),
                temperature,
            );
            assert_close(
                &by_emission,
                [[1.0, 0.0], middle_frame, [0.0, 1.0]].as_flattened(),
                1e-6,
                (temperature, &compute),
            );
        }
    }
}

#[test]
fn tied_rivals_share_the_gradient_and_an_impossible_one_gets_none() {
    for compute in paths() {
        let mut parameters = Parameters::new(compute.clone());
        let own = -7.0 + (2f64 / 3.0).ln() / 2.0;
        parameters.insert("scores", &[1, 4], [-7.0, own, -7.0, IMPOSSIBLE]);
        let errors =
            |all: &Parameters| Mce::default().errors(all.tensor("scores"), &Labels::new(vec![1], &compute));
        let (loss, gradient) = parameters.gradient(&["scores"], errors);
        assert_close(&[loss], &[0.5], 1e-6, "loss");
        assert_close(&gradient["scores"].values(), &[0.125, -0.25, 0.125, 0.0], 1e-6, "gradient");
    }
}

#[test]
fn posteriors_still_sum_to_one_after_thirty_thousand_frames() {
    const FRAMES: usize = 30_000;
    let (graph, lengths) = (Case::chain(5).graph(), Lengths::new([FRAMES]));
    // Nearly equal states keep many paths alive, which is the hard case.
    let emissions = uniform(&mut random(0), FRAMES * 5, -40.2..-40.0);
    for compute in paths() {
        let trellis = Trellis::new(&graph, compute.floats([-0.7; 9], [9]), &compute);
        let occupancies =
            trellis.occupancies(&compute.floats(emissions.clone(), [1, FRAMES, 5]), &lengths, &[0], 1.0);
        let worst = values(&occupancies)
            .chunks(5)
            .map(|frame| (frame.iter().sum::<f64>() - 1.0).abs())
            .max_by(f64::total_cmp);
        assert!(worst.unwrap() < 1e-3, "{compute:?}: {worst:?}");
    }
}
