//! Lattice-free MMI, the kernel of dense graphs, and the time-delay network.

use earwright::graph::{GraphBuilder, Weight};
use earwright::math::values;
use earwright::objective::{AlignedCrossEntropy, LatticeFreeMmi, Mce, Objective, Pass};
use earwright::train::Event;
use earwright::{Compute, Example, Lengths, Parameters, Recogniser, ops};
use earwright_experiment::gradcheck::GradientCheck;
use rand::RngExt;
use serde_json::json;

use crate::sentences::{SENTENCES, short_examples};
use crate::support::{assert_close, descent, errors, random, uniform};
use crate::tree_search::{ALIGNED, TIED, aligned, apply, like, tree_config};

#[test]
fn a_dense_graph_has_the_composed_scores_and_gradients_however_far_apart_they_lie() {
    for (seed, spread, temperature) in
        [(0, 3.0, 1.0), (1, 30.0, 0.5), (2, 3000.0, 1.0), (3, 3.0, 0.0), (4, 3.0, 7.0)]
    {
        let (mut random, mut builder, states) =
            (random(seed), GraphBuilder::default(), 21 + 13 * seed as usize);
        (0..states).for_each(|state| assert_eq!(builder.state(state % 9), state));
        // The last state has no way in, so that one output is impossible.
        for (from, to) in (0..states * (states - 1)).map(|pair| (pair % states, pair / states)) {
            if random.random_bool(8.4 / states as f64) {
                builder.link(
                    from,
                    to,
                    Weight::fixed(random.random_range(-2.0..0.0)) + &Weight::tied(to % 5),
                    None,
                );
            }
        }
        [0, 3].into_iter().for_each(|start| builder.start(start));
        for ends in [&[1, 2, 5][..], &[7], &[states - 1]] {
            builder.output(ends.iter().copied());
        }
        let (graph, lengths) = (builder.build(), Lengths::new([12, 7]));
        let inputs = [uniform(&mut random, 2 * 12 * 9, -spread..spread), uniform(&mut random, 5, -1.0..1.0)];
        let [fused, composed] = [Compute::default(), Compute::default().double_precision()].map(|compute| {
            let (mut parameters, mut scores) = (Parameters::new(compute.clone()), Vec::new());
            parameters.insert("emissions", &[2, 12, 9], inputs[0].clone());
            parameters.insert("arcs", &[5], inputs[1].clone());
            let (_, gradient) = parameters.gradient(&["emissions", "arcs"], |own| {
                let found = ops::soft_viterbi(
                    own.tensor("emissions"),
                    &lengths,
                    &graph,
                    own["arcs"].flat(),
                    temperature,
                );
                scores = values(&found);
                (found.narrow(1, 0, 2) * compute.floats([1.0, -0.3, 0.5, 2.0], [2, 2])).sum()
            });
            [scores, gradient["emissions"].values(), gradient["arcs"].values()]
        });
        assert_eq!(composed[0][2], f64::NEG_INFINITY);
        fused.iter().zip(&composed).for_each(|(fused, composed)| assert_close(fused, composed, 1e-4, seed));
    }
}

#[test]
fn the_phone_ngram_has_every_path_of_its_transcripts_and_sums_to_no_more_than_one() {
    let examples = short_examples(5);
    let pass = Pass::of(&TIED, TIED.parameters(), &examples, 0.0);
    // Only the states of one best path are possible, each in its own frames.
    let along = (pass.occupancies() - 1.0) * 1e4;
    for order in [2, 3, 4] {
        assert!(values(&pass.phone_paths(along.clone(), order, 1.0)).iter().all(|&score| score > -5e3));
        assert!(values(&pass.phone_paths(along.zeros_like(), order, 1.0)).iter().all(|&score| score < 1.0));
    }
    let [shorter, longer] = [2, 4].map(|order| values(&pass.phone_paths(along.clone(), order, 1.0).sum())[0]);
    assert!(longer > shorter, "{longer} {shorter}");
}

fn network() -> Recogniser {
    network_of(json!([
        { "kind": "subtract-mean" },
        { "kind": "time-delay", "channels": 37, "width": 5, "stride": 2 },
        { "kind": "time-delay", "channels": 37, "dilation": 2 },
    ]))
}

pub fn network_of(layers: serde_json::Value) -> Recogniser {
    let mut config = tree_config();
    config.frontend =
        serde_json::from_value(json!({ "streams": "none", "branches": [{ "layers": layers }] })).unwrap();
    config.model = serde_json::from_value(
        json!({ "phone_states": 1, "silence_states": 1, "emission": { "kind": "linear" } }),
    )
    .unwrap();
    config.decoder.language_weight = 1.0;
    let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
    apply(&mut recogniser, "trees", json!({ "states": 50, "look_right": false }));
    recogniser
}

