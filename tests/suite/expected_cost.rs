//! Expected costs against enumeration and against Povey's occupancies, and the objectives that are made of them.

use earwright::graph::{Graph, GraphBuilder, Weight};
use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{Entropy, ErrorUnit, ExpectedErrors, Mce, Objective};
use earwright::{Compute, Lengths, Parameters, ops};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;
use earwright_oracle::mpe;
use rand::RngExt;

use crate::sentences::short_examples;
use crate::support::{assert_close, config, descent, errors, estimate, random, speech, uniform};
use crate::tree_search::TIED;

const COLUMNS: usize = 4;
const ARC_SCORES: usize = 5;

/// Every third state is a junction if it `has_junctions`. Without them it has arcs enough for the dense kernel.
fn random_graph(seed: u64, has_junctions: bool) -> Graph {
    let (mut random, mut builder, states) = (random(seed), GraphBuilder::default(), 6);
    let is_junction = |state: usize| has_junctions && state.is_multiple_of(3);
    for state in 0..states {
        _ = if is_junction(state) { builder.junction() } else { builder.state(state % COLUMNS) };
    }
    for (from, to) in (0..states * states).map(|pair| (pair % states, pair / states)) {
        let could_loop = is_junction(from) && is_junction(to) && from >= to;
        if !could_loop && random.random_bool(if has_junctions { 0.45 } else { 0.85 }) {
            builder.link(
                from,
                to,
                Weight::fixed(random.random_range(-1.0..0.0)) + &Weight::tied(to % ARC_SCORES),
                None,
            );
        }
    }
    [0, 1].into_iter().for_each(|start| builder.start(start));
    builder.output([2, 3]);
    builder.output([3, 5]);
    builder.build()
}

/// The score and the cost of every path that enters `state` with the frames of `emissions` and `costs` still to take.
fn paths_from(graph: &Graph, state: usize, [mut emissions, mut costs, arcs]: [&[f64]; 3]) -> Vec<(f64, f64)> {
    let mut own = (0.0, 0.0);
    if let Some(column) = graph.emission(state) {
        if emissions.is_empty() {
            return Vec::new();
        }
        own = (emissions[column], costs[column]);
        (emissions, costs) = (&emissions[COLUMNS..], &costs[COLUMNS..]);
    }
    let endings = (0..graph.outputs())
        .filter(|&output| emissions.is_empty() && graph.final_states(output).contains(&state));
    let mut paths = vec![own; endings.count()];
    for link in graph.links().iter().filter(|link| link.from == state) {
        let onward = paths_from(graph, link.to, [emissions, costs, arcs]).into_iter();
        paths.extend(onward.map(|(score, cost)| (own.0 + link.weight.value(arcs) + score, own.1 + cost)));
    }
    paths
}

fn enumerated(graph: &Graph, inputs: [&[f64]; 3], temperature: f64) -> f64 {
    let paths: Vec<_> = graph.starts().iter().flat_map(|&start| paths_from(graph, start, inputs)).collect();
    let best = paths.iter().map(|path| path.0).fold(f64::MIN, f64::max);
    let share = |path: &(f64, f64)| ((path.0 - best) / temperature).exp();
    paths.iter().map(|path| share(path) * path.1).sum::<f64>()
        / paths.iter().map(share).sum::<f64>().max(f64::MIN_POSITIVE)
}

/// The costs of a batch of `lengths`, and the gradients of their weighted sum at each of the `inputs`.
fn solve(
    graphs: &[Graph],
    inputs: &[Vec<f64>; 3],
    lengths: &Lengths,
    temperature: f64,
    compute: Compute,
) -> [Vec<f64>; 4] {
    let (mut parameters, mut found, batch) =
        (Parameters::new(compute.clone()), Vec::new(), lengths.frames().len());
    let shape = [batch, lengths.padded(), inputs[0].len() / batch / lengths.padded()];
    parameters.insert("emissions", &shape, inputs[0].clone());
    parameters.insert("costs", &shape, inputs[1].clone());
    parameters.insert("arcs", &[inputs[2].len()], inputs[2].clone());
    let (_, gradient) = parameters.gradient(&["emissions", "costs", "arcs"], |own| {
        let graphs: ops::Graphs = if let [shared] = graphs { shared.into() } else { graphs.into() };
        let costs = ops::expected_cost(
            own.tensor("emissions"),
            own.tensor("costs"),
            lengths,
            graphs,
            own["arcs"].flat(),
            temperature,
        );
        found = values(&costs);
        (costs * compute.floats([1.0, -0.5].into_iter().take(batch), [batch])).sum()
    });
    [found, gradient["emissions"].values(), gradient["costs"].values(), gradient["arcs"].values()]
}

