//! Puts a recogniser's problem to the oracle, in the oracle's own terms.

use earwright::frontend::{ENERGY_FLOOR, Spectrum, Streams};
use earwright::objective::{Level, Mce, Mmi, OneAgainstRest, Rivals, Shape};
use earwright::registry::Part;
use earwright::{Example, Parameter, Parameters, Recogniser, RecogniserConfig, group};
use earwright_oracle as oracle;
use serde_json::{Value, json};

/// The hand-derived gradient of the mean loss of `examples`, in the shape of the recogniser's parameters;
/// or else what the papers' formulas do not cover.
pub(super) fn gradient(
    recogniser: &Recogniser,
    objective: &Part,
    examples: &[Example],
    temperature: f64,
) -> Result<Parameters, String> {
    let (config, ours) = (recogniser.config(), recogniser.parameters());
    check_covered(recogniser)?;
    let mut problem = oracle::Problem::default();
    problem.nyquist_hz = recogniser.analyser().nyquist_hz();
    problem.lpc_order = (config.frontend.spectrum == Spectrum::Lpc).then_some(config.frontend.lpc_order);
    problem.energy_floor = ENERGY_FLOOR;
    (problem.cepstra, problem.c0) = (config.frontend.cepstra, config.frontend.c0);
    problem.mean_normalisation = config.frontend.mean_normalisation;
    (problem.delta_order, problem.delta_frames) = (config.frontend.delta_order, config.frontend.delta_frames);
    problem.shared_stream = config.frontend.streams == Streams::Shared;
    let chains = chains(recogniser);
    let held =
        &chains[0][..if config.model.exponents.hold_silence { config.model.silence_states } else { 0 }];
    let mut in_effect = ours.clone();
    for (stream, exponents) in recogniser.exponents().into_iter().enumerate() {
        in_effect.set(&format!("{}.{stream}", group::EXPONENTS), exponents);
    }
    (problem.parameters, problem.silence_states) = (nested(&in_effect, &chains), config.model.silence_states);
    problem.temperature = temperature;
    set_loss(&mut problem, objective)?;

    let solve = |example: &Example| {
        let magnitudes = example.magnitudes.stretched_to(config.model.states);
        let frames = magnitudes.values().chunks(magnitudes.width());
        problem.magnitudes = frames.map(|frame| frame.iter().copied().map(f64::from).collect()).collect();
        let log_energy =
            |frame: &Vec<f64>| frame.iter().map(|bin| bin * bin).sum::<f64>().max(ENERGY_FLOOR).log10();
        problem.log_energy =
            config.frontend.energy.then(|| problem.magnitudes.iter().map(log_energy).collect());
        problem.label =
            recogniser.labels().iter().position(|label| *label == example.label).expect("a known label");
        oracle::solve(&problem).gradient
    };
    let gradients: Vec<oracle::Parameters> = examples.iter().map(solve).collect();

    let mut mean = Parameters::new(ours.compute().clone().double_precision());
    for parameter in ours.iter() {
        let mut values = vec![0.0; parameter.shape().iter().product()];
        for gradient in &gradients {
            let theirs = flat(gradient, parameter.name());
            let places = places(parameter, theirs.len(), &chains);
            places
                .into_iter()
                .zip(theirs)
                .for_each(|(place, slope)| values[place] += slope / gradients.len() as f64);
        }
        if parameter.group() == group::EXPONENTS {
            held.iter().for_each(|&state| values[state] = 0.0);
        }
        mean.insert(parameter.name(), parameter.shape(), values);
    }
    Ok(mean)
}

/// `[words]`: our numbers of the states that the oracle gives each word, which has its own copies of silence.
fn chains(recogniser: &Recogniser) -> Vec<Vec<usize>> {
    let units = recogniser.units();
    let silence = units.iter().find(|(name, _)| name.is_none()).map_or(0..0, |(_, states)| states.clone());
    let words = units.iter().filter(|(name, _)| name.is_some());
    words.map(|(_, own)| silence.clone().chain(own.clone()).chain(silence.clone()).collect()).collect()
}

/// Where in our `parameter` each of the oracle's `count` values for it belongs.
fn places(parameter: &Parameter, count: usize, chains: &[Vec<usize>]) -> Vec<usize> {
    if [group::CENTRES, group::BANDWIDTHS, group::GAINS].contains(&parameter.group()) {
        return (0..count).collect();
    }
    let each: usize = parameter.shape()[1..].iter().product();
    chains.iter().flatten().flat_map(|state| state * each..(state + 1) * each).collect()
}

/// Refuses settings that differ from the defaults in ways that the oracle does not model, and names them.
fn check_covered(recogniser: &Recogniser) -> Result<(), String> {
    const MODELLED: [&str; 20] = [
        "audio",
        "decoder",
        "frontend.spectrum",
        "frontend.lpc_order",
        "frontend.filterbank.channels",
        "frontend.filterbank.low_hz",
        "frontend.filterbank.high_hz",
        "frontend.filterbank.start_hz",
        "frontend.cepstra",
        "frontend.c0",
        "frontend.energy",
        "frontend.mean_normalisation",
        "frontend.streams",
        "frontend.delta_order",
        "frontend.delta_frames",
        "frontend.follow_seed",
        "model.states",
        "model.mixtures",
        "model.silence_states",
        "model.exponents.hold_silence",
    ];
    if recogniser.is_connected() || recogniser.has_phones() {
        return Err("it has formulas for isolated whole words, not for sentences or phones".into());
    }
    let [ours, usual] = [recogniser.config(), &RecogniserConfig::default()].map(|config| json!(config));
    let mut keys = differing_keys("", &ours, &usual);
    keys.retain(|key| {
        !MODELLED.iter().any(|modelled| key == modelled || key.starts_with(&format!("{modelled}.")))
    });
    if keys.is_empty() { Ok(()) } else { Err(format!("it has no formulas for `{}`", keys.join("`, `"))) }
}

