//! What a recogniser's parts do in training that they do not in use, and what follows for the shards of a batch.

use crate::data::shards::scaled_shards;
use crate::recogniser::FeatureBatch;
use crate::{Compute, Example, Parameters, Recogniser, randomness};

#[derive(Default)]
pub(super) struct TrainModeEffects {
    /// Whether they draw on Burn's generator, as Burn's own dropout does. The shards' forward passes must then take turns.
    pub use_generator: bool,
    /// Whether one stream of draws serves all utterances of a pass.
    share_draws: bool,
    /// Whether they measure a whole shard, as batch normalisation does.
    pool_statistics: bool,
    /// Whether they move running statistics that cannot be kept.
    pub lose_statistics: bool,
}

impl TrainModeEffects {
    /// Watches one pass of training, as far as the emissions of `example`.
    pub fn of(recogniser: &Recogniser, groups: &[&str], example: &Example, words: &[usize]) -> Self {
        let (compute, mut seen) = (recogniser.parameters().compute(), Self::default());
        let pass = |parameters: &Parameters| {
            parameters.seed_draws(vec![0]);
            let features = FeatureBatch::new(recogniser, parameters, [(example.inputs(), Some(words))]);
            recogniser.emissions(parameters, &features.streams, &features.lengths);
            seen.share_draws = parameters.has_shared_a_seed();
            seen.lose_statistics = parameters.loses_statistics();
            seen.pool_statistics = seen.lose_statistics || !parameters.moved_statistics().is_empty();
            compute.floats([0.0], [1])
        };
        let use_generator = randomness::is_drawn_on_by(compute.device(), || {
            drop(recogniser.parameters().gradient(groups, pass))
        });
        Self { use_generator, share_draws: use_generator || seen.share_draws, ..seen }
    }

    /// The shards of `picks`. The `scale` that an objective asks for is granted only where it cannot change the model.
    pub fn shards(
        &self,
        picks: &[usize],
        frames_of: impl Fn(usize) -> usize,
        compute: &Compute,
        scale: usize,
    ) -> Vec<Vec<usize>> {
        match (self.pool_statistics, self.share_draws) {
            (true, _) => scaled_shards(picks, frames_of, compute, 1),
            // Alone in its shard, an utterance has the draws to itself.
            (false, true) => picks.iter().map(|&pick| vec![pick]).collect(),
            (false, false) => scaled_shards(picks, frames_of, compute, scale),
        }
    }
}
