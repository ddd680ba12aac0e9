//! Gradient descent: its steps, its choice of epoch, and how it fails.

use earwright::objective::{Mce, Objective, Pass};
use earwright::train::{Keep, Optimiser, Stepper};
use earwright::{Compute, Error, Parameters, Recogniser};
use earwright_corpus::Split;

use crate::support::{assert_close, config, descent, errors, estimate, paths, speech};

fn gentle_mce() -> Mce {
    let mut mce = Mce::default();
    mce.alpha = 0.3;
    mce
}

fn mean_loss(recogniser: &Recogniser, parameters: &Parameters) -> earwright::Tensor<1> {
    gentle_mce().loss(&Pass::of(recogniser, parameters, &speech(Split::Dev), 1.0)).mean()
}

#[test]
fn each_group_trains_alone_and_all_train_together() {
    let (dev, objective) = (speech(Split::Dev), gentle_mce());
    for compute in paths() {
        let start = estimate(&config(3, 2), &speech(Split::Train), compute).0;
        let groups = start.parameters().groups();
        assert_eq!(groups.len(), 8);
        for trained in groups.chunks(1).chain([&groups[..]]) {
            let descent = descent(&trained.iter().map(|&group| (group, 3e-4)).collect::<Vec<_>>(), 1);
            let mut stepper = Stepper::new(&descent, &start, &objective, &dev).unwrap();
            let picks: Vec<usize> = (0..dev.len()).collect();
            let (before, after) = (stepper.step(&picks, 0.0).unwrap(), stepper.step(&picks, 0.0).unwrap());
            assert!(after < before, "{trained:?}: {before} to {after}");
            for parameter in stepper.recogniser().parameters().iter() {
                let has_moved = parameter.values() != start.parameters()[parameter.name()].values();
                assert_eq!(has_moved, trained.contains(&parameter.group()), "{}", parameter.name());
                assert!(!parameter.flat().is_autodiff(), "a tape outlived its step");
            }
        }
    }
}

#[test]
fn means_step_in_units_of_sigma() {
    let (dev, objective) = (speech(Split::Dev), gentle_mce());
    let start = estimate(&config(3, 1), &speech(Split::Train), Compute::default())
        .0
        .to(Compute::default().double_precision());
    let gradient =
        start.parameters().gradient(&["means"], |parameters| mean_loss(&start, parameters)).1["means.1"]
            .values();
    let sigmas = start.parameters()["variances.1"].values().into_iter().map(f64::exp);
    for optimiser in [Optimiser::Gpd, Optimiser::Adam] {
        let mut descent = descent(&[("means", 0.1)], 1);
        descent.optimiser = optimiser;
        let mut stepper = Stepper::new(&descent, &start, &objective, &dev).unwrap();
        stepper.step(&(0..dev.len()).collect::<Vec<_>>(), 0.5).unwrap();
        let (before, after) =
            (start.parameters()["means.1"].values(), stepper.recogniser().parameters()["means.1"].values());
        let steps: Vec<f64> = after.iter().zip(before).map(|(after, before)| after - before).collect();
        // Adam's first step has the size of its rate, whatever the gradient's.
        let in_sigmas =
            |slope: f64| if optimiser == Optimiser::Gpd { slope } else { slope / (slope.abs() + 1e-8) };
        let expected: Vec<f64> = sigmas
            .clone()
            .zip(&gradient)
            .map(|(sigma, slope)| -0.05 * sigma * in_sigmas(sigma * slope))
            .collect();
        assert_close(&steps, &expected, 1e-5, optimiser);
    }
}

#[test]
fn gpd_steps_after_every_utterance_with_a_linearly_decaying_rate() {
    let examples = speech(Split::Dev);
    let mut recogniser = estimate(&config(3, 1), &examples, Compute::default()).0;
    let unit_slope = |pass: &Pass| pass.parameters["exponents.0"].flat().sum();
    let mut descent = descent(&[("exponents", 0.01)], 2);
    descent.optimiser = Optimiser::Gpd;
    descent.train(&mut recogniser, &unit_slope, [&examples, &[]], 0, &mut |_| {}).unwrap();
    // The sum of 1 − n/N over N = 24 steps is 12.5.
    assert_close(&recogniser.parameters()["exponents.0"].values(), &[1.0 - 0.125; 9], 1e-6, "exponents");
}

#[test]
fn the_epoch_with_the_fewest_dev_errors_is_kept() {
    let (train, dev) = (speech(Split::Train), speech(Split::Dev));
    let mut recogniser = estimate(&config(3, 1), &train, Compute::default()).0;
    let harmful = |pass: &Pass| -gentle_mce().loss(pass);
    let history = descent(&[("means", 0.1)], 6)
        .train(&mut recogniser, &harmful, [&train, &dev], 0, &mut |_| {})
        .unwrap();
    let curve: Vec<usize> = history.epochs.iter().map(|epoch| epoch.dev_errors).collect();
    assert!(curve.len() == 7 && history.kept_epoch < 6, "{curve:?}");
    assert_eq!(Some(&curve[history.kept_epoch]), curve.iter().min());
    assert_eq!(errors(&recogniser, &dev), curve[history.kept_epoch]);
}