/// The dotted keys, from `key` down, at which `ours` is not the `usual` value.
fn differing_keys(key: &str, ours: &Value, usual: &Value) -> Vec<String> {
    match (ours, usual) {
        (Value::Object(fields), Value::Object(_)) => {
            let inside = |(name, value): (&String, &Value)| {
                differing_keys(format!("{key}.{name}").trim_start_matches('.'), value, &usual[name])
            };
            fields.iter().flat_map(inside).collect()
        }
        _ if ours == usual => Vec::new(),
        _ => vec![key.into()],
    }
}

fn set_loss(problem: &mut oracle::Problem, objective: &Part) -> Result<(), String> {
    let unreadable = |error: earwright::Error| format!("it needs settings that follow no schedule ({error})");
    match objective.kind.as_str() {
        "mce" => {
            let mce: Mce = objective.read().map_err(unreadable)?;
            if (mce.margin, mce.offset, mce.shape, mce.rivals, mce.level)
                != (0.0, 0.0, Shape::Sigmoid, Rivals::Exponential, Level::Utterance)
            {
                return Err(
                    "it has `mce` only with the usual `margin`, `offset`, `shape`, `rivals` and `level`"
                        .into(),
                );
            }
            (problem.eta, problem.alpha, problem.divide_by_length) =
                (mce.eta, mce.alpha, mce.divide_by_length);
        }
        "one-against-rest" => {
            let each: OneAgainstRest = objective.read().map_err(unreadable)?;
            (problem.eta, problem.alpha, problem.divide_by_length) =
                (each.eta, each.alpha, each.divide_by_length);
            problem.loss = oracle::Loss::OneAgainstRest { own_weight: each.own_weight };
        }
        "mmi" => {
            let Mmi { scale, boost, divide_by_length, .. } = objective.read().map_err(unreadable)?;
            (problem.loss, problem.divide_by_length) = (oracle::Loss::Mmi { scale, boost }, divide_by_length);
        }
        other => return Err(format!("it has `mce`, `one-against-rest` and `mmi`, but not `{other}`")),
    }
    Ok(())
}

/// Our parameters as the oracle's nested vectors.
fn nested(ours: &Parameters, chains: &[Vec<usize>]) -> oracle::Parameters {
    let stay_logits = ours[group::TRANSITIONS].values();
    // `[word][state][stream]`, each entry being that state's share of the stream's array.
    let by_state = |group: &str| -> Vec<Vec<Vec<Vec<f64>>>> {
        let streams: Vec<Vec<f64>> =
            ours.iter().filter(|member| member.group() == group).map(|member| member.values()).collect();
        let share = |values: &Vec<f64>, state: usize| {
            values.chunks(values.len() / stay_logits.len()).nth(state).unwrap_or_default().to_vec()
        };
        let state = |state: usize| streams.iter().map(|values| share(values, state)).collect();
        chains.iter().map(|chain| chain.iter().copied().map(state).collect()).collect()
    };
    let components = ours[&format!("{}.0", group::WEIGHTS)].shape()[1];
    let by_component =
        |values: Vec<f64>| values.chunks(values.len() / components).map(<[f64]>::to_vec).collect();

    let mut theirs = oracle::Parameters::default();
    [theirs.log_centre, theirs.log_beta, theirs.log_gain] = [group::CENTRES, group::BANDWIDTHS, group::GAINS]
        .map(|name| ours.get(name).map_or(Vec::new(), Parameter::values));
    theirs.mean = map_streams(by_state(group::MEANS), by_component);
    theirs.log_sigma = map_streams(by_state(group::VARIANCES), by_component);
    theirs.weight_logit = by_state(group::WEIGHTS);
    theirs.exponent = map_streams(by_state(group::EXPONENTS), |values| values[0]);
    theirs.stay_logit =
        chains.iter().map(|chain| chain.iter().map(|&state| stay_logits[state]).collect()).collect();
    theirs
}

fn map_streams<T>(words: Vec<Vec<Vec<Vec<f64>>>>, convert: impl Fn(Vec<f64>) -> T) -> Vec<Vec<Vec<T>>> {
    let state = |streams: Vec<Vec<f64>>| streams.into_iter().map(&convert).collect();
    words.into_iter().map(|states| states.into_iter().map(state).collect()).collect()
}

/// The oracle's values for our parameter `name`, word after word.
fn flat(theirs: &oracle::Parameters, name: &str) -> Vec<f64> {
    let (group, stream) =
        name.split_once('.').map_or((name, 0), |(group, stream)| (group, stream.parse().unwrap_or(0)));
    match group {
        group::CENTRES => theirs.log_centre.clone(),
        group::BANDWIDTHS => theirs.log_beta.clone(),
        group::GAINS => theirs.log_gain.clone(),
        group::MEANS => theirs.mean.iter().flatten().flat_map(|state| state[stream].concat()).collect(),
        group::VARIANCES => {
            theirs.log_sigma.iter().flatten().flat_map(|state| state[stream].concat()).collect()
        }
        group::WEIGHTS => {
            theirs.weight_logit.iter().flatten().flat_map(|state| state[stream].clone()).collect()
        }
        group::EXPONENTS => theirs.exponent.iter().flatten().map(|state| state[stream]).collect(),
        _ => theirs.stay_logit.concat(),
    }
}
