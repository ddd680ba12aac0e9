//! Every topology against an enumeration of its paths, and through estimation, search and the command.

use std::collections::BTreeMap;

use earwright::math::values;
use earwright::objective::{LatticeFreeMmi, LoopMmi, Mce, Objective, Pass};
use earwright::registry::Part;
use earwright::train::{BaumWelch, Event, StageInput};
use earwright::{Compute, Durations, Example, FrameMatrix, Language, Recogniser, TopologyConfig, decode};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;

use crate::sentences::{SENTENCES, phone_config, short_examples};
use crate::support::{
    TINY_EXPERIMENT, assert_close, config, descent, earwright, errors, estimate, paths, random, read_json,
    small_corpus, speech, uniform,
};

/// Either output may come first. The second may go back to the first, and only it may leave.
const OWN: &str = "0 1 1 0.3\n0 2 2 1.2\n1 1 1 0.5\n1 2 2 0.9\n2 1 1 2.0\n2 2 2 0.4\n2 1.0\n";

pub fn every_topology() -> [TopologyConfig; 6] {
    use TopologyConfig::{Chain, Ctc, Ergodic, LeftToRight, OpenFst, Skips};
    [LeftToRight, Skips, Ergodic, Ctc, Chain, OpenFst(OWN.to_owned().try_into().unwrap())]
}

/// A recogniser of one stored feature, with random values. Phones and words have two states where that is a setting.
fn jittered(
    topology: &TopologyConfig,
    silence_states: usize,
    language: &Language,
    compute: Compute,
) -> Recogniser {
    let mut config = config(2, 1).for_features(&[1]);
    (config.model.topology, config.model.phone_states) = (topology.clone(), 2);
    (config.model.silence_states, config.decoder.language_weight, config.decoder.beam) =
        (silence_states, 0.5, 1e6);
    let (mut recogniser, mut random) = (config.init_for(language, compute).unwrap(), random(3));
    for parameter in recogniser.parameters().clone().iter().filter(|own| own.group() != "exponents") {
        let values = uniform(&mut random, parameter.values().len(), -1.0..1.0);
        recogniser.parameters_mut().set(parameter.name(), values);
    }
    recogniser
}

/// One unit's HMM as tables of probabilities, read from the parameters as the manual lays them out.
struct Hmm {
    columns: Vec<usize>,
    entries: Vec<f64>,
    /// `[from][to]`.
    steps: Vec<Vec<f64>>,
    exits: Vec<f64>,
}

/// Each unit's HMM, silence's being under `None`.
fn hmms(recogniser: &Recogniser) -> BTreeMap<Option<String>, Hmm> {
    use TopologyConfig::{Chain, Ergodic, LeftToRight, Skips};
    let mut logits = recogniser.parameters()["transitions"].values().into_iter();
    let mut distribution = |size: usize| {
        let weights: Vec<f64> = logits.by_ref().take(size - 1).map(f64::exp).chain([1.0]).collect();
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect::<Vec<_>>()
    };
    let mut all = BTreeMap::new();
    for (name, columns) in recogniser.units() {
        let (topology, count) =
            (name.map_or(&LeftToRight, |_| &recogniser.config().model.topology), columns.len());
        let mut entries: Vec<f64> = (0..count).map(|state| f64::from(state == 0)).collect();
        // Leaving is a step to the state after the last.
        let mut steps = vec![vec![0.0; count + 1]; count];
        for (state, own) in steps.iter_mut().enumerate() {
            let targets: Vec<usize> = match topology {
                LeftToRight => vec![state, state + 1],
                Skips => (state..=count.min(state + 2)).collect(),
                Chain => vec![state | 1, (state | 1) + 1],
                Ergodic => (0..count).collect(),
                _ => (0..2 + state).collect(),
            };
            targets
                .iter()
                .zip(distribution(targets.len()))
                .for_each(|(&to, probability)| own[to] = probability);
            own[count] += f64::from(*topology == Ergodic);
            if state == 0 && ![LeftToRight, Skips, Chain].contains(topology) {
                entries = distribution(count);
            }
        }
        let exits = steps.iter_mut().map(|own| own.pop().unwrap()).collect();
        all.insert(name.map(String::from), Hmm { columns: columns.collect(), entries, steps, exits });
    }
    assert_eq!(logits.next(), None);
    all
}