#[test]
fn the_new_objectives_and_layers_pass_finite_differences_down_to_the_filters() {
    let (examples, mut boosted) = (aligned(&short_examples(2)), LatticeFreeMmi::default());
    (boosted.scale, boosted.boost, boosted.order) = (0.05, 0.1, 2);
    let (mixtures, mut network) = (
        like(&TIED, &SENTENCES.language, |config| (config.decoder.rivals, config.decoder.beam) = (2, 80.0)),
        network(),
    );
    let count = network.parameters()["linear.weights"].values().len();
    network.parameters_mut().set("linear.weights", uniform(&mut random(0), count, -0.2..0.2));
    for (recogniser, objective) in [
        (&mixtures, &boosted as &dyn Objective),
        (&mixtures, &Mce::default()),
        (&network, &LatticeFreeMmi::default()),
        (&network, &AlignedCrossEntropy::default()),
    ] {
        let check = GradientCheck::new(recogniser, objective, &examples, 1.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{checks:#?}");
        let loss =
            |parameters: &Parameters| objective.loss(&Pass::of(recogniser, parameters, &examples, 1.0)).sum();
        assert!(
            recogniser.parameters().gradient(&["centres"], loss).1["centres"]
                .values()
                .iter()
                .any(|slope| slope.abs() > 1e-9)
        );
    }
}

#[test]
fn a_network_learns_sentences_alike_at_any_thread_count_on_any_path_and_from_a_snapshot() {
    let (start, train) = (network(), &ALIGNED[..]);
    let objective =
        |pass: &Pass| LatticeFreeMmi::default().loss(pass) + AlignedCrossEntropy::default().loss(pass) * 0.2;
    struct Alone<F>(F);
    impl<F: Objective> Objective for Alone<F> {
        fn loss(&self, pass: &Pass) -> earwright::Tensor<1> {
            self.0.loss(pass)
        }

        fn needs_scores(&self) -> bool {
            false
        }

        fn needs_rivals(&self) -> bool {
            false
        }
    }
    let mut descent = descent(&[("time-delay", 2e-2), ("linear", 2e-2), ("gains", 1e-3)], 3);
    (descent.batch_size, descent.warm_up, descent.orthogonalise) =
        (Some(8), Some(0.05), vec!["time-delay".into()]);
    descent.weight_decay.insert("time-delay".into(), 0.1);
    let trained = |threads: usize, snapshot: Option<&[u8]>| {
        let (mut recogniser, mut snapshots) = (start.clone(), Vec::new());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let report = &mut |event| {
                if let Event::Snapshot(snapshot) = event {
                    snapshots.push(snapshot.to_bytes());
                }
            };
            descent.resume(&mut recogniser, &Alone(objective), [train, &[]], 0, snapshot, report).unwrap()
        });
        (recogniser, snapshots)
    };
    let (whole, snapshots) = trained(1, None);
    assert!(trained(3, Some(&snapshots[0])).0.to_bytes() == whole.to_bytes());
    assert!(2 * errors(&whole, &SENTENCES.dev) < SENTENCES.dev.len(), "{}", errors(&whole, &SENTENCES.dev));

    // With dropout, which follows the seed alone.
    let one_step = |compute: Compute, examples: &[Example]| {
        let (recogniser, objective) = (whole.to(compute), Alone(objective));
        let mut stepper =
            earwright::train::Stepper::new(&descent, &recogniser, &objective, examples).unwrap();
        [stepper.step(&[0], 0.5).unwrap(), stepper.step(&[0], 0.5).unwrap()]
    };
    let fused = one_step(Compute::default(), &train[..1]);
    assert_close(&fused, &one_step(Compute::default().composed(), &train[..1]), 1e-3, "dropout");
    let without = values(&objective(&Pass::of(&whole, whole.parameters(), &train[..1], 1.0)))[0];
    assert!((fused[0] - without).abs() > 1e-3);
}

#[test]
fn the_kernels_take_the_step_of_burns_muon_for_tall_and_wide_matrices() {
    let layers = json!([{ "kind": "time-delay", "channels": 90, "width": 1 }, { "kind": "time-delay", "channels": 7 }]);
    let (mut start, mut descent) = (network_of(layers), descent(&[("time-delay", 0.1)], 1));
    let count = start.parameters()["linear.weights"].values().len();
    start.parameters_mut().set("linear.weights", uniform(&mut random(0), count, -0.2..0.2));
    descent.orthogonalise = vec!["time-delay".into()];
    let (names, objective) =
        (["time-delay.0.0.weights", "time-delay.0.1.weights"], AlignedCrossEntropy::default());
    assert_eq!(names.map(|name| start.parameters()[name].shape().is_sorted()), [true, false]);
    let [fused, composed] = [Compute::default(), Compute::default().double_precision()].map(|compute| {
        let mut stepper =
            earwright::train::Stepper::new(&descent, &start.to(compute), &objective, &ALIGNED).unwrap();
        stepper.step(&[0, 1], 0.0).unwrap();
        names.map(|name| {
            let [before, after] = [&start, stepper.recogniser()].map(|own| own.parameters()[name].values());
            Vec::from_iter(after.iter().zip(before).map(|(after, before)| after - before))
        })
    });
    for (fused, composed) in fused.iter().zip(&composed) {
        assert!(composed.iter().any(|change| change.abs() > 0.01));
        assert_close(fused, composed, 1e-3, "step");
    }
}

#[test]
fn the_networks_features_do_not_depend_on_the_padding() {
    let (recogniser, examples) = (network(), [short_examples(1).remove(0), SENTENCES.train[3].clone()]);
    let (magnitudes, lengths) =
        earwright::FrameMatrix::pad(&examples.clone().map(|example| example.magnitudes), &Compute::default());
    let streams = recogniser.streams(recogniser.parameters(), magnitudes, &lengths);
    let wide =
        |matrix: &earwright::FrameMatrix| matrix.values().iter().copied().map(f64::from).collect::<Vec<_>>();
    let padded = earwright::FrameMatrix::unpad(&streams[0], &lengths.strided(2));
    assert_close(&wide(&padded[0]), &wide(&recogniser.features_of(&examples[0].magnitudes)), 1e-5, "padded");
}
