//! The random field along frequency alone, for each word, and by its pseudo-likelihood.

use std::f64::consts::TAU;

use earwright::objective::Mce;
use earwright::{Compute, Durations, Recogniser};
use earwright_experiment::gradcheck::GradientCheck;
use serde_json::{Value, json};

use crate::random_field::{BANDS, coupling, couplings, example, lattice_config, noise, scores, scrambled};
use crate::support::assert_close;

fn field(states: usize, settings: Value, seed: u64) -> Recogniser {
    scrambled(
        &lattice_config(states, Durations::Geometric, Some(settings)),
        Compute::default().double_precision(),
        seed,
    )
}

/// Takes the values that `from` has under the same name and shape.
fn copy(from: &Recogniser, to: &mut Recogniser) {
    for theirs in from.parameters().iter() {
        if to.parameters()[theirs.name()].shape() == theirs.shape() {
            to.parameters_mut().set(theirs.name(), theirs.values());
        }
    }
}

#[test]
fn the_pseudo_likelihood_is_the_product_of_the_papers_conditionals() {
    const FRAMES: usize = 4;
    const SIGMA: f64 = 0.6;
    let mut recogniser =
        field(1, json!({ "components": 1, "smoother": false, "pseudo_likelihood": true }), 3);
    recogniser.parameters_mut().set("variances.0", [SIGMA.ln(); 2 * BANDS]);
    recogniser.parameters_mut().set("transitions", [0.0; 2]);
    let (couplings, means, observed) =
        (couplings(&recogniser), recogniser.parameters()["means.0"].values(), noise(FRAMES, 4));
    let error = |cell: usize| observed[cell] - means[cell % BANDS];
    let conditional = |cell: usize| {
        let pull: f64 =
            (0..observed.len()).map(|other| coupling(couplings, cell, other) * error(other)).sum();
        -0.5 * ((error(cell) - pull) / SIGMA).powi(2) - (SIGMA * TAU.sqrt()).ln()
    };
    let expected = (0..observed.len()).map(conditional).sum::<f64>() + FRAMES as f64 * 0.5_f64.ln();
    assert_close(&scores(&recogniser, &observed)[..1], &[expected], 1e-12, "the pseudo-likelihood");
}

#[test]
fn a_coupling_that_starts_at_zero_stays_there() {
    let along_bands = field(3, json!({ "field_start": [0.5, 0, 0] }), 5);
    let mut general = field(3, json!({}), 5);
    general.parameters_mut().set("field", [along_bands.parameters()["field"].values()[0], -50.0, -50.0]);
    assert_close(&scores(&along_bands, &noise(9, 6)), &scores(&general, &noise(9, 6)), 1e-12, "the scores");
}

#[test]
fn each_word_is_scored_with_its_own_coefficients() {
    let (by_word, mut shared) = (field(3, json!({ "by_word": true }), 7), field(3, json!({}), 8));
    copy(&by_word, &mut shared);
    for word in 0..2 {
        for (name, count) in [("smoother", 8), ("field", 3)] {
            shared
                .parameters_mut()
                .set(name, by_word.parameters()[name].values()[word * count..][..count].to_vec());
        }
        let [own, common] = [&by_word, &shared].map(|recogniser| scores(recogniser, &noise(9, 9)));
        assert!((own[word] - common[word]).abs() < 1e-9 && (own[1 - word] - common[1 - word]).abs() > 1e-3);
    }
    let mut config = by_word.config().clone();
    config.model.silence_states = 1;
    assert!(
        config
            .init(by_word.labels().to_vec(), Compute::default())
            .unwrap_err()
            .to_string()
            .contains("by_word")
    );
}

#[test]
fn in_each_variant_icm_only_climbs_and_the_gradients_pass() {
    let variants = [
        json!({ "field_start": [0.5, 0, 0] }),
        json!({ "by_word": true }),
        json!({ "pseudo_likelihood": true }),
        json!({ "pseudo_likelihood": true, "time_reach": 2, "frequency_reach": 2 }),
    ];
    for settings in variants {
        let mut raised = 0;
        for seed in 0..6 {
            let after = |sweeps: usize| {
                let mut settings = settings.clone();
                settings["sweeps"] = sweeps.into();
                scores(&field(4, settings, seed), &noise(15, 100 + seed))
            };
            let climb: Vec<_> = (0..4).map(after).collect();
            assert!(
                (0..2).all(|word| climb.is_sorted_by_key(|scores| scores[word])),
                "{settings}: {climb:?}"
            );
            raised += usize::from(climb[1] > climb[0]);
        }
        assert!(raised > 2, "{settings}");

        let (recogniser, mut objective) =
            (field(3, settings.clone(), 7).to(Compute::default()), Mce::default());
        objective.alpha = 0.1;
        let examples = [example(&noise(7, 5), "a"), example(&noise(12, 6), "b")];
        let check = GradientCheck::new(&recogniser, &objective, &examples, 0.0);
        let checks = [check.against_finite_differences(), check.fused_against_composed()].concat();
        assert!(checks.iter().all(|check| check.passed), "{settings}: {checks:#?}");
    }
}