/// The log score of every path through `units` in turn over the `frames`, which are rows of emissions.
fn walk(units: &[&Hmm], frames: &[&[f64]], pays_last_exit: bool) -> Vec<f64> {
    fn from(units: &[&Hmm], state: usize, frames: &[&[f64]], pays: bool, before: f64, scores: &mut Vec<f64>) {
        let (unit, score) = (units[0], before + frames[0][units[0].columns[state]]);
        if score == f64::NEG_INFINITY {
            return;
        }
        if frames.len() == 1 {
            let exit = unit.exits[state];
            return scores.extend(
                (units.len() == 1 && exit > 0.0).then(|| score + if pays { exit.ln() } else { 0.0 }),
            );
        }
        for (to, step) in unit.steps[state].iter().enumerate() {
            from(units, to, &frames[1..], pays, score + step.ln(), scores);
        }
        for (to, entry) in units.get(1).iter().flat_map(|next| next.entries.iter().enumerate()) {
            from(&units[1..], to, &frames[1..], pays, score + (unit.exits[state] * entry).ln(), scores);
        }
    }
    let mut scores = Vec::new();
    for (state, entry) in units[0].entries.iter().enumerate() {
        from(units, state, frames, pays_last_exit, entry.ln(), &mut scores);
    }
    scores
}

/// The same by CTC's definition: every string of columns that is `target` once repeats are merged and blanks dropped.
fn ctc_walk(target: &[usize], blank: usize, frames: &[&[f64]]) -> Vec<f64> {
    let width = frames[0].len();
    let score = |number: usize| {
        let mut columns: Vec<usize> =
            (0..frames.len() as u32).map(|at| number / width.pow(at) % width).collect();
        let score = columns.iter().zip(frames).map(|(&column, frame)| frame[column]).sum();
        columns.dedup();
        columns.retain(|&column| column != blank);
        (columns == target).then_some(score)
    };
    (0..width.pow(frames.len() as u32)).filter_map(score).collect()
}

/// The log score of every path through `words`, with any pronunciations, and silence or none around each word.
fn enumerated(recogniser: &Recogniser, language: &Language, words: &[&str], frames: &[&[f64]]) -> Vec<f64> {
    let (units, is_ctc) = (recogniser.units(), recogniser.config().model.topology == TopologyConfig::Ctc);
    let has_pauses = !is_ctc && units.last().unwrap().0.is_none();
    let pauses = || if has_pauses { vec![vec![], vec![None]] } else { vec![vec![]] };
    let then = |strings: Vec<Vec<Option<String>>>, more: Vec<Vec<Option<String>>>| -> Vec<_> {
        strings.iter().flat_map(|first| more.iter().map(move |next| [&first[..], next].concat())).collect()
    };
    let strings = words.iter().fold(pauses(), |strings, &word| {
        let ways = language.lexicon.get(word).cloned().unwrap_or(vec![vec![word.into()]]);
        then(
            then(strings, ways.into_iter().map(|way| way.into_iter().map(Some).collect()).collect()),
            pauses(),
        )
    });
    let of_string = |string: &Vec<Option<String>>| {
        if is_ctc {
            let columns = |name: &Option<String>| {
                units.iter().find(|unit| unit.0 == name.as_deref()).unwrap().1.clone()
            };
            return ctc_walk(
                &string.iter().flat_map(columns).collect::<Vec<_>>(),
                columns(&None).start,
                frames,
            );
        }
        let hmms = hmms(recogniser);
        walk(&string.iter().map(|name| &hmms[name]).collect::<Vec<_>>(), frames, recogniser.is_connected())
    };
    strings.iter().flat_map(of_string).collect()
}

fn soft_best(scores: &[f64], temperature: f64) -> f64 {
    let best = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if temperature == 0.0 || scores.is_empty() {
        return best;
    }
    best + temperature * scores.iter().map(|score| ((score - best) / temperature).exp()).sum::<f64>().ln()
}

pub fn language(transcripts: &[&str], has_phones: bool) -> Language {
    let mut language = Language::from(transcripts.iter().map(|&text| text.to_owned()).collect::<Vec<_>>());
    let ways = |ways: &[&str]| ways.iter().map(|way| way.split(' ').map(String::from).collect()).collect();
    if has_phones {
        language.lexicon = [("no".into(), ways(&["n o"])), ("oh".into(), ways(&["o", "o o"]))].into();
    }
    language
}