#[test]
fn expected_costs_and_their_gradients_match_enumeration_on_both_paths() {
    for seed in 0..18 {
        // At the widest spread the dense kernel declines.
        let (spread, temperature) = [(2.0, 1.0), (5.0, 3.0), (300.0, 1.0)][seed as usize % 3];
        let graphs: Vec<Graph> =
            (0..1 + seed / 9).map(|at| random_graph(2 * seed + at, seed % 2 == 0)).collect();
        let (mut random, lengths, count) = (random(seed), Lengths::new([4, 2]), 4 * COLUMNS);
        let mut inputs = [(2 * count, spread), (2 * count, 2.0), (ARC_SCORES, 1.0)]
            .map(|(count, most)| uniform(&mut random, count, -most..most));
        inputs[..2].iter_mut().for_each(|values| values[count + 2 * COLUMNS..].fill(f64::NAN));
        let each = |inputs: &[Vec<f64>; 3]| {
            [0, 1].map(|at| {
                let real = at * count..at * count + lengths.frames()[at] * COLUMNS;
                enumerated(
                    &graphs[at % graphs.len()],
                    [&inputs[0][real.clone()], &inputs[1][real], &inputs[2]],
                    temperature,
                )
            })
        };
        let slope = |input: usize, at: usize| {
            let [above, below] = [1e-5, -1e-5].map(|step| {
                let mut moved = inputs.clone();
                moved[input][at] += step;
                each(&moved)
            });
            ((above[0] - below[0]) - 0.5 * (above[1] - below[1])) / 2e-5
        };
        let slopes: Vec<f64> = (0..3)
            .flat_map(|input| (0..inputs[input].len()).map(move |at| (input, at)))
            .map(|(input, at)| slope(input, at))
            .collect();
        for (compute, tolerance) in [
            (Compute::default().double_precision(), 1e-8),
            (Compute::default(), 1e-4),
            (Compute::ndarray(), 1e-4),
        ] {
            let found = solve(&graphs, &inputs, &lengths, temperature, compute);
            assert_close(&found[0], &each(&inputs), tolerance, seed);
            assert_close(&found[1..].concat(), &slopes, tolerance, seed);
        }
    }
}

#[test]
fn an_utterance_without_a_path_costs_nothing_and_passes_no_gradient() {
    for compute in [Compute::default(), Compute::default().double_precision()] {
        let inputs = [vec![0.5; 8], vec![1.0; 8], vec![0.0]];
        let found = solve(&[Graph::sequence([0, 1, 2])], &inputs, &Lengths::new([2]), 1.0, compute);
        assert!(found.concat().iter().all(|&value| value == 0.0), "{found:?}");
    }
}

