//! What the data says of one state.

use super::states::State;
use crate::data::clustering::Gaussian;

/// A state as the data would have it. Weights are counts of frames, and nothing is floored.
pub(super) struct Counts {
    pub mixtures: Vec<Vec<Gaussian>>,
    /// How often each of its transitions was taken.
    pub transitions: Vec<f64>,
}

impl Counts {
    /// What `frames` frames drawn from `state` would say.
    pub fn typical_of(state: &State, frames: f64) -> Self {
        let mut mixtures = state.mixtures.clone();
        mixtures.iter_mut().flatten().for_each(|gaussian| gaussian.weight *= frames);
        Self {
            mixtures,
            transitions: state.transitions.iter().map(|probability| probability * frames).collect(),
        }
    }

    /// Adds what other utterances say of the same state.
    pub fn pool(&mut self, other: &Self) {
        self.transitions.iter_mut().zip(&other.transitions).for_each(|(own, other)| *own += other);
        let gaussians = self.mixtures.iter_mut().flatten().zip(other.mixtures.iter().flatten());
        gaussians.for_each(|(own, other)| own.pool(other));
    }
}
