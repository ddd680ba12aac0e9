//! One joint step whose values and gradients were found by enumerating every path.

use earwright::math::values;
use earwright::objective::{Labels, Mce};
use earwright::{Compute, Lengths, Parameters, Recogniser, Tensor};
use serde_json::Value;

use crate::support::{assert_close, config};

/// The file's name for each group.
const NAMES: [(&str, &str); 8] = [
    ("centres", "log_centre"),
    ("bandwidths", "log_beta"),
    ("gains", "log_gain"),
    ("means", "mean"),
    ("variances", "log_sigma"),
    ("weights", "weight_logit"),
    ("exponents", "exponent"),
    ("transitions", "stay_logit"),
];

fn numbers(value: &Value) -> Vec<f64> {
    value
        .as_array()
        .map_or_else(|| vec![value.as_f64().unwrap()], |all| all.iter().flat_map(numbers).collect())
}

/// The file's values for our parameter `name`. Its model arrays are `[word][state][stream]…`.
fn lookup(arrays: &Value, name: &str) -> Vec<f64> {
    let (group, stream) =
        name.split_once('.').map_or((name, None), |(group, stream)| (group, stream.parse::<usize>().ok()));
    let array = &arrays[NAMES.iter().find(|names| names.0 == group).unwrap().1];
    let Some(stream) = stream else { return numbers(array) };
    let states = array.as_array().unwrap().iter().flat_map(|word| word.as_array().unwrap());
    states.flat_map(|state| numbers(&state[stream])).collect()
}

fn recogniser(golden: &Value, compute: Compute) -> Recogniser {
    let mut config = config(3, 2);
    // Settings refuse filters narrower than the file's nine bins, so those become every second one of 17.
    config.audio.frame_length_ms = 4.0;
    (config.frontend.filterbank.channels, config.frontend.cepstra) = (4, 3);
    let mut recogniser = config.init(["a", "b", "c"].map(String::from).into(), compute).unwrap();
    for parameter in recogniser.parameters().clone().iter() {
        recogniser.parameters_mut().set(parameter.name(), lookup(&golden["parameters"], parameter.name()));
    }
    recogniser
}

fn check(compute: Compute, tolerance: f64) {
    let golden: Value = serde_json::from_str(include_str!("../golden/joint-step.json")).unwrap();
    let recogniser = recogniser(&golden, compute.clone());
    let spread = |frame: &Value| numbers(frame).into_iter().flat_map(|magnitude| [magnitude, 0.0]).take(17);
    let magnitudes =
        compute.floats(golden["magnitudes"].as_array().unwrap().iter().flat_map(spread), [1, 7, 17]);
    let lengths = Lengths::new([7]);
    let labels = Labels::new(vec![golden["label"].as_u64().unwrap() as usize], &compute);
    let mut mce = Mce::default();
    (mce.eta, mce.alpha) = (golden["eta"].as_f64().unwrap(), golden["alpha"].as_f64().unwrap());
    let expect = |actual: Vec<f64>, expected: &Value, what: &str| {
        assert_close(&actual, &numbers(expected), tolerance, what)
    };

    let energies = recogniser.front_end().filterbank().unwrap().log_energies(
        recogniser.parameters(),
        magnitudes.clone(),
        &lengths,
    );
    expect(values(&energies), &golden["energies"], "energies");
    let cases = golden["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 3);
    for case in cases {
        let loss = |parameters: &Parameters| -> Tensor<1> {
            let streams = recogniser.streams(parameters, magnitudes.clone(), &lengths);
            let emissions = recogniser.emissions(parameters, &streams, &lengths);
            let temperature = case["temperature"].as_f64().unwrap();
            let scores = recogniser.trellis(parameters).scores(emissions.clone(), &lengths, temperature);
            expect(values(&streams[0]), &golden["cepstra"], "cepstra");
            expect(values(&streams[1]), &golden["deltas"], "deltas");
            expect(values(&emissions), &golden["emissions"], "emissions");
            expect(values(&scores), &case["scores"], "scores");
            mce.errors(scores, &labels)
        };
        let (loss, gradient) = recogniser.parameters().gradient(&NAMES.map(|names| names.0), loss);
        expect(vec![loss], &case["loss"], "loss");
        assert_eq!(gradient.groups().len(), 8);
        for parameter in gradient.iter() {
            assert_close(
                &parameter.values(),
                &lookup(&case["gradients"], parameter.name()),
                tolerance,
                parameter.name(),
            );
        }
    }
}

#[test]
fn composed_f64_matches_on_flex() {
    check(Compute::default().double_precision(), 1e-9);
}

#[test]
fn composed_f64_matches_on_ndarray() {
    check(Compute::ndarray().double_precision(), 1e-9);
}

#[test]
fn fused_f32_matches() {
    check(Compute::default(), 1e-4);
}
