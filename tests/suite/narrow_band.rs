//! Words that differ only inside one narrow band: the filters alone must find it.

use std::f64::consts::TAU;

use earwright::math::values;
use earwright::objective::Mce;
use earwright::{Compute, Example, Recogniser};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::support::{analyse, config, descent, errors, estimate, random};

const TONE_HZ: f64 = 2500.0;
const TONE_BIN: usize = 80;
const TONE_AMPLITUDE: f64 = 0.03;
const NOISE_SIGMA: f64 = 0.1;

/// White noise with a faint tone in its first half, its second, both or neither.
fn words(seed: u64, count: usize) -> Vec<Example> {
    const SAMPLES: usize = 2400;
    let mut random = random(seed);
    let example = |at: usize| {
        let (word, phase) = (at % 4, random.random_range(0.0..TAU));
        let sample = |n: usize| {
            let is_on = word >> (2 * n / SAMPLES) & 1 == 1;
            let tone = f64::from(is_on) * TONE_AMPLITUDE * (TAU * TONE_HZ * n as f64 / 8000.0 + phase).sin();
            (tone + NOISE_SIGMA * random.sample::<f64, _>(StandardNormal)) as f32
        };
        Example::new(analyse(&(0..SAMPLES).map(sample).collect::<Vec<_>>()), word.to_string())
    };
    (0..count).map(example).collect()
}

/// The largest share of any one filter's response that lies within a bin of the tone.
fn focus(recogniser: &Recogniser) -> f64 {
    let weights = values(&recogniser.front_end().filterbank().unwrap().weights(recogniser.parameters()));
    let share = |channel: usize| {
        let response: Vec<f64> = weights[channel..].iter().step_by(24).copied().collect();
        response[TONE_BIN - 1..=TONE_BIN + 1].iter().sum::<f64>() / response.iter().sum::<f64>()
    };
    (0..24).map(share).fold(0.0, f64::max)
}

#[test]
fn training_the_filters_alone_removes_a_third_of_the_errors() {
    let (train, dev, test) = (words(0, 800), words(1, 200), words(2, 600));
    let mut config = config(2, 1);
    config.frontend.delta_order = 0;
    let before = estimate(&config, &train, Compute::default()).0;
    let (mut after, mut mce) = (before.clone(), Mce::default());
    mce.alpha = 5.0;
    let filters_only = descent(&[("centres", 1e-3), ("bandwidths", 3e-2), ("gains", 1e-2)], 10);
    filters_only.train(&mut after, &mce, [&train, &dev], 0, &mut |_| {}).unwrap();

    let (errors_before, errors_after) = (errors(&before, &test), errors(&after, &test));
    println!("errors {errors_before} to {errors_after}; focus {:.2} to {:.2}", focus(&before), focus(&after));
    assert_eq!(before.parameters()["means.0"].values(), after.parameters()["means.0"].values());
    assert!(errors_before >= 60 && 3 * errors_after <= 2 * errors_before);
    assert!(focus(&after) > 1.5 * focus(&before));
}
