//! Iterated conditional modes: each frame in turn takes the state and component that do best while the rest stand still.
//!
//! It only finds a path. The path's score comes from tensor operations.

use std::ops::Range;

use super::coefficients::Coefficients;
use super::{LOG_SIGMAS, RandomField};
use crate::acoustic::{Path, Visit};
use crate::math::{arg_max, constant, elements};
use crate::{FrameMatrix, Parameters};

/// A move must gain more than the rounding of its `f32` sums.
const SMALLEST_GAIN: f64 = 1e-3;

/// The model as plain numbers.
pub(super) struct Tables {
    bands: usize,
    components: usize,
    time_reach: usize,
    frequency_reach: usize,
    /// `[frames of the neighbourhood][gaussians, bands]`: what a Gaussian there adds to the centre's mean.
    pulls: Vec<Vec<f32>>,
    /// `[states, bands]`.
    inverse_sigmas: Vec<f32>,
    /// `[gaussians]`: the log weight, less the log σs.
    biases: Vec<f32>,
    /// `[offsets]`, or only the centre's 1 without a field.
    precision: Option<Vec<f32>>,
    /// How many frames on each side a change moves the means of.
    smoothing_reach: usize,
    /// How many frames on each side the field couples.
    coupled_frames: usize,
    pseudo_likelihood: bool,
}

/// One path as it is being improved.
struct Walk<'a> {
    tables: &'a Tables,
    observed: &'a FrameMatrix,
    /// `[frames]`.
    gaussians: Vec<usize>,
    /// `[frames, bands]`: `(O − μ) / σ`.
    errors: Vec<f32>,
}

impl Tables {
    pub fn new(model: &RandomField, coefficients: &Coefficients, parameters: &Parameters) -> Self {
        let (means, log_sigmas) =
            (constant(&model.means(parameters)), constant(&parameters.tensor::<2>(LOG_SIGMAS)));
        let bands = means.dims()[1];
        let smoothing = constant(&model.banded(coefficients.smoothing.clone(), bands, parameters));
        let log_spreads = log_sigmas.clone().sum_dim(1).repeat_dim(1, model.components).flatten::<1>(0, 1);
        Self {
            bands,
            components: model.components,
            time_reach: model.time_reach,
            frequency_reach: model.frequency_reach,
            pulls: smoothing
                .split(bands, 0)
                .into_iter()
                .map(|block| elements(&means.clone().matmul(block)))
                .collect(),
            inverse_sigmas: elements(&(-log_sigmas).exp()),
            biases: elements(&(constant(&model.log_weights(parameters)) - log_spreads)),
            precision: model.field.then(|| elements(&coefficients.precision)),
            smoothing_reach: if model.smoother { model.time_reach } else { 0 },
            coupled_frames: model.coupled_frames(),
            pseudo_likelihood: model.pseudo_likelihood,
        }
    }

    /// Starts from the plain model's components, and sweeps until nothing moves or `sweeps` are done.
    pub fn improve(
        &self,
        observed: &FrameMatrix,
        path: &mut Path,
        timing: &dyn Fn(Visit) -> f64,
        sweeps: usize,
    ) {
        let frames = observed.frames();
        let gaussians =
            path.states().enumerate().map(|(frame, state)| self.plainly_best(observed.frame(frame), state));
        let mut walk = Walk {
            tables: self,
            observed,
            gaussians: gaussians.collect(),
            errors: vec![0.0; frames * self.bands],
        };
        walk.refresh(0..frames);
        let mut places: Vec<usize> = path
            .visits
            .iter()
            .enumerate()
            .flat_map(|(place, visit)| std::iter::repeat_n(place, visit.frames))
            .collect();

        // A frame is looked at again only after a change near enough to matter.
        let influence = (3 + usize::from(self.pseudo_likelihood)) * self.time_reach;
        let mut is_settled = vec![false; frames];
        for frame in (0..sweeps).flat_map(|_| 0..frames) {
            if std::mem::replace(&mut is_settled[frame], true) {
                continue;
            }
            let (held, visits) = (places[frame], &mut path.visits);
            let earliest = frame.checked_sub(1).map_or(0, |before| places[before]);
            let allowed = earliest..=places.get(frame + 1).copied().unwrap_or(visits.len() - 1);
            let gain = |visit: Visit, frames: usize| timing(Visit { frames, ..visit }) - timing(visit);
            let retimed = |place: usize| match place == held {
                true => 0.0,
                false => {
                    gain(visits[held], visits[held].frames - 1)
                        + gain(visits[place], visits[place].frames + 1)
                }
            };
            let options = allowed.flat_map(|place| {
                let (retimed, first) = (retimed(place), visits[place].state * self.components);
                (first..first + self.components).map(move |gaussian| (place, gaussian, retimed))
            });
            if let Some(place) = walk.choose(frame, options) {
                visits[held].frames -= 1;
                visits[place].frames += 1;
                places[frame] = place;
                is_settled[near(frame, influence, frames)].fill(false);
            }
        }
        path.components = walk.gaussians.iter().map(|gaussian| gaussian % self.components).collect();
    }

    /// The Gaussian of `state` that suits `observed` best among neighbours like itself, with no field.
    fn plainly_best(&self, observed: &[f32], state: usize) -> usize {
        let (first, inverse_sigmas) = (state * self.components, &self.inverse_sigmas[state * self.bands..]);
        let mut errors = vec![0.0; self.bands];
        let score = |gaussian: usize| {
            self.standardise(
                observed,
                (0..self.pulls.len()).map(|offset| (offset, gaussian)),
                inverse_sigmas,
                &mut errors,
            );
            f64::from(self.biases[gaussian] - 0.5 * dot(&errors, &errors))
        };
        first + arg_max((first..first + self.components).map(score))
    }

