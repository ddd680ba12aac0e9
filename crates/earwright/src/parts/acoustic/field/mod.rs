//! Li and Murua's two-dimensional HMM: given a path, the spectrogram is a Gaussian random field.

mod coefficients;
mod estimation;
mod icm;
mod score;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{EmissionModel, Estimator, Path, PathModel, SIGMA_FLOOR, Visit};
use crate::group::VARIANCES;
use crate::math::add_at;
use crate::{Error, FrameMatrix, Lengths, Parameters, Result};

/// `[states, components, bands]`.
const MEANS: &str = "means.0";
/// `[states, bands]`: the components share them.
const LOG_SIGMAS: &str = "variances.0";
/// `[states, components]`.
const WEIGHT_LOGITS: &str = "weights.0";
/// The coefficients `a` of the neighbourhood, row by row without its centre. Under `by_word`, a row for each word.
const SMOOTHER: &str = "smoother";
/// Logits of the coefficients `c`, for each distance in time and in frequency but none. Likewise.
const FIELD: &str = "field";

/// Partitioned Gaussians over one stream of bands, with a smoother of their means and a field that couples their errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RandomField {
    components: usize,
    /// Without it, every `a` is zero.
    smoother: bool,
    /// Without it, every `c` is zero.
    field: bool,
    /// What the `c` start as: their sums over the neighbours in the same frame, in the same band, and in neither.
    /// Those that start at 0 stay there.
    field_start: [f64; 3],
    /// Whether each word has `a` and `c` of its own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    by_word: bool,
    /// Whether a path scores the product of its cells' conditional densities, and not their joint density.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pseudo_likelihood: bool,
    /// The states of a word, if the models are of isolated whole words.
    #[serde(skip)]
    word_states: Option<usize>,
    /// τ: the neighbourhood's frames on each side.
    time_reach: usize,
    /// φ: its bands on each side.
    frequency_reach: usize,
    /// The most sweeps of ICM.
    sweeps: usize,
}

impl Default for RandomField {
    fn default() -> Self {
        Self {
            components: 4,
            smoother: true,
            field: true,
            field_start: [0.25; 3],
            by_word: false,
            pseudo_likelihood: false,
            word_states: None,
            time_reach: 1,
            frequency_reach: 1,
            sweeps: 4,
        }
    }
}

impl EmissionModel for RandomField {
    fn note_whole_words(&mut self, states: usize) {
        self.word_states = Some(states);
    }

    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        /// Keeps the model, and ICM's tables of it, within some hundred megabytes.
        const MAX_MEANS: usize = 10_000_000;
        let bands = super::only_stream(stream_dims)?;
        Error::unless_within("components", self.components, 1..=(MAX_MEANS / (states * bands)).min(1024))?;
        Error::unless_within("time_reach", self.time_reach, 1..=8)?;
        Error::unless_within("frequency_reach", self.frequency_reach, 1..=(bands - 1).min(8))?;
        Error::unless_within("sweeps", self.sweeps, 0..=1000)?;
        if self.by_word && self.word_states.is_none() {
            return Err(Error::setting(
                "by_word",
                "needs isolated words with models of their own and no silence; remove it",
            ));
        }
        let sets = self.set_of(states - 1) + 1;
        let each = |count: usize| if self.by_word { vec![sets, count] } else { vec![count] };
        let mut zeros =
            |name, shape: &[usize]| parameters.insert(name, shape, vec![0.0; shape.iter().product()]);
        zeros(MEANS, &[states, self.components, bands]);
        zeros(LOG_SIGMAS, &[states, bands]);
        zeros(WEIGHT_LOGITS, &[states, self.components]);
        if self.smoother {
            zeros(SMOOTHER, &each(self.offsets().count() - 1));
        }
        if self.field {
            let logits = self.starting_logits()?;
            parameters.insert(FIELD, &each(logits.len()), logits.repeat(sets));
        }
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        self.plain_emissions(parameters, streams[0].clone(), lengths)
    }

    fn constrain(&self, parameters: &mut Parameters, group: &str) {
        /// Keeps the coefficients' sum away from 1 by more than an `f32` rounds.
        const LARGEST_LOGIT: f64 = 8.0;
        match group {
            VARIANCES => {
                parameters.set_flat(LOG_SIGMAS, parameters[LOG_SIGMAS].flat().clamp_min(SIGMA_FLOOR.ln()))
            }
            FIELD if self.field => {
                parameters.set_flat(FIELD, parameters[FIELD].flat().clamp_max(LARGEST_LOGIT))
            }
            _ => {}
        }
    }

    fn path_model(&self) -> Option<&dyn PathModel> {
        Some(self)
    }

    fn estimator(&self) -> Option<&dyn Estimator> {
        Some(self)
    }
}

impl PathModel for RandomField {
    fn improve(
        &self,
        parameters: &Parameters,
        utterances: &[Vec<FrameMatrix>],
        paths: &mut [Path],
        timing: &dyn Fn(Visit) -> f64,
    ) {
        // With no coefficients, the plain path is already the best.
        let sweeps = if self.smoother || self.field { self.sweeps } else { 0 };
        for (set, places) in self.places_by_set(paths) {
            let tables = icm::Tables::new(self, &self.coefficients(parameters, set), parameters);
            for at in places {
                tables.improve(&utterances[paths[at].utterance][0], &mut paths[at], timing, sweeps);
            }
        }
    }

    fn scores(
        &self,
        parameters: &Parameters,
        streams: &[Tensor<3>],
        lengths: &Lengths,
        paths: &[Path],
    ) -> Tensor<1> {
        let compute = parameters.compute();
        let mut scores = compute.floats(vec![0.0; paths.len()], [paths.len()]);
        for (set, places) in self.places_by_set(paths) {
            let own: Vec<&Path> = places.iter().map(|&at| &paths[at]).collect();
            let densities = self.log_densities(
                parameters,
                &self.coefficients(parameters, set),
                streams[0].clone(),
                lengths,
                &own,
            );
            scores = add_at(scores, places.into_iter(), densities, compute);
        }
        scores
    }
}
