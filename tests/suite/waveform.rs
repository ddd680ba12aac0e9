//! Front-ends that take the waveform, and the search that lets filters leave a bad start.

use std::f64::consts::TAU;
use std::fs;

use earwright::burn::tensor::Device;
use earwright::frontend::{AudioConfig, FilterKind};
use earwright::math::values;
use earwright::nn::{LeafConfig, TrainableStftConfig, WaveformFilterbankConfig};
use earwright::ops::{self, BandPasses, Framing, Impulse};
use earwright::train::{FilterSearch, Stage, StageInput};
use earwright::{Compute, Example, Lengths, Recogniser, RecogniserConfig, Tensor};
use earwright_corpus::Split;
use serde_json::json;

use crate::support::{
    RECORDINGS, assert_close, config, earwright, estimate, paths, random, read_json, small_corpus, speech,
    uniform,
};

const IMPULSES: [Impulse; 3] = [Impulse::Sinc, Impulse::Gabor, Impulse::Gammatone];

#[test]
fn a_tone_passes_whole_at_the_centre_and_at_half_height_half_a_width_away() {
    let (centre, width, compute) = (0.2, 0.04, Compute::default());
    for impulse in IMPULSES {
        let energy = |frequency: f64| {
            let tone =
                compute.floats((0..3000).map(|at| (TAU * frequency * f64::from(at) + 0.3).cos()), [1, 3000]);
            let filters = BandPasses::new(
                impulse,
                401,
                compute.floats([centre + 1e-3], [1]),
                compute.floats([width], [1]),
            );
            values(&ops::waveform_filterbank(tone, &Lengths::new([3000]), Framing::new(1000, 500), filters))
                [3]
        };
        // The mean of |cos|; a quarter under a Gaussian of σ = 200 that is cut at 2.5 σ; a quarter.
        let (whole, power) = match impulse {
            Impulse::Sinc => (4.0 / TAU, 1),
            Impulse::Gabor => (0.25 * 200.0 * TAU.sqrt() * 0.98758, 2),
            _ => (0.25, 2),
        };
        let found = [-0.5, 0.0, 0.5].map(|away| energy(centre + 1e-3 + away * width));
        assert_close(&found, &[0.5_f64, 1.0, 0.5].map(|height| whole * height.powi(power)), 5e-3, impulse);
    }
}

#[test]
fn every_path_gives_the_same_energies_and_gradients_whatever_the_padding_holds() {
    let mut samples = uniform(&mut random(0), 2 * 700, -1.0..1.0);
    samples[700 + 333..].fill(f64::NAN);
    for impulse in IMPULSES {
        let outcome = |compute: Compute| {
            let leaf = |values: &[f64]| {
                compute.floats(values.iter().copied(), [values.len()]).autodiff().require_grad()
            };
            let leaves =
                [leaf(&samples), leaf(&[0.05, 0.2, 0.45]), leaf(&[0.02, 0.1, 0.05]), leaf(&[0.2, 0.4, 0.3])];
            let mut filters = BandPasses::new(impulse, 51, leaves[1].clone(), leaves[2].clone());
            filters.pooling_widths = (impulse == Impulse::Gabor).then(|| leaves[3].clone());
            let waveforms = leaves[0].clone().reshape([2, 700]);
            let energies =
                ops::waveform_filterbank(waveforms, &Lengths::new([700, 333]), Framing::new(50, 20), filters);
            let gradients = energies.clone().square().sum().backward();
            let by_leaf = leaves.iter().filter_map(|leaf| leaf.grad(&gradients)).map(|own| values(&own));
            std::iter::once(values(&energies)).chain(by_leaf).collect::<Vec<_>>()
        };
        let exact = outcome(Compute::default().double_precision());
        assert!(exact.len() >= 4 && exact[0][(35 + 17) * 3..].iter().all(|energy| *energy == 0.0));
        for compute in paths() {
            outcome(compute)
                .iter()
                .zip(&exact)
                .for_each(|(found, exact)| assert_close(found, exact, 1e-4, impulse));
        }
    }
}

