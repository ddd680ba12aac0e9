//! The front-end against the formulas in the manual, and on awkward audio.

use std::f64::consts::{PI, TAU};

use earwright::frontend::deltas;
use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{Mce, Objective};
use earwright::train::Optimiser;
use earwright::{Compute, Example, Lengths, RecogniserConfig};
use earwright_corpus::Split;

use crate::support::{
    RECORDINGS, analyse, assert_close, config, descent, estimate, paths, random, speech, uniform,
};

fn two_words() -> Vec<String> {
    vec!["a".into(), "b".into()]
}

fn mel(hertz: f64) -> f64 {
    2595.0 * (1.0 + hertz / 700.0).log10()
}

#[test]
fn features_follow_the_manual_from_samples_to_cepstra() {
    let samples = uniform(&mut random(0), 200 + 3 * 80 + 79, -0.5..0.5);
    let emphasised = |n: usize| samples[n] - if n == 0 { 0.0 } else { 0.97 * samples[n - 1] };
    let magnitude = |frame: usize, bin: usize| {
        let windowed = |n: usize| emphasised(80 * frame + n) * (0.54 - 0.46 * (TAU * n as f64 / 199.0).cos());
        let part = |wave: fn(f64) -> f64| {
            (0..200).map(|n| windowed(n) * wave(TAU * (n * bin) as f64 / 256.0)).sum::<f64>()
        };
        part(f64::cos).hypot(part(f64::sin))
    };
    let spacing = mel(4000.0) / 25.0;
    let mut expected = Vec::new();
    for frame in 0..4 {
        let spectrum: Vec<f64> = (0..129).map(|bin| magnitude(frame, bin)).collect();
        let weight = |channel: f64, bin: usize| {
            0.5f64.powf((2.0 * (channel - mel(bin as f64 * 31.25) / spacing)).powi(2))
        };
        let log_energy =
            |channel: f64| (0..129).map(|bin| weight(channel, bin) * spectrum[bin]).sum::<f64>().log10();
        let cepstrum = |q: f64| {
            (1..=24).map(f64::from).map(|i| log_energy(i) * (q * PI * (i - 0.5) / 24.0).cos()).sum::<f64>()
        };
        expected.extend((0..=12).map(f64::from).map(cepstrum));
        expected.push(spectrum.iter().map(|bin| bin * bin).sum::<f64>().log10());
    }

    let mut config = RecogniserConfig::default();
    (config.frontend.c0, config.frontend.energy, config.frontend.delta_order) = (true, true, 0);
    let magnitudes = analyse(&samples.iter().map(|&sample| sample as f32).collect::<Vec<_>>());
    for compute in paths() {
        let features = config.init(two_words(), compute).unwrap().features_of(&magnitudes);
        assert_close(
            &features.values().iter().copied().map(f64::from).collect::<Vec<_>>(),
            &expected,
            1e-5,
            "features",
        );
    }
}

#[test]
fn level_normalisation_makes_the_volume_irrelevant() {
    let mut config = RecogniserConfig::default();
    config.audio.level_normalisation = true;
    let (analyser, loud) = (config.audio.init().unwrap(), &RECORDINGS[0].1.samples);
    let quiet: Vec<f32> = loud.iter().map(|sample| sample / 64.0).collect();
    assert_eq!(analyser.magnitudes(loud), analyser.magnitudes(&quiet));
    assert!(analyser.magnitudes(&[0.0; 400]).values().iter().all(|&magnitude| magnitude == 0.0));
}

#[test]
fn edge_frames_repeat_when_there_are_fewer_than_the_delta_window() {
    for compute in paths() {
        let features = compute.floats([5.0, 99.0, 1.0, 11.0], [2, 2, 1]);
        let slopes = values(&deltas(features, 2, &Lengths::new([1, 2]), &compute));
        assert_close(&[slopes[0], slopes[2], slopes[3]], &[0.0, 3.0, 3.0], 1e-6, "deltas");
    }
}