pub fn utterance(frames: usize, seed: u64) -> FrameMatrix {
    FrameMatrix::new(
        uniform(&mut random(seed), frames, -2.0..2.0).into_iter().map(|value| value as f32).collect(),
        1,
    )
}

#[test]
fn transcripts_score_what_their_paths_do() {
    let transcripts: [&[&str]; 2] = [&["no", "oh"], &["no oh", "oh oh", "no"]];
    for topology in every_topology() {
        for (transcripts, has_phones, silence_states) in transcripts
            .iter()
            .flat_map(|own| [(own, false, 0), (own, false, 1), (own, true, 0), (own, true, 1)])
        {
            let language = language(transcripts, has_phones);
            let examples: Vec<Example> =
                transcripts.iter().map(|&label| Example::new(utterance(7, 1), label)).collect();
            let exact = jittered(&topology, silence_states, &language, Compute::ndarray().double_precision());
            let emissions = values(&Pass::of(&exact, exact.parameters(), &examples[..1], 0.0).emissions);
            let frames: Vec<&[f64]> = emissions.chunks(emissions.len() / 7).collect();
            let of_label = |example: &Example| {
                let words = exact.words_of(&example.label);
                let language_score =
                    0.5 * decode::log_probabilities(&exact, &words).unwrap().iter().sum::<f64>();
                (enumerated(&exact, &language, &words, &frames), language_score)
            };
            let each: Vec<_> = examples.iter().map(of_label).collect();
            assert!(each.iter().all(|(scores, _)| !scores.is_empty()));
            for (compute, temperature) in paths().into_iter().flat_map(|own| [(own.clone(), 0.0), (own, 1.0)])
            {
                let recogniser = exact.to(compute);
                let pass = Pass::of(&recogniser, recogniser.parameters(), &examples, temperature);
                let expected: Vec<f64> =
                    each.iter().map(|(scores, more)| soft_best(scores, temperature) + more).collect();
                let what = (&topology, transcripts, has_phones, silence_states, temperature);
                assert_close(&values(&pass.labels.pick(pass.scores.clone())), &expected, 1e-5, what);
            }
        }
    }
}

#[test]
fn the_search_finds_the_best_of_all_sentences_and_aligns_it() {
    const FRAMES: usize = 5;
    let language = language(&["no oh", "oh oh", "no"], true);
    let sentences = (0..=FRAMES).flat_map(|length| {
        (0..1 << length)
            .map(move |bits: usize| Vec::from_iter((0..length).map(|at| ["no", "oh"][bits >> at & 1])))
    });
    for (topology, seed) in every_topology().iter().flat_map(|own| (0..4).map(move |seed| (own, seed))) {
        let (recogniser, utterance) =
            (jittered(topology, 1, &language, Compute::default()), utterance(FRAMES, seed));
        let pass =
            Pass::of(&recogniser, recogniser.parameters(), &[Example::new(utterance.clone(), "oh")], 0.0);
        let emissions = values(&pass.emissions);
        let frames: Vec<&[f64]> = emissions.chunks(emissions.len() / FRAMES).collect();
        let score = |words: Vec<&str>| {
            let scores = match words.is_empty() && *topology != TopologyConfig::Ctc {
                true => walk(&[&hmms(&recogniser)[&None]], &frames, true),
                false => enumerated(&recogniser, &language, &words, &frames),
            };
            let language_score =
                0.5 * decode::log_probabilities(&recogniser, &words).unwrap().iter().sum::<f64>();
            (soft_best(&scores, 0.0) + language_score, words.join(" "))
        };
        let (best_score, best) = sentences.clone().map(score).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        let found = decode::recognise(&recogniser, [&utterance]).remove(0);
        assert_eq!(found.label, best, "{topology:?}");
        let by_trellis = values(&pass.all_paths(pass.emissions.clone(), 0.0))[0];
        assert_close(&[found.score, by_trellis], &[best_score; 2], 1e-5, topology);

        let alignment = decode::align(&recogniser, &utterance, &["no", "oh"]).unwrap();
        let mut spoken: Vec<_> =
            alignment.iter().filter_map(|own| Some((own.word?, own.unit.as_deref()?))).collect();
        spoken.dedup();
        assert_eq!(spoken, [(0, "n"), (0, "o"), (1, "o")], "{topology:?}");
        assert!(alignment.windows(2).all(|pair| pair[0].frames.end == pair[1].frames.start));
        assert_eq!(alignment.last().unwrap().frames.end, FRAMES as f64);
    }
}

