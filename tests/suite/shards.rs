//! How a batch is cut into shards is no part of the model.

use earwright::burn::nn::DropoutConfig;
use earwright::frontend::{Layer, LayerSetup, LayerValues, Streams};
use earwright::objective::{Mce, Objective, Pass};
use earwright::registry::register_layer;
use earwright::train::{Optimiser, Stepper};
use earwright::{Compute, Lengths, Result, Tensor};
use earwright_corpus::Split;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::support::{assert_close, config, descent, estimate, norm, speech, uniform};

/// MCE, in shards of so many times the usual size.
struct InShardsOf(usize);

impl Objective for InShardsOf {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        Mce::default().loss(pass)
    }

    fn shard_scale(&self) -> usize {
        self.0
    }
}

/// Draws as a user's layer may: on Burn's generator, or from the one seed of a pass.
#[derive(Serialize, Deserialize)]
struct OwnNoise {
    from_seed: bool,
}

impl Layer for OwnNoise {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Ok(setup.input_dims())
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        if !self.from_seed {
            return own.with_module(|_| DropoutConfig::new(0.3).init(), |dropout| dropout.forward(input));
        }
        let Some(seed) = own.training_seed() else { return input };
        let (shape, random) = (input.dims(), &mut crate::support::random(seed));
        input + own.compute().floats(uniform(random, shape.iter().product(), -1.0..1.0), shape)
    }
}

/// How far three plain steps move each trained value, for each (size of shard, seed).
fn moves<const N: usize>(layer: &Value, group: &str, runs: [(usize, u64); N]) -> [Vec<f64>; N] {
    let (mut config, train) = (config(3, 1), speech(Split::Train));
    config.frontend.streams = Streams::None;
    let branch = json!({ "input": "cepstra", "layers": [layer, { "kind": "transform", "dims": 8 }] });
    config.frontend.branches = vec![serde_json::from_value(branch).unwrap()];
    let start = estimate(&config, &train, Compute::default()).0;
    let mut descent = descent(&[(group, 0.01), ("means", 0.1)], 1);
    descent.optimiser = Optimiser::Gpd;
    runs.map(|(scale, seed)| {
        let objective = InShardsOf(scale);
        let mut stepper = Stepper::new(&descent, &start, &objective, &train).unwrap().seeded(seed);
        for _ in 0..3 {
            stepper.step(&Vec::from_iter(0..train.len()), 0.0).unwrap();
        }
        let pairs = stepper.recogniser().parameters().iter().zip(start.parameters().iter());
        pairs
            .flat_map(|(now, then)| now.values().into_iter().zip(then.values()).map(|(now, then)| now - then))
            .collect()
    })
}

#[test]
fn a_model_that_draws_at_random_trains_to_the_same_values_at_two_sizes_of_shard() {
    register_layer::<OwnNoise>("own-noise");
    for layer in [
        json!({ "kind": "dropout", "chance": 0.3 }),
        json!({ "kind": "time-delay", "channels": 16, "dropout": 0.3, "stride": 2 }),
        json!({ "kind": "own-noise", "from_seed": false }),
        json!({ "kind": "own-noise", "from_seed": true }),
    ] {
        let [small, large, other_seed] = moves(&layer, "transform", [(1, 0), (16, 0), (1, 1)]);
        assert_close(&large, &small, 1e-3, &layer);
        let gaps: Vec<f64> = small.iter().zip(other_seed).map(|(a, b)| a - b).collect();
        assert!(norm(&gaps) > 0.02 * norm(&small), "{layer}: the draws do not matter");
    }
}

#[test]
fn batch_normalisation_sees_the_same_frames_under_any_objective() {
    let [small, large] = moves(&json!({ "kind": "batch-norm" }), "batch-norm", [(1, 0), (16, 0)]);
    assert!(small == large && norm(&small) > 0.0);
}