#[test]
fn an_untrained_window_gives_the_ordinary_features_away_from_the_ends() {
    let features = |frontend| {
        let config: RecogniserConfig = serde_json::from_value(json!({ "frontend": frontend })).unwrap();
        let recogniser = config.init(["a", "b"].map(String::from).to_vec(), Compute::default()).unwrap();
        let features =
            recogniser.features_of(recogniser.analyser().magnitudes_and_samples(&RECORDINGS[0].1.samples));
        (3..features.frames() - 3)
            .flat_map(|frame| features.frame(frame).to_vec())
            .map(f64::from)
            .collect::<Vec<_>>()
    };
    assert_close(&features(json!({ "learn_window": true })), &features(json!({})), 1e-4, "features");
}

#[test]
fn every_new_parameter_passes_gradcheck() {
    let folder = tempfile::tempdir().unwrap();
    let small =
        "gradcheck --json --set frontend.filterbank.channels=6 --set frontend.cepstra=4 --set model.states=3";
    let banks = [
        ("filterbank.kind=sinc", "bandwidths"),
        ("filterbank.kind=gabor --set frontend.compression=pcen", "pooling"),
        ("filterbank.kind=gammatone --set frontend.filterbank.scale=erb", "centres"),
        ("learn_window=true", "window"),
    ];
    for (change, group) in banks {
        let found = earwright(folder.path(), &format!("{small} --set frontend.{change}")).succeeds().stdout;
        assert!(found.contains(&format!("\"{group} (")), "{found}");
    }
}

#[test]
fn the_modules_train_every_array() {
    let (device, audio) = (Device::flex().autodiff(), AudioConfig::default());
    let waveforms = Compute::on(device.clone()).floats(uniform(&mut random(1), 1600, -0.1..0.1), [2, 800]);
    let lengths = Lengths::new([800, 410]);
    let is_reached = |output: Tensor<3>, arrays: Vec<Tensor<1>>| {
        assert_eq!(output.dims()[..2], [2, 10]);
        let gradients = output.sum().backward();
        arrays
            .iter()
            .all(|array| values(&array.grad(&gradients).unwrap()).iter().all(|slope| slope.is_normal()))
    };
    let leaf = LeafConfig::new(audio.clone(), 12).init(&device).unwrap();
    let (bank, pcen) = (&leaf.filterbank, &leaf.pcen);
    let arrays = [
        &bank.log_centres,
        &bank.log_betas,
        bank.log_pooling_widths.as_ref().unwrap(),
        &pcen.log_alphas,
        &pcen.smoothing_logits,
    ];
    assert!(is_reached(leaf.forward(waveforms.clone(), &lengths), arrays.map(|array| array.val()).into()));
    let start_hz = vec![[500.0, 100.0], [2000.0, 400.0]];
    let sinc = WaveformFilterbankConfig::new(audio.clone(), FilterKind::Sinc, 2)
        .with_start_hz(start_hz)
        .init(&device)
        .unwrap();
    assert_close(&[sinc.filters()[1].centre_hz, sinc.filters()[1].width_hz], &[2000.0, 400.0], 1e-5, "start");
    assert!(is_reached(
        sinc.forward(waveforms.clone(), &lengths),
        vec![sinc.log_centres.val(), sinc.log_betas.val()]
    ));
    let stft = TrainableStftConfig::new(audio.clone()).init(&device).unwrap();
    assert!(is_reached(stft.forward(waveforms, &lengths), vec![stft.window.val()]));
    assert!(WaveformFilterbankConfig::new(audio, FilterKind::Free, 4).init(&device).is_err());
}

const BAD_START: &str = r#"
model = { states = 4, mixtures = 1 }
frontend = { cepstra = 3, filterbank = { kind = "gabor", channels = 4, start_hz = [[250, 150], [500, 150], [750, 150], [950, 150]] } }

[[system]]
name = "start"
stages = [{ kind = "baum-welch" }]

[[system]]
name = "trained"
from = "start"
stages = [{ kind = "descent", epochs = 1, rates = { centres = 1e-3 } }]

[[system]]
name = "further"
from = "trained"
stages = [{ kind = "descent", epochs = 1, rates = { centres = 1e-3 } }]
"#;

/// Gaussians with these centres, all 60 Hz wide, and their models.
fn narrow_filters(centres_hz: [f64; 4], train: &[Example]) -> Recogniser {
    let mut config = config(4, 1);
    (config.frontend.cepstra, config.frontend.filterbank.channels) = (3, 4);
    config.frontend.filterbank.start_hz = centres_hz.map(|centre_hz| [centre_hz, 60.0]).into();
    estimate(&config, train, Compute::default()).0
}

