//! The operations on plain tensors: batches of graphs, CTC, padding, shapes, and the Burn modules.

use std::panic::{AssertUnwindSafe, catch_unwind};

use earwright::burn::nn::loss::CTCLossConfig;
use earwright::burn::tensor::{Device, Int, TensorData};
use earwright::graph::{Graph, GraphBuilder, Weight};
use earwright::math::{log_softmax, values};
use earwright::nn::{GaussianFilterbank, GaussianMixtures, WordModels};
use earwright::objective::Pass;
use earwright::objective::{Labels, Mce};
use earwright::trellis::Trellis;
use earwright::{Compute, FrameMatrix, Lengths, Recogniser, Tensor, ops};
use earwright_corpus::Split;
use rand::RngExt;

use crate::support::{assert_close, config, descent, estimate, paths, random, speech, uniform};

#[path = "../../examples/ctc.rs"]
#[expect(dead_code, reason = "its `main` is the example's")]
mod ctc_example;

/// Tensors on the first take the kernels, and on the others the composed operations.
fn places() -> [Compute; 3] {
    [Compute::default(), Compute::default().double_precision(), Compute::ndarray()]
}

fn leaf<const D: usize>(compute: &Compute, numbers: &[f64], shape: [usize; D]) -> Tensor<D> {
    compute.floats(numbers.to_vec(), shape).autodiff().require_grad()
}

/// A few states and junctions, with fixed weights and ones that are tied to up to two of four arc scores.
fn random_graph(seed: u64) -> Graph {
    let (mut random, mut graph) = (random(seed), GraphBuilder::default());
    let (states, junctions) = (random.random_range(1..=4), random.random_range(0..=2));
    (0..states).for_each(|_| _ = graph.state(random.random_range(0..3)));
    (0..junctions).for_each(|_| _ = graph.junction());
    let all = states + junctions;
    for (from, to) in (0..all).flat_map(|from| (0..all).map(move |to| (from, to))) {
        let is_plausible = if seed.is_multiple_of(3) { to == from || to == from + 1 } else { true };
        if is_plausible && (to < states || from < to) && random.random_bool(0.7) {
            let mut weight = Weight::fixed(random.random_range(-1.0..0.0));
            for _ in 0..random.random_range(0..=2) {
                weight = weight + &Weight::tied(random.random_range(0..4));
            }
            graph.link(from, to, weight, None);
        }
    }
    graph.start(random.random_range(0..all));
    for _ in 0..random.random_range(1..=3) {
        let surely = random.random_range(0..all);
        graph.output((0..all).filter(|&state| state == surely || random.random_bool(0.3)));
    }
    graph.build()
}

/// The finite scores, then the gradients of their sum at the emissions and at the arc scores.
fn solved(scores: Tensor<2>, emissions: &Tensor<3>, arcs: &Tensor<1>) -> [Vec<f64>; 3] {
    let is_impossible = scores.clone().equal_scalar(f64::NEG_INFINITY);
    let gradients = scores.clone().mask_fill(is_impossible, 0.0).sum().backward();
    [values(&scores), values(&emissions.grad(&gradients).unwrap()), values(&arcs.grad(&gradients).unwrap())]
}

