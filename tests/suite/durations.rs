//! The segmental trellis, against enumeration and against the ordinary one.

use earwright::math::values;
use earwright::objective::Mce;
use earwright::trellis::{Graph, GraphBuilder, TimedState, Trellis};
use earwright::{Compute, Durations, Example, Lengths, Parameters};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;

use crate::sentences::{SENTENCES, estimated, phone_config};
use crate::support::{assert_close, config, errors, estimate, paths, random, speech, uniform};

fn timed_graph(states: usize, longest: usize) -> Graph {
    let mut graph = GraphBuilder::default();
    // The end is numbered first, so that the kernel must reorder the junctions.
    let (to, from) = (graph.junction(), graph.junction());
    let states: Vec<_> =
        (0..states).map(|state| TimedState::new(state, state * (longest + 2), longest)).collect();
    graph.timed_states(&states, from, to);
    graph.start(from);
    graph.output([to]);
    graph.build()
}

/// The score, and its gradients for the emissions and the arcs.
fn solve(
    graph: &Graph,
    [emissions, arcs]: [&[f64]; 2],
    frames: usize,
    temperature: f64,
    compute: &Compute,
) -> [Vec<f64>; 3] {
    let mut parameters = Parameters::new(compute.clone());
    parameters.insert("emissions", &[1, frames, emissions.len() / frames], emissions.to_vec());
    parameters.insert("arcs", &[arcs.len()], arcs.to_vec());
    let (score, gradient) = parameters.gradient(&["emissions", "arcs"], |parameters| {
        let trellis = Trellis::new(graph, parameters.tensor("arcs"), compute);
        trellis.total(parameters.tensor("emissions"), &Lengths::new([frames]), temperature)
    });
    [vec![score], gradient["emissions"].values(), gradient["arcs"].values()]
}

/// Every way to share `frames` among `states`.
fn sharings(states: usize, frames: usize) -> Vec<Vec<usize>> {
    match states {
        1 => vec![vec![frames]],
        _ => (0..=frames)
            .flat_map(|first| {
                sharings(states - 1, frames - first).into_iter().map(move |rest| [vec![first], rest].concat())
            })
            .collect(),
    }
}

fn state_of_each_frame(sharing: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    sharing.iter().enumerate().flat_map(|(state, &frames)| vec![state; frames]).enumerate()
}

#[test]
fn scores_and_gradients_match_enumeration_of_all_durations() {
    for seed in 0..36 {
        let (states, frames, longest) = (1 + seed % 4, 1 + seed % 6, [6, 2, 1][seed / 12]);
        let (temperature, mut random) = ([1.0, 0.5, 0.0, 2.0, 1.0][seed % 5], random(seed as u64));
        let (emissions, arcs) = (
            uniform(&mut random, frames * states, -3.0..0.0),
            uniform(&mut random, states * (longest + 2), -3.0..0.0),
        );
        let uses = |sharing: &Vec<usize>| {
            let cells: Vec<usize> =
                state_of_each_frame(sharing).map(|(frame, state)| frame * states + state).collect();
            let of_visit = |(state, &frames): (usize, &usize)| {
                let beyond = vec![longest + 1; frames.saturating_sub(longest)];
                beyond
                    .into_iter()
                    .chain([frames.min(longest)])
                    .map(move |entry| state * (longest + 2) + entry)
            };
            let taken: Vec<usize> = sharing.iter().enumerate().flat_map(of_visit).collect();
            (
                cells
                    .iter()
                    .map(|&cell| emissions[cell])
                    .chain(taken.iter().map(|&arc| arcs[arc]))
                    .sum::<f64>(),
                cells,
                taken,
            )
        };
        let all: Vec<_> = sharings(states, frames).iter().map(uses).collect();
        let best = all.iter().map(|path| path.0).fold(f64::MIN, f64::max);
        let weight = |score: f64| {
            if temperature > 0.0 { ((score - best) / temperature).exp() } else { f64::from(score == best) }
        };
        let total: f64 = all.iter().map(|path| weight(path.0)).sum();
        let mut expected =
            [vec![best + temperature * total.ln()], vec![0.0; emissions.len()], vec![0.0; arcs.len()]];
        for (score, cells, taken) in &all {
            cells.iter().for_each(|&cell| expected[1][cell] += weight(*score) / total);
            taken.iter().for_each(|&arc| expected[2][arc] += weight(*score) / total);
        }
        let exact = (Compute::default().double_precision(), 1e-12);
        for (compute, tolerance) in paths().map(|path| (path, 1e-5)).into_iter().chain([exact]) {
            let found =
                solve(&timed_graph(states, longest), [&emissions, &arcs], frames, temperature, &compute);
            found
                .iter()
                .zip(&expected)
                .for_each(|(found, expected)| assert_close(found, expected, tolerance, (seed, &compute)));
        }
    }
}

