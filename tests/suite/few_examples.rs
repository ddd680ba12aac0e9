//! Tiny and lopsided corpora, and runs that would mislead.

use std::sync::Mutex;

use earwright::objective::{Mmi, Objective, Pass};
use earwright::train::{BaumWelch, Keep};
use earwright::{Compute, Example};
use earwright_corpus::Split;

use crate::support::{
    RECORDINGS, assert_close, config, descent, earwright, estimate, labels_of, small_corpus, speech,
    write_manifest,
};

/// The training examples of each of the three words.
fn by_word() -> Vec<Vec<Example>> {
    let all = speech(Split::Train);
    labels_of(&all)
        .iter()
        .map(|word| all.iter().filter(|example| example.label == *word).cloned().collect())
        .collect()
}

#[test]
fn one_take_gets_broad_variances_and_in_effect_one_gaussian() {
    let (takes, unseen): (Vec<Example>, _) =
        (by_word().iter().map(|takes| takes[0].clone()).collect(), speech(Split::Dev));
    let trained = |frames_per_gaussian: f64, frames_per_sigma: f64| {
        let (mut recogniser, mut estimator) =
            (config(8, 2).init(labels_of(&takes), Compute::default()).unwrap(), BaumWelch::default());
        (estimator.frames_per_gaussian, estimator.frames_per_sigma) = (frames_per_gaussian, frames_per_sigma);
        estimator.train(&mut recogniser, &takes, &mut |_| {}).unwrap();
        recogniser
    };
    let (plain, sized) = (trained(0.0, 0.0), trained(1000.0, 40.0));
    let likelihood = |recogniser: &earwright::Recogniser| {
        let pass = Pass::of(recogniser, recogniser.parameters(), &unseen, 1.0);
        pass.labels.pick(pass.scores_per_frame()).mean().into_scalar::<f64>()
    };
    assert!(
        likelihood(&sized) > likelihood(&plain) + 10.0,
        "{} against {}",
        likelihood(&sized),
        likelihood(&plain)
    );
    let log_sigmas = sized.parameters()["variances.0"].values();
    assert_eq!(log_sigmas[..12], log_sigmas[12..24]);
}

#[test]
fn a_common_word_is_held_to_its_share_of_each_epoch_and_few_examples_lower_the_rates() {
    let words = by_word();
    let train = [vec![words[0][0].clone(); 80], words[1][..2].to_vec(), words[2][..2].to_vec()].concat();
    let start = estimate(&config(3, 1), &words.concat(), Compute::default()).0;
    let (mut settings, counts) = (descent(&[("means", 0.01)], 1), Mutex::new([0; 3]));
    (settings.most_imbalance, settings.keep) = (Some(4.0), Keep::Last);
    let counting = |pass: &Pass| {
        pass.labels.words().iter().for_each(|&word| counts.lock().unwrap()[word] += 1);
        Mmi::default().loss(pass)
    };
    let mut full = start.clone();
    settings.train(&mut full, &counting, [&train, &[]], 0, &mut |_| {}).unwrap();
    assert_eq!(*counts.lock().unwrap(), [8, 2, 2]);

    let mut slowed = start.clone();
    settings.full_rate_examples = Some(8);
    settings.train(&mut slowed, &counting, [&train, &[]], 0, &mut |_| {}).unwrap();
    let moves = |trained: &earwright::Recogniser, factor: f64| -> Vec<f64> {
        let after = trained.parameters()["means.0"].values();
        after
            .iter()
            .zip(start.parameters()["means.0"].values())
            .map(|(after, before)| (after - before) * factor)
            .collect()
    };
    assert_close(&moves(&slowed, 4.0), &moves(&full, 1.0), 1e-3, "steps");
}

#[test]
fn a_tiny_corpus_is_not_halved_for_dev_unless_asked() {
    let folder = small_corpus();
    write_manifest(folder.path(), "tiny.csv", |at, item| {
        let earlier = RECORDINGS[..at]
            .iter()
            .filter(|(other, _)| other.label == item.label && other.split == Split::Train);
        (item.split == Split::Test || (item.split == Split::Train && earlier.count() < 2))
            .then(|| [item.label.clone(), "one".into(), item.split.to_string()])
    });
    let run = |more: &str| {
        earwright(folder.path(), &format!("run quickstart --corpus tiny.csv {more}")).succeeds().stderr
    };
    let told = run("");
    assert!(told.contains("6 train, 0 dev") && told.contains("`corpus.spare_tiny = false`"), "{told}");
    assert!(run("--set corpus.spare_tiny=false").contains("3 train, 3 dev"));
}

#[test]
fn a_run_warns_of_a_leak_in_its_report_too_and_says_when_dev_kept_no_epoch() {
    let folder = small_corpus();
    let (here, rows) = (folder.path(), std::fs::read_to_string(folder.path().join("words.csv")).unwrap());
    std::fs::write(
        here.join("copied.csv"),
        format!("{rows}{}\n", rows.lines().nth(1).unwrap().replace("train", "test")),
    )
    .unwrap();
    let ran = earwright(here, "run quickstart --corpus copied.csv --only mce --out run --set system.mce.stages.0.rates.means=5 --set system.mce.stages.0.epochs=1").succeeds();
    let (leak, report) = (
        "the same audio is in train and test",
        std::fs::read_to_string(here.join("run/report.html")).unwrap(),
    );
    assert!(ran.stderr.matches(leak).count() == 1 && report.contains(leak), "{}", ran.stderr);
    let has_remark = |system: &str| {
        ran.stdout.lines().any(|line| line.starts_with(system) && line.contains("kept its start"))
    };
    assert!(has_remark("mce") && !has_remark("mle"), "{}", ran.stdout);
}

#[test]
fn an_array_that_slurm_would_refuse_gets_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let told = |tasks: usize| {
        earwright(folder.path(), &format!("sweep quickstart --out sweep --slurm {tasks}")).succeeds().stderr
    };
    assert!(told(1001).contains("MaxArraySize") && !told(1000).contains("MaxArraySize"));
}

#[test]
fn the_oracle_agrees_at_a_low_temperature_and_with_a_silence_model() {
    let folder = tempfile::tempdir().unwrap();
    for options in ["--temperatures 0.001", "--set model.silence_states=2 --set model.states=4"] {
        let report = earwright(folder.path(), &format!("gradcheck --json {options}")).json();
        assert!(report["checks"].as_array().unwrap().iter().any(|check| check["against"] == "oracle"));
    }
}