#[test]
fn a_batch_of_different_graphs_is_each_alone_on_every_path() {
    let mut finite = 0;
    for seed in 0..60 {
        let mut random = random(500 + seed);
        let graphs: Vec<Graph> = (0..3).map(|at| random_graph(3 * seed + at)).collect();
        let lengths = Lengths::new((0..3).map(|_| random.random_range(1..=5)));
        let (numbers, arc_numbers) =
            (uniform(&mut random, 3 * 6 * 3, -3.0..0.0), uniform(&mut random, 4, -1.0..0.0));
        let temperature = [1.0, 0.4, 0.0][seed as usize % 3];
        let outputs = graphs.iter().map(Graph::outputs).max().unwrap();

        let exact = Compute::default().double_precision();
        let mut expected = [Vec::new(), Vec::new(), vec![0.0; 4]];
        for (at, (graph, &length)) in graphs.iter().zip(lengths.frames()).enumerate() {
            let emissions = leaf(&exact, &numbers[at * 18..][..length * 3], [1, length, 3]);
            let arcs = leaf(&exact, &arc_numbers, [4]);
            let scores = ops::soft_viterbi(
                emissions.clone(),
                &Lengths::new([length]),
                graph,
                arcs.clone(),
                temperature,
            );
            let [scores, by_emission, by_arc] = solved(scores, &emissions, &arcs);
            expected[0].extend(scores);
            expected[0].resize((at + 1) * outputs, f64::NEG_INFINITY);
            expected[1].extend(by_emission);
            expected[1].resize((at + 1) * 18, 0.0);
            expected[2].iter_mut().zip(by_arc).for_each(|(sum, more)| *sum += more);
        }
        finite += expected[0].iter().filter(|score| score.is_finite()).count();
        for compute in places() {
            let (emissions, arcs) = (leaf(&compute, &numbers, [3, 6, 3]), leaf(&compute, &arc_numbers, [4]));
            let scores = ops::soft_viterbi(emissions.clone(), &lengths, &graphs, arcs.clone(), temperature);
            // Best paths can tie, and each way of computing may then take its own.
            let compared = if temperature == 0.0 { 1 } else { 3 };
            for (found, expected) in solved(scores, &emissions, &arcs).iter().zip(&expected).take(compared) {
                assert_close(found, expected, 1e-5, (seed, &compute));
            }
        }
    }
    assert!(finite > 150, "{finite}");
}

#[test]
fn ctc_by_composition_has_the_values_and_gradients_of_burns() {
    let targets = [vec![1, 2, 3], vec![2, 2, 1, 1], vec![3], vec![1, 1, 1]];
    let lengths = Lengths::new([9, 7, 1, 4]);
    let numbers = uniform(&mut random(0), 4 * 9 * 4, -2.0..2.0);
    let solve = |compute: &Compute, loss: &dyn Fn(Tensor<3>) -> Tensor<1>| {
        let logits = leaf(compute, &numbers, [4, 9, 4]);
        let losses = loss(log_softmax(logits.clone(), 2));
        let finite = losses.clone().mask_fill(losses.clone().is_inf(), 0.0);
        [values(&losses), values(&logits.grad(&finite.sum().backward()).unwrap())]
    };
    let burns = |zeroes_infinity: bool| {
        solve(&Compute::default(), &|log_probabilities| {
            let device = log_probabilities.device();
            let whole = |numbers: Vec<usize>| {
                let count = numbers.len();
                Tensor::<1, Int>::from_data(
                    TensorData::new(numbers.iter().map(|&n| n as i32).collect(), [count]),
                    &device,
                )
            };
            let padded =
                targets.iter().flat_map(|target| target.iter().copied().chain([1; 4]).take(4)).collect();
            CTCLossConfig::new().with_zero_infinity(zeroes_infinity).init().forward(
                log_probabilities.swap_dims(0, 1),
                whole(padded).reshape([4, 4]),
                whole(lengths.frames().to_vec()),
                whole(targets.iter().map(Vec::len).collect()),
            )
        })
    };
    let ([losses, _], [_, gradient]) = (burns(false), burns(true));
    assert!(losses[..3].iter().all(|loss| loss.is_finite()) && losses[3] == f64::INFINITY);

    let direct: Vec<Graph> = targets.iter().map(|target| Graph::ctc(target, 0)).collect();
    for compute in places() {
        let composed = solve(&compute, &|input| ctc_example::ctc_loss(input, &lengths, &targets));
        let built =
            solve(&compute, &|input| -ops::soft_viterbi(input, &lengths, &direct, None, 1.0).squeeze_dim(1));
        for [our_losses, our_gradient] in [composed, built] {
            assert_close(&our_losses, &losses, 1e-5, &compute);
            assert_close(&our_gradient, &gradient, 1e-4, &compute);
        }
    }
}