#[test]
fn with_geometric_durations_it_is_the_ordinary_trellis_and_an_exit() {
    const FRAMES: usize = 14;
    let (stays, emissions) = ([0.7_f64, 0.4, 0.9], uniform(&mut random(0), FRAMES * 3, -3.0..0.0));
    let mut ordinary = GraphBuilder::default();
    for state in 0..3 {
        ordinary.state(state);
        ordinary.arc(state, state, 2 * state);
        (state > 0).then(|| ordinary.arc(state - 1, state, 2 * state - 1));
    }
    ordinary.start(0);
    ordinary.output([2]);
    let (ordinary, arcs) = (ordinary.build(), stays.map(|stay| [stay.ln(), (1.0 - stay).ln()]).concat());
    for (longest, temperature, compute) in
        [(FRAMES, 1.0, Compute::default()), (3, 0.0, Compute::default()), (5, 1.0, Compute::ndarray())]
    {
        let visits = |stay: f64| (0..longest).map(move |stays| stays as f64 * stay.ln() + (1.0 - stay).ln());
        let table: Vec<f64> = stays
            .iter()
            .flat_map(|&stay| [f64::NEG_INFINITY].into_iter().chain(visits(stay)).chain([stay.ln()]))
            .collect();
        let [timed, by_emission, _] =
            solve(&timed_graph(3, longest), [&emissions, &table], FRAMES, temperature, &compute);
        let [plain, expected, _] = solve(&ordinary, [&emissions, &arcs], FRAMES, temperature, &compute);
        assert_close(&timed, &[plain[0] + arcs[5]], 1e-6, longest);
        assert_close(&by_emission, &expected, 1e-5, longest);
    }
}

#[test]
fn a_recognisers_durations_are_li_and_muruas() {
    let mut config = config(3, 1);
    config.model.durations = Durations::Poisson;
    let mut recogniser =
        config.init(vec!["a".into(), "b".into()], Compute::default().double_precision()).unwrap();
    let (rates, skips) = ([0.4, 3.0, 7.5], [0.3, 0.05, 0.6]);
    recogniser.parameters_mut().set("durations.log_rates", rates.map(f64::ln).repeat(2));
    recogniser
        .parameters_mut()
        .set("durations.skip_logits", skips.map(|skip: f64| (skip / (1.0 - skip)).ln()).repeat(2));
    let chance = |(state, &frames): (usize, &usize)| {
        let poisson =
            (1..=frames).map(|count| rates[state] / count as f64).product::<f64>() / rates[state].exp_m1();
        if frames == 0 { skips[state] } else { (1.0 - skips[state]) * poisson }
    };
    let expected: f64 =
        sharings(3, 9).iter().map(|sharing| sharing.iter().enumerate().map(chance).product::<f64>()).sum();
    let silent = recogniser.parameters().compute().floats([0.0; 9 * 6], [1, 9, 6]);
    let scores = recogniser.trellis(recogniser.parameters()).scores(silent, &Lengths::new([9]), 1.0);
    assert_close(&values(&scores), &[expected.ln(); 2], 1e-12, "the chance of nine frames");
}

#[test]
fn mixtures_of_words_and_of_phones_can_use_them() {
    let mut words = config(5, 1);
    (words.model.durations, words.model.longest_visit_frames) = (Durations::Poisson, 12);
    let (recogniser, train) =
        (estimate(&words, &speech(Split::Train), Compute::default()).0, speech(Split::Train));
    assert!(
        errors(&recogniser, &train) < train.len() / 5 && recogniser.parameters().get("transitions").is_none()
    );
    let examples: Vec<Example> = speech(Split::Dev).into_iter().take(1).collect();
    let (objective, mut phones) = (Mce::default(), phone_config());
    let check = GradientCheck::new(&recogniser, &objective, &examples, 1.0);
    let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
    assert!(
        checks.iter().all(|check| check.passed) && checks.iter().any(|check| check.name == "durations"),
        "{checks:#?}"
    );

    (phones.model.durations, phones.model.longest_visit_frames) = (Durations::Poisson, 8);
    assert!(errors(&estimated(&phones, &SENTENCES.language), &SENTENCES.dev) < SENTENCES.dev.len() / 2);
}