#[test]
fn every_topology_learns_words_and_passes_gradcheck() {
    let (train, dev) = (speech(Split::Train), speech(Split::Dev));
    for topology in every_topology() {
        let mut config = config(3, 2);
        config.model.topology = topology.clone();
        let recogniser = estimate(&config, &train, Compute::default()).0;
        assert!(errors(&recogniser, &train) <= train.len() / 6, "{topology:?}");
        let (batch, mce): (Vec<_>, _) = (dev.iter().step_by(5).cloned().collect(), Mce::default());
        let checks = GradientCheck::new(&recogniser, &mce, &batch, 1.0).all(&Part::new("mce", &mce));
        let has_transitions = checks.iter().any(|check| check.name.contains("transitions"));
        assert_eq!(has_transitions, topology != TopologyConfig::Ctc);
        assert!(checks.len() >= 14 && checks.iter().all(|check| check.passed), "{topology:?}: {checks:#?}");
        let loaded = Recogniser::from_bytes(&recogniser.to_bytes(), Compute::default()).unwrap();
        assert_eq!(decode::recognise(&loaded, &dev), decode::recognise(&recogniser, &dev));
    }
}

#[test]
fn every_topology_learns_sentences_and_passes_gradcheck_under_sequence_objectives() {
    // A transcript that is recognised anyway leaves only rounding for a gradient.
    let mut batch = short_examples(2);
    (batch[0].label, batch[1].label) = (batch[1].label.clone(), batch[0].label.clone());
    for topology in every_topology().into_iter().skip(1) {
        let mut config = phone_config();
        (config.model.topology, config.model.mixtures) = (topology.clone(), 1);
        let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
        let mut estimator = BaumWelch::default();
        estimator.passes = 4;
        let curve = estimator.train(&mut recogniser, &SENTENCES.train, &mut |_| {}).unwrap();
        assert!(curve.is_sorted() && curve[3].is_finite(), "{topology:?}: {curve:?}");
        let wrong = errors(&recogniser, &SENTENCES.dev);
        assert!(wrong < SENTENCES.dev.len() * 3 / 4, "{topology:?}: {wrong} of {}", SENTENCES.dev.len());

        let mut lattice_free = LatticeFreeMmi::default();
        lattice_free.scale = 0.1;
        for objective in [&LoopMmi::default() as &dyn Objective, &lattice_free] {
            let check = GradientCheck::new(&recogniser, objective, &batch, 1.0);
            let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
            assert!(checks.iter().all(|check| check.passed), "{topology:?}: {checks:#?}");
        }
    }
}

#[test]
fn the_phone_ngram_holds_every_path_of_its_transcript() {
    let language = language(&["no oh", "oh oh", "no"], true);
    for topology in every_topology() {
        let recogniser = jittered(&topology, 1, &language, Compute::default());
        let pass =
            Pass::of(&recogniser, recogniser.parameters(), &[Example::new(utterance(9, 1), "no oh")], 0.0);
        // Only the transcript's best path is left possible.
        let is_off_path = pass.occupancies().lower_scalar(0.5);
        let one_path = pass.emissions.clone().mask_fill(is_off_path, f64::NEG_INFINITY);
        assert!(values(&pass.phone_paths(one_path, 3, 1.0))[0].is_finite(), "{topology:?}");
    }
}