type Operation = fn(Tensor<3>, &Lengths, &Compute) -> Vec<f64>;

fn mixtures(compute: &Compute) -> ops::Mixtures {
    let array = |seed| compute.floats(uniform(&mut random(seed), 16, -0.5..0.5), [2, 2, 4]);
    ops::Mixtures::new(array(1), array(2), compute.floats([-0.5, -1.0, -0.2, -2.0], [2, 2]))
}

fn real_frames(output: Tensor<3>, lengths: &Lengths) -> Vec<f64> {
    FrameMatrix::unpad(&output, lengths)
        .iter()
        .flat_map(|matrix| matrix.values().to_vec())
        .map(f64::from)
        .collect()
}

fn trellis<'g>(graph: &'g Graph, compute: &Compute) -> Trellis<'g> {
    Trellis::new(graph, compute.floats(uniform(&mut random(3), 8, -1.0..0.0), [8]), compute)
}

/// Everything public that takes a batch of width 4 to a kernel.
const OPERATIONS: [Operation; 9] = [
    |input, lengths, compute| {
        values(&trellis(&Graph::left_to_right(0..4), compute).scores(input, lengths, 1.0))
    },
    |input, lengths, compute| values(&trellis(&Graph::ctc(&[1, 3], 0), compute).total(input, lengths, 0.5)),
    |input, lengths, compute| {
        real_frames(
            trellis(&Graph::left_to_right(0..4), compute).occupancies(&input, lengths, &[0, 0], 1.0),
            lengths,
        )
    },
    |input, lengths, _| values(&ops::soft_viterbi(input, lengths, &vec![Graph::ctc(&[3], 0); 2], None, 1.0)),
    |input, lengths, compute| real_frames(earwright::frontend::deltas(input, 2, lengths, compute), lengths),
    |input, lengths, compute| real_frames(ops::mixture_scores(input, lengths, mixtures(compute)), lengths),
    |input, lengths, compute| {
        let exponents = compute.floats([0.5, 2.0], [1, 2]);
        real_frames(ops::weighted_streams(&[input], lengths, &[mixtures(compute)], exponents), lengths)
    },
    |input, lengths, compute| {
        let [centres, betas, gains] = [0.5, -1.0, 0.2].map(|first| compute.floats([first, first + 0.5], [2]));
        real_frames(
            ops::gaussian_filterbank(input, lengths, &[0.0, 1.0, 2.0, 3.0], centres, betas, gains),
            lengths,
        )
    },
    |input, lengths, compute| values(&lengths.mean(input, compute)),
];

#[test]
fn padding_beyond_the_longest_utterance_changes_nothing() {
    let (numbers, lengths) = (uniform(&mut random(0), 2 * 8 * 4, 0.1..2.0), Lengths::new([8, 6]));
    let longer: Vec<f64> =
        numbers.chunks(32).flat_map(|utterance| [utterance, &[f64::NAN; 8]].concat()).collect();
    for (at, operation) in OPERATIONS.iter().enumerate() {
        let exact = Compute::default().double_precision();
        let expected = operation(exact.floats(numbers.clone(), [2, 8, 4]), &lengths, &exact);
        for compute in paths() {
            let found = operation(compute.floats(longer.clone(), [2, 10, 4]), &lengths, &compute);
            assert_close(&found, &expected, 1e-5, (at, &compute));
        }
    }
}

#[track_caller]
fn assert_refused<T>(shapes: [&str; 2], attempt: impl FnOnce() -> T) {
    let refusal = catch_unwind(AssertUnwindSafe(attempt)).err().expect("it was accepted");
    let message = refusal.downcast_ref::<String>().unwrap();
    assert!(shapes.iter().all(|shape| message.contains(shape)), "{shapes:?} not in {message}");
}