fn searched(start: &Recogniser, settings: serde_json::Value, [train, dev]: [&[Example]; 2]) -> Recogniser {
    let (search, mut recogniser) = (serde_json::from_value::<FilterSearch>(settings).unwrap(), start.clone());
    search.apply(&mut recogniser, &mut StageInput::new(train, dev, 0, &mut |_| {})).unwrap();
    recogniser
}

#[test]
fn a_search_widens_narrow_filters_and_leaves_their_centres_to_the_gradient() {
    let (train, centres_hz) = (speech(Split::Train), [250.0, 500.0, 750.0, 950.0]);
    let start = narrow_filters(centres_hz, &train);
    for (share, width_hz) in [(0.5, 500.0), (0.0, 60.0)] {
        let still =
            json!({ "scatter_rounds": 1, "mmi_rounds": 0, "rate_factor": 1e-6, "least_start_width": share });
        let found = searched(&start, still, [&train, &[]]);
        let filters = found.front_end().filterbank().unwrap().filters(found.parameters());
        for (filter, centre_hz) in filters.iter().zip(centres_hz) {
            assert_close(&[filter.centre_hz, filter.width_hz], &[centre_hz, width_hz], 1e-4, "filter");
        }
    }
}

#[test]
fn three_dev_speakers_can_undo_a_search_and_one_alone_cannot() {
    let train = speech(Split::Train);
    let start = narrow_filters([100.0, 200.0, 300.0, 400.0], &train);
    let free = searched(&start, json!({}), [&train, &[]]);
    let [before, after] = [&start, &free].map(|own| earwright::decode::recognise(own, &train));
    // A mistake that the search mends, given to dev as if it were right.
    let mended = (0..train.len())
        .find(|&at| before[at].label != train[at].label && after[at].label == train[at].label)
        .unwrap();
    for (speakers, expected) in [(&["a"][..], &free), (&["a", "b", "c"], &start)] {
        let said_by = |speaker: &&str| {
            let mut example = Example::new(train[mended].magnitudes.clone(), before[mended].label.as_str());
            example.speaker = Some(speaker.to_string());
            example
        };
        let dev: Vec<_> = speakers.iter().map(said_by).collect();
        assert!(
            searched(&start, json!({}), [&train, &dev]).to_bytes() == expected.to_bytes(),
            "{speakers:?}"
        );
    }
}

#[test]
fn filters_on_the_waveform_are_searched_once_unless_that_is_declined_and_gaussians_on_request() {
    let folder = small_corpus();
    let here = folder.path();
    fs::write(here.join("bad.toml"), BAD_START).unwrap();
    let run = |changes: &str| {
        earwright(here, &format!("run bad.toml --corpus words.csv --out run --overwrite {changes}"))
            .succeeds();
        let systems = read_json(here.join("run/results.json"))["systems"].clone();
        let stages = |at: usize| systems[at]["stages"].as_array().unwrap();
        // Whether or not twelve dev items then keep them.
        let last =
            &stages(1).iter().find_map(|stage| stage["epochs"].as_array()?.last()).unwrap()["filters_hz"];
        let mut starts_hz = [250.0, 500.0, 750.0, 950.0].into_iter().enumerate();
        let has_moved =
            starts_hz.any(|(at, start_hz)| (last[at][0].as_f64().unwrap() - start_hz).abs() > 100.0);
        ([1, 2].map(|at| stages(at).len()), has_moved)
    };
    let (gaussian, search) =
        ("--set frontend.filterbank.kind=gaussian", "--set system.trained.stages=[{kind='filter-search'");
    assert_eq!(run(""), ([2, 1], true));
    let declined =
        ",scatter_rounds=0,mmi_rounds=0},{kind='descent',epochs=14,keep='last',rates={centres=1e-3}}]";
    assert_eq!(run(&format!("{search}{declined}")), ([2, 1], false));
    assert_eq!(run(gaussian), ([1, 1], false));
    assert_eq!(run(&format!("{gaussian} {search}}}]")), ([1, 1], true));
    let refusals =
        [("filterbank.taps=200", "must be odd"), ("learn_window=true", "filters on the magnitudes")];
    for (change, phrase) in refusals {
        earwright(here, &format!("run bad.toml --corpus words.csv --set frontend.{change}"))
            .fails_with(&[phrase]);
    }
}