#[test]
fn silence_an_offset_and_clipping_give_finite_features_and_gradients() {
    let word = &RECORDINGS[0].1.samples;
    let awkward: [Vec<f32>; 4] = [
        vec![0.0; 2000],
        [&[0.0; 900], &word[..], &[0.0; 900]].concat(),
        vec![0.9; 2000],
        word.iter().map(|sample| (sample * 1000.0).clamp(-1.0, 1.0)).collect(),
    ];
    let mut config = config(3, 2);
    (config.frontend.c0, config.frontend.energy) = (true, true);
    for compute in paths() {
        let recogniser = estimate(&config, &speech(Split::Train), compute).0;
        let batch =
            awkward.each_ref().map(|samples| Example::new(analyse(samples), recogniser.labels()[0].as_str()));
        assert!(batch.iter().all(|example| {
            recogniser.features_of(&example.magnitudes).values().iter().all(|x| x.is_finite())
        }));
        let parameters = recogniser.parameters();
        let mut mce = Mce::default();
        mce.alpha = 1e-3;
        let (loss, gradient) = parameters
            .gradient(&parameters.groups(), |all| mce.loss(&Pass::of(&recogniser, all, &batch, 1.0)).sum());
        assert!(loss.is_finite() && gradient.iter().flat_map(|group| group.values()).all(f64::is_finite));
        assert!(gradient["centres"].values().iter().any(|&slope| slope != 0.0));
    }
}

#[test]
fn filters_lie_inside_the_band_that_the_settings_give() {
    let mut config = RecogniserConfig::default();
    let bank = &mut config.frontend.filterbank;
    (bank.low_hz, bank.high_hz, bank.channels) = (300.0, Some(3000.0), 15);
    for compute in paths() {
        let recogniser = config.init(two_words(), compute.clone()).unwrap();
        let (bank, parameters) = (recogniser.front_end().filterbank().unwrap(), recogniser.parameters());
        let centres: Vec<f64> = bank.filters(parameters).iter().map(|filter| mel(filter.centre_hz)).collect();
        let expected: Vec<f64> =
            (1..=15).map(|at| mel(300.0) + f64::from(at) * (mel(3000.0) - mel(300.0)) / 16.0).collect();
        assert_close(&centres, &expected, 1e-6, "centres");

        // The highest filter, at 2710 Hz, answers most to the bin at 2719 Hz.
        let spikes = compute.floats((0..129 * 129).map(|at| f64::from(at / 129 == at % 129)), [1, 129, 129]);
        let answers = values(&bank.log_energies(parameters, spikes, &Lengths::new([129])));
        assert_eq!((0..129).max_by(|a, b| answers[a * 15 + 14].total_cmp(&answers[b * 15 + 14])), Some(87));
    }
}

#[test]
fn a_filter_narrower_than_a_bin_fails_with() {
    let mut config = RecogniserConfig::default();
    config.frontend.filterbank.channels = 64;
    let message = config.init(two_words(), Compute::default()).unwrap_err().to_string();
    assert!(message.contains("frontend.filterbank.channels") && message.contains("FFT bin"), "{message}");
}

#[test]
fn filters_pushed_outwards_stay_in_bounds() {
    let examples = speech(Split::Train);
    for compute in paths() {
        let start = estimate(&config(3, 1), &examples, compute).0;
        for (groups, push) in [["centres"], ["bandwidths"], ["gains"]]
            .into_iter()
            .flat_map(|group| [(group, 50.0), (group, -50.0)])
        {
            let objective =
                |pass: &earwright::objective::Pass| pass.parameters[groups[0]].flat().sum() * push;
            let mut descent = descent(&[(groups[0], 1.0)], 1);
            descent.optimiser = Optimiser::Gpd;
            let mut stepper =
                earwright::train::Stepper::new(&descent, &start, &objective, &examples).unwrap();
            stepper.step(&[0], 0.0).unwrap();
            let moved = stepper.recogniser();
            assert_ne!(moved.parameters()[groups[0]].values(), start.parameters()[groups[0]].values());
            for filter in moved.front_end().filterbank().unwrap().filters(moved.parameters()) {
                assert!((1.0..4000.1).contains(&filter.centre_hz), "{filter:?}");
                assert!(
                    (31.24..20_000.0).contains(&filter.width_hz) && (0.000_99..1001.0).contains(&filter.gain),
                    "{filter:?}"
                );
            }
        }
    }
}