#[test]
fn a_mismatch_names_both_shapes() {
    for compute in paths() {
        let ones = |shape: [usize; 3]| compute.floats(vec![1.0; shape.iter().product()], shape);
        let lengths = Lengths::new([8, 6]);
        for operation in OPERATIONS {
            assert_refused(["[2, 7, ", "[2, 8 or more"], || operation(ones([2, 7, 4]), &lengths, &compute));
            assert_refused(["[3, 8, ", "[2"], || operation(ones([3, 8, 4]), &lengths, &compute));
        }
        for at in [0, 1, 2, 3, 5, 6, 7] {
            assert_refused(["[2, 8, 3]", "4]"], || OPERATIONS[at](ones([2, 8, 3]), &lengths, &compute));
        }
        let (graph, few) = (Graph::left_to_right(0..4), compute.floats([0.0; 6], [6]));
        assert_refused(["[6]", "[7]"], || {
            Trellis::new(&graph, few, &compute).scores(ones([2, 8, 4]), &lengths, 1.0)
        });
        assert_refused(["[2, 3]", "[2, 6 or more]"], || {
            ops::mce_loss(compute.floats([0.0; 6], [2, 3]), &[0, 5], 1.0, 1.0)
        });
        assert_refused(["[2, 8, 4]", "5 or more"], || ops::cepstra(ones([2, 8, 4]), 1..=4));
    }
}

#[test]
fn the_mce_loss_is_its_formula_and_the_objectives() {
    let compute = Compute::default().double_precision();
    let scores = compute.floats([1.0, 0.0, 2.0], [1, 3]);
    let rivals = ((1.0 + 4.0_f64.exp()) / 2.0).ln() / 2.0;
    let expected = [1.0 / (1.0 + (1.0 - rivals).exp())];
    assert_close(&values(&ops::mce_loss(scores.clone(), &[0], 2.0, 1.0)), &expected, 1e-12, "operation");
    assert_close(
        &values(&Mce::default().errors(scores, &Labels::new(vec![0], &compute))),
        &expected,
        1e-12,
        "objective",
    );
}

#[test]
fn modules_from_a_saved_model_give_its_scores_and_pass_gradients_with_checkpointing_too() {
    let (mut settings, train) = (config(3, 2), speech(Split::Train));
    settings.model.silence_states = 1;
    let mut trained = estimate(&settings, &train, Compute::default()).0;
    let moving = descent(&[("centres", 1e-2), ("exponents", 1e-2)], 1);
    moving.train(&mut trained, &Mce::default(), [&train, &[]], 0, &mut |_| {}).unwrap();
    let saved = Recogniser::from_bytes(&trained.to_bytes(), Compute::default()).unwrap();
    let batch = &speech(Split::Dev)[3..6];
    let expected = values(&Pass::of(&saved, saved.parameters(), batch, 1.0).scores);

    let mut slopes = Vec::new();
    for device in [Device::flex().autodiff(), Device::flex().autodiff().gradient_checkpointing()] {
        let filters = GaussianFilterbank::from_recogniser(&saved, &device).unwrap();
        let mixtures = GaussianMixtures::from_recogniser(&saved, &device).unwrap();
        let words = WordModels::from_recogniser(&saved, &device).unwrap();
        let matrices: Vec<_> = batch.iter().map(|example| example.magnitudes.clone()).collect();
        let (magnitudes, lengths) = FrameMatrix::pad(&matrices, &Compute::default());
        let cepstra = ops::cepstra(filters.forward(magnitudes), 1..=12);
        let features = Tensor::cat(vec![cepstra.clone(), ops::deltas(cepstra, &lengths, 2)], 2);
        let scores = words.forward(mixtures.forward(features), &lengths, 1.0);
        assert_close(&values(&scores), &expected, 1e-5, "scores");
        slopes.push(values(&filters.log_centres.grad(&scores.sum().backward()).unwrap()));
    }
    assert!(slopes[0].iter().any(|&slope| slope != 0.0));
    assert_close(&slopes[1], &slopes[0], 1e-3, "slopes");
}
