//! Semi-continuous models: all states share one codebook of Gaussians for each stream, and differ in their weights.

use burn::tensor::Tensor;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::{AlignedData, Combination, EmissionModel, Estimator, Exponents, SIGMA_FLOOR, StreamNames};
use crate::data::clustering::Gaussian;
use crate::group::VARIANCES;
use crate::math::{constant, log_softmax, values};
use crate::ops::Mixtures;
use crate::ops::cepstra::project;
use crate::{Compute, Lengths, Parameters, Result};

/// Each state spreads this many frames evenly over the codes, so that none is impossible.
const EVEN_FRAMES: f64 = 1.0;
/// A state in some context borrows this many frames from its phone.
const BACK_OFF_FRAMES: f64 = 20.0;
/// A code with fewer frames keeps its Gaussian.
const MIN_FRAMES: f64 = 5.0;
/// No σ goes below this share of its coefficient's over all frames.
const LOWEST_SIGMA_SHARE: f64 = 0.1;
/// Steps of expectation-maximisation along the first paths, and along each later set.
const STEPS: [usize; 2] = [4, 1];
/// Frames whose posteriors are in memory at once, on each thread.
const FRAMES_AT_ONCE: usize = 1024;

/// A stream's means and log σs are `[codes, dims]`, and its weights' logits `[states, codes]`.
#[derive(Clone, Debug)]
pub(crate) struct SemiContinuous {
    streams: Vec<StreamNames>,
    codes: usize,
    exponents: Exponents,
    combination: Combination,
}

impl SemiContinuous {
    pub fn new(streams: usize, codes: usize, exponents: Exponents, combination: Combination) -> Self {
        Self { streams: (0..streams).map(StreamNames::of).collect(), codes, exponents, combination }
    }

    /// From one stream's `features` `[batch, frames, dims]` to each code's log density, `[batch, frames, codes]`.
    fn log_densities(
        &self,
        parameters: &Parameters,
        names: &StreamNames,
        features: Tensor<3>,
        lengths: &Lengths,
    ) -> Tensor<3> {
        let compute = parameters.compute();
        let codebook = Mixtures {
            means: parameters[&names.means].flat(),
            log_sigmas: parameters[&names.log_sigmas].flat(),
            log_weights: compute.floats(vec![0.0; self.codes], [self.codes, 1]),
        };
        codebook.scores(features, lengths, compute)
    }
}

impl EmissionModel for SemiContinuous {
    fn scores_frames_apart(&self) -> bool {
        true
    }

    fn init(&self, states: usize, stream_dims: &[usize], parameters: &mut Parameters) -> Result<()> {
        for (names, &dims) in self.streams.iter().zip(stream_dims) {
            let mut zeros = |name: &str, shape: [usize; 2]| {
                parameters.insert(name, &shape, vec![0.0; shape[0] * shape[1]])
            };
            zeros(&names.means, [self.codes, dims]);
            zeros(&names.log_sigmas, [self.codes, dims]);
            zeros(&names.weight_logits, [states, self.codes]);
        }
        self.combination.init(states, stream_dims.len(), parameters);
        Ok(())
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        self.combination.forward(parameters, self.by_stream(parameters, streams, lengths))
    }

