use super::*;
use crate::testing::{FRAMES, assert_close, assert_gradient, uniform, wide};

const STATES: usize = 18;

/// `inputs` are features, means, log σs, log weights and exponents.
fn reference(inputs: &[Vec<f64>; 5]) -> Vec<f64> {
    let [features, means, log_sigmas, log_weights, exponents] = inputs;
    let (components, dims) = (log_weights.len() / STATES, means.len() / log_weights.len());
    let mut scores = vec![0.0; FRAMES.row_count() * STATES];
    for (row, state) in FRAMES.rows().into_iter().flat_map(|row| (0..STATES).map(move |state| (row, state))) {
        let density = |gaussian: usize| {
            let factors = (0..dims).map(|dim| {
                let sigma = log_sigmas[gaussian * dims + dim].exp();
                let z = (features[row * dims + dim] - means[gaussian * dims + dim]) / sigma;
                (-0.5 * z * z).exp() / (sigma * std::f64::consts::TAU.sqrt())
            });
            log_weights[gaussian].exp() * factors.product::<f64>()
        };
        let total: f64 = (state * components..(state + 1) * components).map(density).sum();
        scores[row * STATES + state] = exponents[state] * total.ln();
    }
    scores
}

#[test]
fn every_instruction_set_matches_the_formula() {
    for (components, dims) in [(1, 17), (3, 2)] {
        let inputs = [
            uniform(1, FRAMES.row_count() * dims, -2.0..2.0),
            uniform(2, STATES * components * dims, -1.0..1.0),
            uniform(3, STATES * components * dims, -0.5..0.5),
            uniform(4, STATES * components, -2.0..0.0),
            uniform(5, STATES, 0.5..1.5),
        ];
        let [features, means, log_sigmas, log_weights, exponents] = &inputs;
        let mixtures = Mixtures { means, log_sigmas, log_weights, exponents };
        let mut upstream = uniform(6, FRAMES.row_count() * STATES, -1.0..1.0);
        // Every third state is skipped throughout, and every state in the first tile.
        upstream.iter_mut().step_by(3).for_each(|skipped| *skipped *= SKIP_THRESHOLD / 2.0);
        upstream[..TILE * STATES].fill(0.0);
        let exact = inputs.each_ref().map(|input| wide(input));

        for set in InstructionSet::available() {
            assert_close(&forward(set, mixtures, features, FRAMES, None).0, &reference(&exact));
            let wanting = |features_too, spreads, exponents| {
                let wanted = Wanted { features: features_too, spreads, exponents };
                let (scores, saved) = forward(set, mixtures, features, FRAMES, Some(wanted));
                assert_close(&scores, &reference(&exact));
                backward(&saved.unwrap(), mixtures, features, &upstream, FRAMES)
            };
            let all = wanting(true, true, true);
            assert_eq!(wanting(false, false, false).means, all.means);
            assert_eq!(wanting(true, false, false).features, all.features);
            assert_eq!(wanting(false, true, true).log_sigmas, all.log_sigmas);
            let gradients = [all.features, all.means, all.log_sigmas, all.log_weights, all.exponents];
            for (at, gradient) in gradients.iter().enumerate() {
                assert_gradient(gradient, &exact[at], &upstream, |moved| {
                    let mut inputs = exact.clone();
                    inputs[at] = moved.to_vec();
                    reference(&inputs)
                });
            }
        }
    }
}
