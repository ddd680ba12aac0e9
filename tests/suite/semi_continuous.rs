//! Models whose states share a codebook of Gaussians.

use std::f64::consts::TAU;

use earwright::math::values;
use earwright::objective::Mce;
use earwright::objective::Pass;
use earwright::train::SegmentalKMeans;
use earwright::{Compute, Example, Recogniser};
use earwright_corpus::Split;
use earwright_experiment::gradcheck::GradientCheck;

use crate::support::{assert_close, config, earwright, errors, labels_of, paths, small_corpus, speech};

const CODES: usize = 16;

fn k_means(recogniser: &mut Recogniser, passes: usize, carry_on: bool) {
    let mut estimator = SegmentalKMeans::default();
    (estimator.passes, estimator.carry_on) = (passes, carry_on);
    estimator.train(recogniser, &speech(Split::Train), 0, &mut |_| {}).unwrap();
}

fn estimated(semi_continuous: bool, passes: usize) -> Recogniser {
    let mut config = config(5, if semi_continuous { CODES } else { 1 });
    config.model.semi_continuous = semi_continuous;
    let mut recogniser = config.init(labels_of(&speech(Split::Train)), Compute::default()).unwrap();
    k_means(&mut recogniser, passes, false);
    recogniser
}

fn log_likelihood(recogniser: &Recogniser, examples: &[Example]) -> f64 {
    let pass = Pass::of(recogniser, recogniser.parameters(), examples, 0.0);
    values(&pass.labels.pick(pass.scores.clone())).iter().sum()
}

#[test]
fn a_state_scores_its_own_mixture_of_the_shared_gaussians() {
    let (recogniser, examples) = (estimated(true, 1), &speech(Split::Dev)[..1]);
    let (features, stored) = (recogniser.features_of(&examples[0].magnitudes), |name: String| {
        recogniser.parameters()[&name].values()
    });
    let log_density = |frame: usize, state: usize, stream: usize| {
        let [means, log_sigmas, logits] =
            ["means", "variances", "weights"].map(|group| stored(format!("{group}.{stream}")));
        let (x, logits) = (&features.frame(frame)[12 * stream..][..12], &logits[state * CODES..][..CODES]);
        let normal = |at: usize| {
            let z = (f64::from(x[at % 12]) - means[at]) / log_sigmas[at].exp();
            (-z * z / 2.0 - log_sigmas[at]).exp() / TAU.sqrt()
        };
        let weighted =
            |code: usize| logits[code].exp() * (12 * code..12 * code + 12).map(normal).product::<f64>();
        ((0..CODES).map(weighted).sum::<f64>() / logits.iter().map(|logit| logit.exp()).sum::<f64>()).ln()
    };
    let expected: Vec<f64> = (0..features.frames() * 15)
        .map(|at| log_density(at / 15, at % 15, 0) + log_density(at / 15, at % 15, 1))
        .collect();
    for recogniser in paths().map(|compute| recogniser.to(compute)) {
        assert_close(
            &values(&Pass::of(&recogniser, recogniser.parameters(), examples, 0.0).emissions),
            &expected,
            1e-4,
            "emissions",
        );
    }
}

#[test]
fn estimation_climbs_and_the_gradients_pass() {
    let (train, recognisers) = (speech(Split::Train), [1, 2, 4].map(|passes| estimated(true, passes)));
    assert!(
        recognisers.iter().map(|recogniser| log_likelihood(recogniser, &train)).is_sorted_by(|a, b| a < b)
    );
    assert!(errors(&recognisers[2], &train) < train.len() / 3);

    let (batch, objective) = (speech(Split::Dev), Mce::default());
    let check = GradientCheck::new(&recognisers[2], &objective, &batch[..3], 1.0);
    let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
    assert!(checks.len() == 16 && checks.iter().all(|check| check.passed), "{checks:#?}");
}

#[test]
fn k_means_that_carries_on_is_one_longer_stage() {
    for semi_continuous in [false, true] {
        let mut twice = estimated(semi_continuous, 2);
        k_means(&mut twice, 1, true);
        let means = |recogniser: &Recogniser| recogniser.parameters()["means.0"].values();
        assert_close(&means(&twice), &means(&estimated(semi_continuous, 3)), 1e-5, semi_continuous);
    }
}

#[test]
fn baum_welch_is_refused_and_a_saved_model_is_the_same() {
    let folder = small_corpus();
    earwright(folder.path(), "run quickstart --corpus words.csv --set model.semi_continuous=true")
        .fails_with(&["model.semi_continuous", "segmental-k-means"]);
    let (recogniser, dev) = (estimated(true, 1), speech(Split::Dev));
    let loaded = Recogniser::from_bytes(&recogniser.to_bytes(), Compute::default()).unwrap();
    assert_eq!(log_likelihood(&loaded, &dev), log_likelihood(&recogniser, &dev));
}
