//! The field's log density along given paths, and the plain emissions from which their search starts.

use std::f64::consts::TAU;

use burn::tensor::Tensor;

use super::coefficients::Coefficients;
use super::{LOG_SIGMAS, MEANS, RandomField, WEIGHT_LOGITS};
use crate::acoustic::Path;
use crate::math::log_softmax;
use crate::ops::Mixtures;
use crate::{Compute, Lengths, Parameters};

impl RandomField {
    /// `[states × components, bands]`.
    pub(super) fn means(&self, parameters: &Parameters) -> Tensor<2> {
        parameters.tensor::<3>(MEANS).flatten(0, 1)
    }

    /// `[states × components]`.
    pub(super) fn log_weights(&self, parameters: &Parameters) -> Tensor<1> {
        log_softmax(parameters.tensor::<2>(WEIGHT_LOGITS), 1).flatten(0, 1)
    }

    /// From `bands` `[batch, frames, bands]` to each state's best component's score, `[batch, frames, states]`,
    /// with no field, and with the mean that a component would have among neighbours like itself.
    pub(super) fn plain_emissions(
        &self,
        parameters: &Parameters,
        bands: Tensor<3>,
        lengths: &Lengths,
    ) -> Tensor<3> {
        let (compute, [batch, frames, width]) = (parameters.compute(), bands.dims());
        let around = self.means(parameters).repeat_dim(1, 2 * self.time_reach + 1);
        let [gaussians, _] = around.dims();
        let sets = self.set_of(gaussians / self.components - 1) + 1;
        let smoothed = |(set, own): (usize, Tensor<2>)| {
            own.matmul(self.banded(self.coefficients(parameters, set).smoothing, width, parameters))
        };
        let apart = Mixtures {
            means: Tensor::cat(
                around.split(gaussians / sets, 0).into_iter().enumerate().map(smoothed).collect(),
                0,
            )
            .flatten(0, 1),
            log_sigmas: parameters.tensor::<2>(LOG_SIGMAS).repeat_dim(1, self.components).flatten(0, 1),
            log_weights: self.log_weights(parameters).unsqueeze_dim(1),
        };
        let by_component = [batch, frames, gaussians / self.components, self.components];
        apart.scores(bands, lengths, compute).reshape(by_component).max_dim(3).squeeze_dim(3)
    }

    /// From `bands` `[batch, frames, bands]` to the log density of each path's frames and components, `[paths]`.
    ///
    /// With `u = (O − μ) / σ` over the whole lattice, that is `−½ uᵀ (I − C) u + ½ log det (I − C) − Σ log σ √2π`.
    /// The pseudo-likelihood is `−½ |(I − C) u|² − Σ log σ √2π`.
    pub(super) fn log_densities(
        &self,
        parameters: &Parameters,
        Coefficients { smoothing, precision }: &Coefficients,
        bands: Tensor<3>,
        lengths: &Lengths,
        paths: &[&Path],
    ) -> Tensor<1> {
        let (compute, [_, padded, width]) = (parameters.compute(), lengths.check("features", &bands));
        let lattice = Rows::new(paths, lengths, padded, self.time_reach);
        let states: Vec<usize> = paths.iter().flat_map(|path| path.states()).collect();
        let components = paths.iter().flat_map(|path| &path.components);
        let gaussians: Vec<usize> = states
            .iter()
            .zip(components)
            .map(|(state, component)| state * self.components + component)
            .collect();
        let (states, chosen) = (compute.indices(states), compute.indices(gaussians.iter().copied()));

        let means = match self.smoother {
            true => lattice
                .around(self.means(parameters), |row| gaussians[row], compute)
                .matmul(self.banded(smoothing.clone(), width, parameters)),
            false => self.means(parameters).select(0, chosen.clone()),
        };
        let log_sigmas = parameters.tensor::<2>(LOG_SIGMAS);
        let observed = bands.flatten::<2>(0, 1).select(0, compute.indices(lattice.frames.iter().copied()));
        let errors = (observed - means) * (-log_sigmas.clone()).exp().select(0, states.clone());

        let coupled = match self.field {
            true => lattice.around(errors.clone(), |row| row, compute).matmul(self.banded(
                precision.clone(),
                width,
                parameters,
            )),
            false => errors.clone(),
        };
        let normalisers = log_sigmas.sum_dim(1).squeeze_dim::<1>(1) + 0.5 * width as f64 * TAU.ln();
        let energies = if self.pseudo_likelihood { coupled.square() } else { errors * coupled };
        let by_frame = self.log_weights(parameters).select(0, chosen)
            - normalisers.select(0, states)
            - energies.sum_dim(1).squeeze_dim(1) * 0.5;

        let scores = compute.floats(vec![0.0; paths.len()], [paths.len()]);
        let scores = crate::math::add_at(scores, lattice.paths.iter().copied(), by_frame, compute);
        if !self.field || self.pseudo_likelihood {
            return scores;
        }
        let determinants = self.log_determinants(precision.clone(), lengths.frames(), width, compute);
        scores + determinants.select(0, compute.indices(paths.iter().map(|path| path.utterance))) * 0.5
    }
}

/// The frames of all paths as rows, one path after another.
struct Rows {
    /// Each row's path.
    paths: Vec<usize>,
    /// Each row's place in the padded batch.
    frames: Vec<usize>,
    reach: usize,
}

impl Rows {
    fn new(paths: &[&Path], lengths: &Lengths, padded: usize, reach: usize) -> Self {
        let rows = paths.iter().enumerate().flat_map(|(at, path)| {
            (0..lengths.frames()[path.utterance]).map(move |frame| (at, path.utterance * padded + frame))
        });
        let (paths, frames) = rows.unzip();
        Self { paths, frames, reach }
    }

    /// From `table` `[entries, bands]` to the `entry` of each row's neighbours side by side, `[rows, frames × bands]`.
    /// Beyond a path's ends they are zero.
    fn around(&self, table: Tensor<2>, entry: impl Fn(usize) -> usize, compute: &Compute) -> Tensor<2> {
        let ([beyond, bands], span) = (table.dims(), 2 * self.reach + 1);
        let neighbour = |at: usize| {
            let row = (at / span + at % span).wrapping_sub(self.reach);
            if self.paths.get(row) == Some(&self.paths[at / span]) { entry(row) } else { beyond }
        };
        Tensor::cat(vec![table, compute.floats(vec![0.0; bands], [1, bands])], 0)
            .select(0, compute.indices((0..self.paths.len() * span).map(neighbour)))
            .reshape([self.paths.len(), span * bands])
    }
}