/// One pass of the textbook's Baum-Welch over `sequences` of one feature, in place. Returns the log likelihood before it.
fn textbook_pass(hmm: &mut Hmm, [means, sigmas]: [&mut Vec<f64>; 2], sequences: &[&[f32]]) -> f64 {
    let states = 0..means.len();
    let (mut entries, mut steps) = (vec![0.0; states.len()], vec![vec![0.0; states.len()]; states.len()]);
    let (mut moments, mut log_likelihood) = (vec![[0.0; 3]; states.len()], 0.0);
    for &sequence in sequences {
        let density = |frame: usize, state: usize| {
            let distance = (f64::from(sequence[frame]) - means[state]) / sigmas[state];
            (-0.5 * distance * distance).exp() / (sigmas[state] * std::f64::consts::TAU.sqrt())
        };
        let mut alphas = vec![Vec::from_iter(states.clone().map(|to| hmm.entries[to] * density(0, to)))];
        let mut betas = vec![vec![1.0; states.len()]];
        for frame in 1..sequence.len() {
            let into = |to: usize| {
                states.clone().map(|from| alphas[frame - 1][from] * hmm.steps[from][to]).sum::<f64>()
            };
            alphas.push(states.clone().map(|to| into(to) * density(frame, to)).collect());
            let later = sequence.len() - frame;
            let out = |from: usize| {
                states.clone().map(|to| hmm.steps[from][to] * density(later, to) * betas[0][to]).sum()
            };
            betas.insert(0, states.clone().map(out).collect());
        }
        let total: f64 = alphas[sequence.len() - 1].iter().sum();
        log_likelihood += total.ln();
        for (frame, from) in
            (0..sequence.len()).flat_map(|frame| states.clone().map(move |from| (frame, from)))
        {
            let (share, value) =
                (alphas[frame][from] * betas[frame][from] / total, f64::from(sequence[frame]));
            entries[from] += if frame == 0 { share } else { 0.0 };
            (0..3).for_each(|power| moments[from][power] += share * value.powi(power as i32));
            for to in states.clone().filter(|_| frame + 1 < sequence.len()) {
                steps[from][to] +=
                    alphas[frame][from] * hmm.steps[from][to] * density(frame + 1, to) * betas[frame + 1][to]
                        / total;
            }
        }
    }
    let normalised =
        |counts: &Vec<f64>| counts.iter().map(|count| count / counts.iter().sum::<f64>()).collect();
    (hmm.entries, hmm.steps) = (normalised(&entries), steps.iter().map(normalised).collect());
    *means = moments.iter().map(|own| own[1] / own[0]).collect();
    *sigmas = moments.iter().zip(&*means).map(|(own, mean)| (own[2] / own[0] - mean * mean).sqrt()).collect();
    log_likelihood
}

/// Sequences that hop among three levels, each word in its own way, so that time says nothing of the state.
fn hopping() -> Vec<Example> {
    let sequence = |number: u64| {
        let (mut level, (label, hop)) = (number / 2 % 3, [("up", 1), ("down", 2)][number as usize % 2]);
        let value = |draws: &[f64]| {
            level = (level + if draws[0] < 0.3 { hop } else { 2 * hop * u64::from(draws[0] < 0.4) }) % 3;
            (3.0 * level as f64 + 2.0 * (draws[1] + draws[2] - 1.0)) as f32
        };
        Example::new(
            FrameMatrix::new(uniform(&mut random(number), 90, 0.0..1.0).chunks(3).map(value).collect(), 1),
            label,
        )
    };
    (0..40).map(sequence).collect()
}

fn ergodic(compute: Compute) -> Recogniser {
    let mut config = config(3, 1).for_features(&[1]);
    config.model.topology = TopologyConfig::Ergodic;
    config.init(vec!["up".into(), "down".into()], compute).unwrap()
}

fn baum_welch(passes: usize) -> BaumWelch {
    let mut estimator = BaumWelch::default();
    (estimator.passes, estimator.sigma_floor) = (passes, 0.0);
    estimator
}

#[test]
fn ergodic_models_start_from_clusters_and_follow_the_textbook() {
    let examples = hopping();
    for compute in paths() {
        let mut recogniser = ergodic(compute);
        baum_welch(0).train(&mut recogniser, &examples, &mut |_| {}).unwrap();
        let mut expected = [0.0; 5];
        for (name, mut hmm) in hmms(&recogniser) {
            let own = |name: &str| {
                Vec::from_iter(hmm.columns.iter().map(|&at| recogniser.parameters()[name].values()[at]))
            };
            let (mut means, mut sigmas) =
                (own("means.0"), own("variances.0").into_iter().map(f64::exp).collect());
            // An even cut would put all three near 3.
            let is_near = |level: f64| means.iter().any(|mean| (mean - level).abs() < 0.3);
            assert!([0.0, 3.0, 6.0].into_iter().all(is_near), "{means:?}");
            let own = examples.iter().filter(|example| Some(&example.label) == name.as_ref());
            let sequences: Vec<&[f32]> = own.map(|example| example.magnitudes.values()).collect();
            for total in &mut expected {
                *total += textbook_pass(&mut hmm, [&mut means, &mut sigmas], &sequences) / (30.0 * 40.0);
            }
        }
        let curve = baum_welch(5).train(&mut recogniser, &examples, &mut |_| {}).unwrap();
        assert_close(&curve, &expected, 1e-5, "likelihoods");
        assert!(curve[4] > curve[0] + 0.1, "{curve:?}");
    }
}