#[test]
fn an_epoch_that_has_not_settled_is_never_kept() {
    let (train, dev) = (speech(Split::Train), speech(Split::Dev));
    let start = estimate(&config(3, 1), &train, Compute::default()).0;
    // Nothing changes in the first two epochs, and harm is done in the last two.
    let late_harm = |pass: &Pass| gentle_mce().loss(pass) * if pass.progress < 0.5 { 0.0 } else { -1.0 };
    for (keep, settling_epochs, kept_epoch) in [(Keep::Best, 1, 2), (Keep::Best, 2, 0), (Keep::Last, 0, 4)] {
        let mut descent = descent(&[("means", 3.0)], 4);
        (descent.keep, descent.settling_epochs) = (keep, settling_epochs);
        let history = descent.train(&mut start.clone(), &late_harm, [&train, &dev], 0, &mut |_| {}).unwrap();
        assert_eq!(history.kept_epoch, kept_epoch, "{history:?}");
    }
}

#[test]
fn a_rate_far_too_high_stops_training_names_the_group_and_keeps_a_good_model() {
    let (train, dev) = (speech(Split::Train), speech(Split::Dev));
    for compute in paths() {
        for (culprit, rate) in [("means", 1e30), ("exponents", 1e37), ("means", 1e300)] {
            let start = estimate(&config(3, 2), &train, compute.clone()).0;
            let (mut recogniser, mut descent) =
                (start.clone(), descent(&[("gains", 1e-3), ("weights", 1e-3), (culprit, rate)], 3));
            descent.batch_size = Some(8);
            let history =
                descent.train(&mut recogniser, &gentle_mce(), [&train, &dev], 0, &mut |_| {}).unwrap();
            assert!(
                matches!(&history.stopped, Some(Error::Diverged { group, step: 1, .. }) if group == culprit),
                "{history:?}"
            );
            assert_eq!(recogniser.to_bytes(), start.to_bytes());
        }
    }
}

#[test]
fn the_same_seed_gives_the_same_model_at_any_thread_count() {
    let train = speech(Split::Train);
    for compute in paths() {
        let model = |threads: usize, seed: u64| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let mut recogniser = estimate(&config(3, 2), &train, compute.clone()).0;
                let descent = descent(&[("means", 0.01), ("centres", 1e-4), ("variances", 0.01)], 2);
                descent.train(&mut recogniser, &gentle_mce(), [&train, &[]], seed, &mut |_| {}).unwrap();
                recogniser.to_bytes()
            })
        };
        let alone = model(1, 7);
        assert!(alone == model(2, 7) && alone == model(5, 7));
        assert!(alone != model(1, 8));
    }
}

#[test]
fn evaluation_builds_no_tape() {
    for compute in paths() {
        let recogniser = estimate(&config(3, 1), &speech(Split::Train), compute).0;
        assert!(!mean_loss(&recogniser, recogniser.parameters()).is_autodiff());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat_over_ten_thousand_steps() {
    use std::io::{BufRead, BufReader};

    let folder = crate::support::small_corpus();
    // Short cuts keep the composed path quick; a leak would be as plain on them.
    let manifest = std::fs::read_to_string(folder.path().join("words.csv")).unwrap();
    let cuts = manifest.replace('\n', ",0.15,0.2\n").replacen("0.15,0.2", "start,end", 1);
    std::fs::write(folder.path().join("cuts.csv"), cuts).unwrap();
    for path in ["fused", "composed"] {
        let stage = "--set system.joint.stages.0";
        let arguments = format!(
            "run quickstart --corpus cuts.csv --only joint --path {path} --threads 1 --set model.states=2 \
             {stage}.optimiser=gpd {stage}.epochs=100000"
        );
        // With huge pages, each new size of buffer would count as 2 MiB, and a checkpoint's grow with its history.
        let mut child = crate::support::command(folder.path(), &arguments)
            .env("MIMALLOC_ALLOW_THP", "0")
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        // An epoch is 36 steps and an evaluation.
        let [early, late] = [30, 330].map(|epoch| {
            lines.find(|line| line.as_ref().unwrap().contains(&format!(" {epoch}/100000"))).unwrap().unwrap();
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap()
        });
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(late < early + 4096, "{path}: {early} KiB, then {late} KiB");
    }
}

#[test]
fn a_plain_step_follows_the_states_the_warm_up_and_the_weight_decay() {
    let train = speech(Split::Train);
    let (recogniser, _) = estimate(&config(2, 1), &train, Compute::default());
    let mut settings = descent(&[("transitions", 0.01)], 1);
    (settings.plain, settings.warm_up) = (vec!["transitions".into()], Some(0.5));
    settings.weight_decay.insert("transitions".into(), 2.0);
    let objective = |pass: &earwright::objective::Pass| {
        pass.for_each_utterance(pass.parameters["transitions"].flat().sum() * 3.0)
    };
    let mut stepper = earwright::train::Stepper::new(&settings, &recogniser, &objective, &train).unwrap();
    stepper.step(&[0, 1], 0.25).unwrap();

    let (states, warmth, decay) = (6.0, 0.5, 0.75);
    let rate = 0.01 * states * warmth * decay;
    let before = recogniser.parameters()["transitions"].values();
    let expected: Vec<f64> = before.iter().map(|value| value * (1.0 - 2.0 * rate) - 3.0 * rate).collect();
    assert_close(&stepper.recogniser().parameters()["transitions"].values(), &expected, 1e-6, "the step");
}
