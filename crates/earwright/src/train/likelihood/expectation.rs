//! Alignments and expected counts. Both are gradients of the log likelihood, so the operations that
//! descent uses supply them too, fused or composed.

use burn::tensor::Tensor;
use rayon::prelude::*;

use super::estimation::{Counts, Estimation};
use super::states::{self, Gaussian, State};
use crate::acoustic::{StreamMixtures, StreamNames};
use crate::batch::shards;
use crate::group::{MEANS, TRANSITIONS, VARIANCES, WEIGHTS};
use crate::topology::{Topology, arc_scores, stay_arc};
use crate::trellis::{Graph, Trellis};
use crate::{Lengths, Parameters, math};

const ARCS: &str = "arcs";

/// One word's states on their own, with their arc scores and log weights as free parameters.
struct Word<'a> {
    estimation: &'a Estimation,
    /// The model's number for each of its states, silence's included.
    numbers: Vec<usize>,
    states: Vec<State>,
    parameters: Parameters,
    graph: Graph,
    shards: Vec<Vec<usize>>,
}

impl<'a> Word<'a> {
    fn new(estimation: &'a Estimation, word: usize) -> Self {
        let (topology, compute) = (estimation.topology, &estimation.compute);
        let numbers: Vec<usize> = topology.states_of(word).chain(topology.silence()).collect();
        let states: Vec<State> = numbers.iter().map(|&number| estimation.states[number].clone()).collect();
        let mut parameters = Parameters::new(compute.clone());
        states::store(&states, &mut parameters);
        let arcs = math::values(&arc_scores(parameters[TRANSITIONS].flat()));
        parameters.insert(ARCS, &[arcs.len()], arcs);
        let shards = shards(&estimation.utterances[word], |pick| estimation.features.frames(pick), compute);
        Self {
            estimation,
            numbers,
            states,
            parameters,
            graph: Topology { words: 1, ..estimation.topology }.graph(),
            shards,
        }
    }

    /// `[shard, frames, the word's states]`, and the word's trellis.
    fn emissions(&self, parameters: &Parameters, shard: &[usize]) -> (Tensor<3>, Lengths, Trellis<'_>) {
        let compute = parameters.compute();
        let (streams, lengths) = self.estimation.features.batch(shard, compute);
        let scores = streams.into_iter().enumerate().map(|(stream, features)| {
            let names = StreamNames::of(stream);
            let mixtures = StreamMixtures {
                means: parameters[&names.means].flat(),
                log_sigmas: parameters[&names.log_sigmas].flat(),
                log_weights: parameters.tensor(&names.weight_logits),
                exponents: compute.floats(vec![1.0; self.states.len()], [self.states.len()]),
            };
            mixtures.scores(features, &lengths, compute)
        });
        let emissions = scores.reduce(Tensor::add).expect("a front-end has at least one stream");
        (emissions, lengths, Trellis::new(&self.graph, parameters[ARCS].flat(), compute))
    }

    fn alignments(&self) -> Vec<(usize, Vec<usize>)> {
        let align = |shard: &Vec<usize>| {
            let (emissions, lengths, trellis) = self.emissions(&self.parameters, shard);
            let paths = trellis.best_paths(&emissions, &lengths, &vec![0; shard.len()]);
            let in_model = |path: Vec<usize>| {
                path.into_iter().map(|state| self.numbers[self.graph.emission(state)]).collect()
            };
            shard
                .iter()
                .zip(paths)
                .filter_map(|(&pick, path)| Some((pick, in_model(path?))))
                .collect::<Vec<_>>()
        };
        self.shards.iter().flat_map(align).collect()
    }

    fn counts(&self) -> (f64, Vec<Counts>) {
        let shard_gradient = |shard: &Vec<usize>| {
            self.parameters.gradient(&[MEANS, VARIANCES, WEIGHTS, ARCS], |parameters| {
                let (emissions, lengths, trellis) = self.emissions(parameters, shard);
                trellis.scores(emissions, &lengths, 1.0).sum()
            })
        };
        let parts: Vec<_> = self.shards.par_iter().map(shard_gradient).collect();
        let (log_likelihood, gradient) = Parameters::sum(parts);
        (log_likelihood, counts_from_gradient(&self.states, &gradient))
    }
}

/// With posteriors γ, the gradients of a log weight, a mean and a log σ are `Σ γ`, `Σ γ (x − μ) / σ²` and
/// `Σ γ ((x − μ)² / σ² − 1)`: the three moments that re-estimation needs.
fn counts_from_gradient(states: &[State], gradient: &Parameters) -> Vec<Counts> {
    let by_arc = gradient[ARCS].values();
    let mut counts: Vec<Counts> = (0..states.len())
        .map(|state| Counts { mixtures: Vec::new(), stays: by_arc[stay_arc(state)] })
        .collect();
    for stream in 0..states[0].mixtures.len() {
        let StreamNames { means, log_sigmas, weight_logits, .. } = StreamNames::of(stream);
        let [mut by_mean, mut by_log_sigma, mut by_log_weight] =
            [means, log_sigmas, weight_logits].map(|name| gradient[&name].values().into_iter());
        for (state, counts) in states.iter().zip(&mut counts) {
            let mixture = state.mixtures[stream].iter().zip(&mut by_log_weight).map(|(old, frames)| {
                let share = 1.0 / frames.max(f64::EPSILON);
                let slopes = (&mut by_mean).zip(&mut by_log_sigma);
                let moments = old.mean.iter().zip(&old.sigma).zip(slopes).map(|((mean, sigma), slopes)| {
                    let shift = sigma * sigma * slopes.0 * share;
                    let variance = sigma * sigma * (1.0 + slopes.1 * share) - shift * shift;
                    (mean + shift, variance.max(0.0).sqrt())
                });
                let (mean, sigma) = moments.unzip();
                Gaussian { weight: frames, mean, sigma }
            });
            counts.mixtures.push(mixture.collect());
        }
    }
    counts
}

impl Estimation {
    /// Each utterance with the state of every frame on its best path.
    pub(super) fn best_alignments(&self) -> Vec<(usize, Vec<usize>)> {
        (0..self.topology.words)
            .into_par_iter()
            .flat_map_iter(|word| Word::new(self, word).alignments())
            .collect()
    }

    /// The log likelihood of the data, and every state's expected counts.
    pub(super) fn expected_counts(&self) -> (f64, Vec<Counts>) {
        let words: Vec<_> =
            (0..self.topology.words).into_par_iter().map(|word| Word::new(self, word).counts()).collect();
        let (mut log_likelihood, mut counts, mut silence) = (0.0, Vec::new(), Vec::<Counts>::new());
        for (word_likelihood, mut own) in words {
            log_likelihood += word_likelihood;
            let around = own.split_off(self.topology.word_states);
            counts.extend(own);
            match silence.is_empty() {
                true => silence = around,
                false => silence.iter_mut().zip(around).for_each(|(so_far, more)| so_far.pool(more)),
            }
        }
        counts.extend(silence);
        (log_likelihood, counts)
    }
}