#[test]
fn every_estimator_counts_an_ergodic_models_arcs_and_resumes() {
    let examples = hopping();
    for kind in ["baum-welch", "segmental-k-means", "viterbi-training"] {
        let stage = Part::new(kind, serde_json::json!({ "passes": 4 })).stage().unwrap().0;
        let (mut whole, mut snapshots) = (ergodic(Compute::default()), Vec::new());
        let report = &mut |event| {
            if let Event::Snapshot(snapshot) = event {
                snapshots.push(snapshot.to_bytes());
            }
        };
        StageInput::new(&examples, &[], 0, report).run(stage.as_ref(), &mut whole).unwrap();
        // The words share their levels, so only the arcs can tell them apart.
        assert!(errors(&whole, &examples) <= 5, "{kind}: {}", errors(&whole, &examples));

        let (mut resumed, silent) = (ergodic(Compute::default()), &mut |_| {});
        let mut input = StageInput::new(&examples, &[], 0, silent);
        input.snapshot = Some(&snapshots[1]);
        input.run(stage.as_ref(), &mut resumed).unwrap();
        assert!(resumed.to_bytes() == whole.to_bytes(), "{kind}");
    }
}

#[test]
fn the_example_needs_the_transitions_and_mce_mends_a_model_that_is_too_small() {
    let [in_a_row, right, _, small, small_by_mce] =
        crate::ergodic_example::results().unwrap().map(|result| result.1);
    assert!(in_a_row > 500 && right < 60, "{in_a_row} and {right}");
    assert!(small_by_mce < small, "{small} to {small_by_mce}");
}

#[test]
fn what_needs_states_in_a_row_refuses_other_topologies_by_name() {
    let mut config = config(3, 1);
    (config.model.topology, config.model.durations) = (TopologyConfig::Skips, Durations::Poisson);
    let message =
        config.init_for(&language(&["no oh", "oh"], true), Compute::default()).unwrap_err().to_string();
    assert!(message.starts_with("`model.topology` is `skips`") && message.contains("poisson"), "{message}");
}

#[test]
fn a_rate_for_transitions_that_ctc_lacks_is_ignored_with_a_reason() {
    let recogniser = jittered(&TopologyConfig::Ctc, 0, &language(&["no", "oh"], false), Compute::default());
    let both = descent(&[("means", 0.1), ("transitions", 0.1)], 1);
    both.check(&recogniser).unwrap();
    assert_eq!(both.ignored(&recogniser)[0].key, "rates.transitions");
    assert!(
        descent(&[("transitions", 0.1)], 1)
            .check(&recogniser)
            .unwrap_err()
            .to_string()
            .contains("trains nothing")
    );
}

#[test]
fn a_file_of_openfst_text_is_a_topology_that_the_model_keeps() {
    let folder = small_corpus();
    let (folder, run) = (folder.path(), "run tiny.toml --corpus words.csv --out run --set model.topology=");
    std::fs::write(folder.join("tiny.toml"), TINY_EXPERIMENT).unwrap();
    for (text, phrase) in [
        ("0 1 one\n1\n", "line 1"),
        ("0 1 2\n1\n", "the label 1"),
        ("0 1 1\n0\n1\n", "reads nothing"),
        ("0 1 1\n2\n", "no path leads"),
    ] {
        std::fs::write(folder.join("own.txt"), text).unwrap();
        earwright(folder, &format!("{run}own.txt")).fails_with(&["model.topology", "own.txt", phrase]);
    }
    earwright(folder, &format!("{run}ergodc")).fails_with(&["model.topology", "did you mean `ergodic`"]);

    std::fs::write(folder.join("own.txt"), OWN).unwrap();
    earwright(folder, &format!("{run}own.txt")).succeeds();
    earwright(folder, "gradcheck tiny.toml --set model.topology=own.txt").succeeds();
    std::fs::remove_file(folder.join("own.txt")).unwrap();
    let score = earwright(folder, "evaluate run/models/mle.safetensors --corpus words.csv --json").json();
    assert_eq!(score["errors"], read_json(folder.join("run/results.json"))["systems"][0]["test"]["errors"]);
    earwright(folder, "run run/resolved.toml --corpus words.csv --out again").succeeds();
}
