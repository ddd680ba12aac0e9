//! Batches of unequal lengths, and utterances that are too short.

use earwright::decode;
use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{Mce, Objective};
use earwright::{Example, FrameMatrix, Lengths, Parameters};
use earwright_corpus::Split;

use crate::support::{RECORDINGS, analyse, assert_close, config, estimate, paths, speech};

#[test]
fn an_utterance_gives_the_same_alone_and_beside_a_longer_one() {
    let mut config = config(3, 2);
    (config.frontend.mean_normalisation, config.frontend.energy, config.frontend.delta_order) =
        (true, true, 2);
    let short = speech(Split::Dev).remove(0);
    let long = Example::new(short.magnitudes.stretched_to(150), short.label.as_str());
    for compute in paths() {
        let recogniser = estimate(&config, &speech(Split::Train), compute).0;
        // Everything about the batch's last utterance.
        let outcome = |batch: &[Example]| {
            let (mut found, last) = (Vec::new(), batch.len() - 1);
            let (_, gradient) =
                recogniser.parameters().gradient(&recogniser.parameters().groups(), |parameters| {
                    let pass = Pass::of(&recogniser, parameters, batch, 1.0);
                    let own = |stream| {
                        FrameMatrix::unpad(stream, &pass.lengths)[last]
                            .values()
                            .iter()
                            .map(|&x| f64::from(x))
                            .collect()
                    };
                    found.extend(pass.streams.iter().map(own));
                    found.push(values(&pass.scores.clone().narrow(0, last, 1)));
                    Mce::default().loss(&pass).narrow(0, last, 1)
                });
            found.push(gradient.iter().flat_map(|parameter| parameter.values()).collect());
            found
        };
        let (alone, padded) =
            (outcome(std::slice::from_ref(&short)), outcome(&[long.clone(), short.clone()]));
        for (at, (alone, padded)) in alone.iter().zip(&padded).enumerate() {
            assert_close(padded, alone, 1e-4, at);
        }
    }
}

#[test]
fn nans_in_the_padding_reach_no_score_and_no_gradient() {
    let mut config = config(3, 2);
    (config.frontend.mean_normalisation, config.frontend.energy) = (true, true);
    let (example, lengths) = (speech(Split::Dev).remove(0), Lengths::new([20, 12]));
    for compute in paths() {
        let recogniser = estimate(&config, &speech(Split::Train), compute.clone()).0;
        let outcome = |padding: f64| {
            let real = example.magnitudes.values()[..20 * 129]
                .iter()
                .chain(&example.magnitudes.values()[..12 * 129]);
            let magnitudes =
                compute.floats(real.map(|&x| f64::from(x)).chain([padding; 8 * 129]), [2, 20, 129]);
            let total = |parameters: &Parameters| {
                let streams = recogniser.streams(parameters, magnitudes, &lengths);
                recogniser
                    .trellis(parameters)
                    .scores(recogniser.emissions(parameters, &streams, &lengths), &lengths, 1.0)
                    .sum()
            };
            let (total, gradient) =
                recogniser.parameters().gradient(&recogniser.parameters().groups(), total);
            (total, gradient.iter().flat_map(|parameter| parameter.values()).collect::<Vec<_>>())
        };
        assert_eq!(outcome(f64::NAN), outcome(0.0));
        assert_eq!(outcome(f64::INFINITY), outcome(0.0));
    }
}

#[test]
fn an_utterance_shorter_than_the_model_or_a_window_is_stretched_and_classified() {
    let samples = &RECORDINGS[0].1.samples[1200..];
    let short = [0, 1, 150, 360].map(|count| analyse(&samples[..count]));
    assert_eq!(short.each_ref().map(FrameMatrix::frames), [1, 1, 1, 3]);
    let stretched = short[3].stretched_to(6);
    assert!((0..6).all(|frame| stretched.frame(frame) == short[3].frame(frame / 2)));

    for compute in paths() {
        let mut train = speech(Split::Train);
        train.push(Example::new(short[3].clone(), train[0].label.as_str()));
        let recogniser = estimate(&config(6, 1), &train, compute).0;
        let heard = decode::recognise(&recogniser, &short);
        assert!(heard.len() == 4 && heard.iter().all(|heard| heard.score.is_finite()));
        assert_close(
            &[heard[3].score],
            &[decode::recognise(&recogniser, [&stretched])[0].score],
            1e-6,
            "score",
        );
    }
}