    /// Fills `errors` `[bands]`, given the Gaussian at each offset of the neighbourhood.
    fn standardise(
        &self,
        observed: &[f32],
        around: impl Iterator<Item = (usize, usize)>,
        inverse_sigmas: &[f32],
        errors: &mut [f32],
    ) {
        errors.copy_from_slice(observed);
        for (offset, gaussian) in around {
            errors
                .iter_mut()
                .zip(&self.pulls[offset][gaussian * self.bands..])
                .for_each(|(error, pull)| *error -= pull);
        }
        errors.iter_mut().zip(inverse_sigmas).for_each(|(error, inverse)| *error *= inverse);
    }
}

impl Walk<'_> {
    /// Gives `frame` the best of `options`, which are (place on the path, Gaussian, gain in timing), if that
    /// beats what it has; and then returns the place.
    fn choose(&mut self, frame: usize, options: impl Iterator<Item = (usize, usize, f64)>) -> Option<usize> {
        let moved = near(frame, self.tables.smoothing_reach, self.gaussians.len());
        let held = self.gaussians[frame];
        let (mut best, mut best_score) = (None, self.local_score(frame, &moved) + SMALLEST_GAIN);
        for (place, gaussian, retimed) in options.filter(|option| option.1 != held && option.2.is_finite()) {
            self.gaussians[frame] = gaussian;
            self.refresh(moved.clone());
            let score = self.local_score(frame, &moved) + retimed;
            if score > best_score {
                (best, best_score) = (Some((place, gaussian)), score);
            }
        }
        self.gaussians[frame] = best.map_or(held, |best| best.1);
        self.refresh(moved);
        best.map(|best| best.0)
    }

    fn refresh(&mut self, frames: Range<usize>) {
        let (tables, gaussians) = (self.tables, &self.gaussians);
        for frame in frames {
            let around = near(frame, tables.smoothing_reach, gaussians.len());
            let around = around.map(|other| (other + tables.time_reach - frame, gaussians[other]));
            let inverse_sigmas =
                &tables.inverse_sigmas[gaussians[frame] / tables.components * tables.bands..];
            let errors = &mut self.errors[frame * tables.bands..][..tables.bands];
            tables.standardise(self.observed.frame(frame), around, inverse_sigmas, errors);
        }
    }

    /// The terms of the score that depend on `frame`, whose Gaussian decides the errors of the frames `moved`.
    fn local_score(&self, frame: usize, moved: &Range<usize>) -> f64 {
        let energy = match &self.tables.precision {
            None => moved.clone().map(|own| dot(self.row(own), self.row(own))).sum(),
            Some(precision) if self.tables.pseudo_likelihood => self.conditional_energy(precision, moved),
            Some(precision) => self.joint_energy(precision, moved),
        };
        f64::from(self.tables.biases[self.gaussians[frame]] - 0.5 * energy)
    }

    /// The terms of `uᵀ (I − C) u` that the frames `moved` have a part in.
    fn joint_energy(&self, precision: &[f32], moved: &Range<usize>) -> f32 {
        let mut energy = 0.0;
        for own in moved.clone() {
            // Each pair of frames is taken once, and stands for both its orders.
            for other in self.coupled_to(own).filter(|other| *other <= own || *other >= moved.end) {
                let (stencil, a, b) = (self.stencil(precision, own, other), self.row(own), self.row(other));
                let sideways =
                    (1..stencil.len()).map(|step| stencil[step] * (dot(a, &b[step..]) + dot(&a[step..], b)));
                energy +=
                    (stencil[0] * dot(a, b) + sideways.sum::<f32>()) * if other == own { 1.0 } else { 2.0 };
            }
        }
        energy
    }

    /// The same of `|(I − C) u|²`.
    fn conditional_energy(&self, precision: &[f32], moved: &Range<usize>) -> f32 {
        let (mut energy, mut residuals) = (0.0, vec![0.0; self.tables.bands]);
        let add = |sums: &mut [f32], factor: f32, terms: &[f32]| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term)
        };
        for own in self.coupled_to(moved.start).start..self.coupled_to(moved.end - 1).end {
            residuals.fill(0.0);
            for other in self.coupled_to(own) {
                let (stencil, errors) = (self.stencil(precision, own, other), self.row(other));
                add(&mut residuals, stencil[0], errors);
                for step in 1..stencil.len() {
                    add(&mut residuals, stencil[step], &errors[step..]);
                    add(&mut residuals[step..], stencil[step], errors);
                }
            }
            energy += dot(&residuals, &residuals);
        }
        energy
    }

    /// `[bands]`: one frame's errors.
    fn row(&self, frame: usize) -> &[f32] {
        &self.errors[frame * self.tables.bands..][..self.tables.bands]
    }

    fn coupled_to(&self, frame: usize) -> Range<usize> {
        near(frame, self.tables.coupled_frames, self.gaussians.len())
    }

    /// The entries of `precision` between the frames `own` and `other`, for bands that are 0, 1 and more apart.
    fn stencil<'p>(&self, precision: &'p [f32], own: usize, other: usize) -> &'p [f32] {
        let Tables { time_reach, frequency_reach, .. } = *self.tables;
        &precision[(other + time_reach - own) * (2 * frequency_reach + 1) + frequency_reach..]
            [..=frequency_reach]
    }
}

fn near(frame: usize, reach: usize, frames: usize) -> Range<usize> {
    frame.saturating_sub(reach)..(frame + reach + 1).min(frames)
}

/// Over the shorter's length, in four sums so that it vectorises.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let sums = a
        .iter()
        .zip(b)
        .fold([0.0; 4], |sums, (a, b)| [0, 1, 2, 3].map(|lane| sums[lane] + a[lane] * b[lane]));
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}
