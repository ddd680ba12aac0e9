//! Puts a recogniser's problem to the oracle, in the oracle's own terms.

use earwright::frontend::{ENERGY_FLOOR, FrontEndConfig, Streams};
use earwright::objective::{Mce, OneAgainstRest, Rivals, Shape};
use earwright::registry::Part;
use earwright::{Example, ModelConfig, Parameter, Parameters, Recogniser, RecogniserConfig, group};
use earwright_oracle as oracle;

/// The hand-derived gradient of the mean loss of `examples`, in the shape of the recogniser's parameters;
/// `None` for a recogniser or an objective that the papers' formulas do not cover.
pub(super) fn gradient(
    recogniser: &Recogniser,
    objective: &Part,
    examples: &[Example],
    temperature: f64,
) -> Option<Parameters> {
    let (config, ours) = (recogniser.config(), recogniser.parameters());
    if !is_covered(config) || recogniser.is_connected() || recogniser.has_phones() {
        return None;
    }
    let mut problem = oracle::Problem::default();
    problem.nyquist_hz = recogniser.analyser().nyquist_hz();
    problem.energy_floor = ENERGY_FLOOR;
    (problem.cepstra, problem.c0) = (config.frontend.cepstra, config.frontend.c0);
    problem.mean_normalisation = config.frontend.mean_normalisation;
    (problem.delta_order, problem.delta_frames) = (config.frontend.delta_order, config.frontend.delta_frames);
    problem.shared_stream = config.frontend.streams == Streams::Shared;
    let chains = chains(recogniser);
    (problem.parameters, problem.silence_states) = (nested(ours, &chains), config.model.silence_states);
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
        mean.insert(parameter.name(), parameter.shape(), values);
    }
    Some(mean)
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

/// Whether the settings differ from the defaults only in ways that the oracle models.
fn is_covered(config: &RecogniserConfig) -> bool {
    let (ours, mut covered) = (&config.frontend, FrontEndConfig::default());
    (covered.filterbank.channels, covered.filterbank.low_hz) =
        (ours.filterbank.channels, ours.filterbank.low_hz);
    (covered.filterbank.high_hz, covered.lpc_order) = (ours.filterbank.high_hz, ours.lpc_order);
    (covered.cepstra, covered.c0, covered.energy) = (ours.cepstra, ours.c0, ours.energy);
    (covered.mean_normalisation, covered.streams) = (ours.mean_normalisation, ours.streams);
    (covered.delta_order, covered.delta_frames) = (ours.delta_order, ours.delta_frames);
    let mut model = ModelConfig::default();
    (model.states, model.mixtures) = (config.model.states, config.model.mixtures);
    model.silence_states = config.model.silence_states;
    covered == *ours && model == config.model
}

fn set_loss(problem: &mut oracle::Problem, objective: &Part) -> Option<()> {
    match objective.kind.as_str() {
        "mce" => {
            let mce = objective.read().ok().filter(|mce: &Mce| {
                (mce.margin, mce.offset, mce.shape, mce.rivals)
                    == (0.0, 0.0, Shape::Sigmoid, Rivals::Exponential)
            })?;
            (problem.eta, problem.alpha, problem.divide_by_length) =
                (mce.eta, mce.alpha, mce.divide_by_length);
        }
        "one-against-rest" => {
            let each: OneAgainstRest = objective.read().ok()?;
            (problem.eta, problem.alpha, problem.divide_by_length) =
                (each.eta, each.alpha, each.divide_by_length);
            problem.loss = oracle::Loss::OneAgainstRest { own_weight: each.own_weight };
        }
        _ => return None,
    }
    Some(())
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
    theirs.log_centre = ours[group::CENTRES].values();
    theirs.log_beta = ours[group::BANDWIDTHS].values();
    theirs.log_gain = ours[group::GAINS].values();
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
