//! Li and Stern's equations 12 and 13, against an enumeration of the paths.

use earwright::acoustic::Combination;
use earwright::frontend::Tap;
use earwright::train::LossBasedWeights;
use earwright::{Compute, Durations, Example, Recogniser};

use crate::random_field::{BANDS, example, lattice_config, noise, two_words};
use crate::streams::with_branch;
use crate::support::{assert_close, random, uniform};

/// Two words of two states, on two streams that both see the magnitudes. Every σ is 1 and every transition ½.
fn recogniser() -> Recogniser {
    let mut config = with_branch(lattice_config(2, Durations::Geometric, None), Tap::Magnitudes, &[]);
    config.model.combination = Combination::Sum;
    let mut recogniser = two_words(&config, Compute::default().double_precision());
    recogniser.parameters_mut().set("transitions", [0.0; 4]);
    for stream in 0..2 {
        recogniser
            .parameters_mut()
            .set(&format!("means.{stream}"), uniform(&mut random(stream), 4 * BANDS, -0.3..0.3));
    }
    recogniser
}

/// One utterance's loss in each state of the stream with these `means`.
fn enumerated(means: &[f64], observed: &[f64], word: usize) -> Vec<f64> {
    let frames = observed.len() / BANDS;
    let path = |word: usize, boundary: usize| {
        (0..frames).map(|frame| 2 * word + usize::from(frame >= boundary)).collect()
    };
    let paths: Vec<Vec<usize>> =
        (0..2).flat_map(|word| (1..frames).map(move |boundary| path(word, boundary))).collect();
    let likelihood = |path: &Vec<usize>| {
        let squares = observed
            .iter()
            .enumerate()
            .map(|(at, x)| (x - means[path[at / BANDS] * BANDS + at % BANDS]).powi(2));
        (-squares.sum::<f64>() / 2.0).exp()
    };
    let forced = paths
        .iter()
        .filter(|path| path[0] == 2 * word)
        .max_by(|a, b| likelihood(a).total_cmp(&likelihood(b)))
        .unwrap();
    let total: f64 = paths.iter().map(likelihood).sum();
    let loss = |state: usize, frame: usize| {
        let posterior = paths.iter().filter(|path| path[frame] == state).map(likelihood).sum::<f64>() / total;
        (f64::from(forced[frame] == state) - posterior).powi(2)
    };
    (0..4).map(|state| (0..frames).map(|frame| loss(state, frame)).sum()).collect()
}

fn utterances(seed: u64) -> Vec<(Vec<f64>, usize)> {
    [(4, 0), (6, 1), (5, 1)].map(|(frames, word)| (noise(frames, seed + frames as u64), word)).into()
}

fn examples(seed: u64) -> Vec<Example> {
    utterances(seed).iter().map(|(observed, word)| example(observed, ["a", "b"][*word])).collect()
}

/// `[streams × states]`.
fn expected(recogniser: &Recogniser, seed: u64) -> Vec<f64> {
    let loss = |at: usize| {
        let means = recogniser.parameters()[&format!("means.{}", at / 4)].values();
        utterances(seed).iter().map(|(observed, word)| enumerated(&means, observed, *word)[at % 4]).sum()
    };
    (0..8).map(loss).collect()
}

#[test]
fn the_losses_are_those_of_every_path_written_out() {
    let recogniser = recogniser();
    let losses = LossBasedWeights::losses(&recogniser, &examples(0)).unwrap().concat();
    assert!(losses.iter().all(|&loss| loss > 0.01));
    assert_close(&losses, &expected(&recogniser, 0), 1e-9, "the losses");
}

#[test]
fn held_out_losses_come_from_dev_alone() {
    for (held_out, seed) in [(false, 0), (true, 10)] {
        let (mut recogniser, mut stage) = (recogniser(), LossBasedWeights::default());
        (stage.held_out, stage.constants) = (held_out, vec![2.0]);
        stage.train(&mut recogniser, [&examples(0), &examples(10)], &mut |_| {}).unwrap();
        let logits: Vec<f64> = expected(&recogniser, seed).iter().map(|loss| -loss / 2.0).collect();
        assert_close(&recogniser.parameters()["stream_weights"].values(), &logits, 1e-9, held_out);
    }
}