    fn by_stream(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Vec<Tensor<3>> {
        let each = self.streams.iter().zip(streams).zip(self.exponents.by_stream(parameters));
        let scores = each.map(|((names, features), exponents)| {
            let log_densities = self.log_densities(parameters, names, features.clone(), lengths);
            // The result does not depend on the shift, so the shift can stay off the tape.
            let peak = constant(&log_densities).max_dim(2);
            let weights = log_softmax(parameters.tensor::<2>(&names.weight_logits), 1).exp().transpose();
            let mixed = project(shares(log_densities - peak.clone()), weights).log() + peak;
            mixed * exponents.unsqueeze()
        });
        scores.collect()
    }

    fn constrain(&self, parameters: &mut Parameters, group: &str) {
        if group == VARIANCES {
            self.streams.iter().for_each(|names| names.floor_sigmas(parameters));
        }
    }

    fn estimator(&self) -> Option<&dyn Estimator> {
        Some(self)
    }
}

/// The exponential of `below_peak`, of any shape. It is floored far below what matters, since denormal numbers are slow.
fn shares<const D: usize>(below_peak: Tensor<D>) -> Tensor<D> {
    const LOWEST: f64 = -50.0;
    below_peak.clamp_min(LOWEST).exp()
}

impl Estimator for SemiContinuous {
    fn estimate(&self, parameters: &mut Parameters, data: &AlignedData) {
        for (stream, names) in self.streams.iter().enumerate() {
            let mut by_state: Vec<Vec<&[f32]>> = vec![Vec::new(); data.parents.len()];
            for path in data.paths {
                let observed = &data.utterances[path.utterance][stream];
                path.states()
                    .enumerate()
                    .for_each(|(frame, state)| by_state[state].push(observed.frame(frame)));
            }
            let overall =
                Gaussian::of(parameters[&names.means].shape()[1], by_state.iter().flatten().copied());
            if data.is_first {
                self.scatter_codes(parameters, names, &by_state, &overall, data.seed);
            }
            for _ in 0..STEPS[usize::from(!data.is_first)] {
                let counts: Vec<Counts> = by_state
                    .par_iter()
                    .enumerate()
                    .map(|(state, frames)| self.count(parameters, names, state, frames))
                    .collect();
                maximise_codebook(parameters, names, &counts, &overall);
                maximise_weights(parameters, names, &counts, data.parents);
            }
        }
    }
}

/// What one state's frames say of each code: `[codes][frames, Σ x by dim, Σ x² by dim]`.
struct Counts(Vec<Vec<f64>>);

impl SemiContinuous {
    /// Starts the codes on random frames of evenly spaced states, since silence would take most of any others.
    fn scatter_codes(
        &self,
        parameters: &mut Parameters,
        names: &StreamNames,
        by_state: &[Vec<&[f32]>],
        overall: &Gaussian,
        seed: u64,
    ) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let visited: Vec<_> = by_state.iter().filter(|frames| !frames.is_empty()).collect();
        let frame = |code: usize| {
            let frames = visited[code * visited.len() / self.codes];
            frames[random.random_range(0..frames.len())].iter().copied().map(f64::from)
        };
        parameters.set(&names.means, (0..self.codes).flat_map(frame));
        let log_sigmas: Vec<f64> = overall.sigma.iter().map(|sigma| sigma.max(SIGMA_FLOOR).ln()).collect();
        parameters.set(&names.log_sigmas, log_sigmas.repeat(self.codes));
        parameters.set(&names.weight_logits, vec![0.0; by_state.len() * self.codes]);
    }

    fn count(&self, parameters: &Parameters, names: &StreamNames, state: usize, frames: &[&[f32]]) -> Counts {
        let (compute, dims): (&Compute, _) = (parameters.compute(), parameters[&names.means].shape()[1]);
        let logits = parameters.tensor::<2>(&names.weight_logits).narrow(0, state, 1);
        let mut sums = vec![0.0; self.codes * (1 + 2 * dims)];
        for some in frames.chunks(FRAMES_AT_ONCE) {
            let x =
                compute.floats(some.iter().copied().flatten().copied().map(f64::from), [some.len(), dims]);
            let log_densities =
                self.log_densities(parameters, names, x.clone().unsqueeze(), &Lengths::new([some.len()]));
            let joint = log_densities.squeeze_dim::<2>(0) + logits.clone();
            let unscaled = shares(joint.clone() - joint.max_dim(1));
            let moments = Tensor::cat(vec![x.clone().narrow(1, 0, 1).ones_like(), x.clone(), x.square()], 1);
            let counted = unscaled.clone().transpose().matmul(moments / unscaled.sum_dim(1));
            sums.iter_mut().zip(values(&counted)).for_each(|(sum, more)| *sum += more);
        }
        Counts(sums.chunks(1 + 2 * dims).map(<[f64]>::to_vec).collect())
    }
}

fn maximise_codebook(
    parameters: &mut Parameters,
    names: &StreamNames,
    counts: &[Counts],
    overall: &Gaussian,
) {
    let (mut means, mut log_sigmas) =
        (parameters[&names.means].values(), parameters[&names.log_sigmas].values());
    let dims = overall.mean.len();
    for code in 0..counts[0].0.len() {
        let total = |moment: usize| counts.iter().map(|state| state.0[code][moment]).sum::<f64>();
        let frames = total(0);
        for dim in (0..dims).filter(|_| frames >= MIN_FRAMES) {
            let mean = total(1 + dim) / frames;
            let sigma = (total(1 + dims + dim) / frames - mean * mean).max(0.0).sqrt();
            means[code * dims + dim] = mean;
            log_sigmas[code * dims + dim] =
                sigma.max(LOWEST_SIGMA_SHARE * overall.sigma[dim]).max(SIGMA_FLOOR).ln();
        }
    }
    parameters.set(&names.means, means);
    parameters.set(&names.log_sigmas, log_sigmas);
}

fn maximise_weights(parameters: &mut Parameters, names: &StreamNames, counts: &[Counts], parents: &[usize]) {
    let frames: Vec<Vec<f64>> =
        counts.iter().map(|state| state.0.iter().map(|code| code[0]).collect()).collect();
    let logits = super::discrete::smoothed_logits(&frames, parents, BACK_OFF_FRAMES, EVEN_FRAMES);
    parameters.set(&names.weight_logits, logits.concat());
}