#[test]
fn the_gradient_of_a_lattices_expected_accuracy_is_poveys_occupancies() {
    const FRAMES: usize = 7;
    let (mut random, kappa) = (random(0), 0.3);
    // Two phones over every stretch of up to three frames. A phone has a state, and a column, for each of its frames.
    let spans = (0..FRAMES)
        .flat_map(|start| (start + 1..=FRAMES.min(start + 3)).flat_map(move |end| [start..end, start..end]));
    let spans: Vec<_> = spans.collect();
    let (mut builder, columns) = (GraphBuilder::default(), spans.len());
    let nodes: Vec<usize> = (0..=FRAMES).map(|_| builder.junction()).collect();
    let (emissions, mut accuracies, mut arcs) =
        (uniform(&mut random, FRAMES * columns, -5.0..0.0), vec![0.0; FRAMES * columns], Vec::new());
    for (phone, span) in spans.iter().enumerate() {
        let last = span.clone().fold(nodes[span.start], |before, _| {
            let state = builder.state(phone);
            builder.free_arc(before, state);
            state
        });
        builder.free_arc(last, nodes[span.end]);
        accuracies[span.start * columns + phone] = random.random_range(-1.0..1.0);
        let log_likelihood = span.clone().map(|frame| emissions[frame * columns + phone]).sum();
        arcs.push(mpe::Arc::new(
            span.start,
            span.end,
            log_likelihood,
            accuracies[span.start * columns + phone],
        ));
    }
    builder.start(nodes[0]);
    builder.output([nodes[FRAMES]]);
    let (inputs, lengths) = ([emissions, accuracies, vec![0.0]], Lengths::new([FRAMES]));
    let found =
        solve(&[builder.build()], &inputs, &lengths, 1.0 / kappa, Compute::default().double_precision());
    let by_hand = mpe::solve(&arcs, kappa);
    assert_close(&found[0], &[by_hand.mean_accuracy], 1e-9, "the criterion");
    let in_last_frames: Vec<f64> = spans
        .iter()
        .enumerate()
        .map(|(phone, span)| found[1][(span.end - 1) * columns + phone] / kappa)
        .collect();
    assert_close(&in_last_frames, &by_hand.occupancies, 1e-9, "the occupancies");
}

fn expected_errors(unit: ErrorUnit, scale: f64, order: Option<usize>) -> ExpectedErrors {
    let mut objective = ExpectedErrors::default();
    (objective.unit, objective.scale, objective.order) = (unit, scale, order);
    objective
}

#[test]
fn between_two_words_the_expected_errors_are_mces_smoothed_count() {
    let two = |split| {
        speech(split)
            .into_iter()
            .filter(|example| example.label != speech(Split::Dev)[0].label)
            .collect::<Vec<_>>()
    };
    let recogniser = estimate(&config(4, 1), &two(Split::Train), Compute::default())
        .0
        .to(Compute::default().double_precision());
    let (examples, scale) = (two(Split::Dev), 0.01);
    let pass = Pass::of(&recogniser, recogniser.parameters(), &examples, 1.0 / scale);
    let mut mce = Mce::default();
    (mce.alpha, mce.divide_by_length) = (scale, false);
    assert_close(
        &values(&expected_errors(ErrorUnit::Phone, scale, None).loss(&pass)),
        &values(&mce.loss(&pass)),
        1e-9,
        "two words",
    );
}

#[test]
fn expected_errors_and_entropy_pass_finite_differences() {
    let (words, _) = estimate(&config(4, 2), &speech(Split::Train), Compute::default());
    let (one_word, sentences) = (&speech(Split::Dev)[..2], short_examples(2));
    let (mut boosted, mut entropy) = (expected_errors(ErrorUnit::State, 0.03, Some(2)), Entropy::default());
    (boosted.boost, entropy.scale) = (0.1, 0.2);
    for (recogniser, objective, examples) in [
        (&*TIED, &boosted as &dyn Objective, &sentences[..]),
        (&*TIED, &expected_errors(ErrorUnit::Phone, 0.03, Some(3)), &sentences),
        (&words, &expected_errors(ErrorUnit::State, 0.01, None), one_word),
        (&words, &entropy, one_word),
    ] {
        let check = GradientCheck::new(recogniser, objective, examples, 1.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
    }
}

#[test]
fn descent_on_expected_errors_removes_errors() {
    let (train, objective) = (speech(Split::Train), expected_errors(ErrorUnit::Phone, 0.05, None));
    let mut weak = config(1, 1);
    (weak.frontend.cepstra, weak.frontend.delta_order) = (2, 0);
    let (mut recogniser, _) = estimate(&weak, &train, Compute::default());
    let before = errors(&recogniser, &train);
    descent(&[("means", 0.05), ("variances", 0.05), ("centres", 0.01)], 40)
        .train(&mut recogniser, &objective, [&train, &[]], 0, &mut |_| {})
        .unwrap();
    assert!(errors(&recogniser, &train) < before, "{before} {}", errors(&recogniser, &train));
}
