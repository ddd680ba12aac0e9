//! The smoother's and the field's coefficients over the neighbourhood.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use burn::tensor::Tensor;

use super::{FIELD, RandomField, SMOOTHER};
use crate::acoustic::Path;
use crate::math::{add_at, log_softmax};
use crate::{Compute, Error, Parameters, Result};

/// One set of coefficients: every word's, or one word's own.
pub(super) struct Coefficients {
    /// `a` with 1 at the centre, `[offsets]`.
    pub smoothing: Tensor<1>,
    /// `−c` with 1 at the centre, `[offsets]`: a row of the field's precision matrix.
    pub precision: Tensor<1>,
}

impl RandomField {
    /// The number of the set of coefficients that `state` takes.
    pub(super) fn set_of(&self, state: usize) -> usize {
        self.word_states.filter(|_| self.by_word).map_or(0, |states| state / states)
    }

    /// The places in `paths` of those that take each set.
    pub(super) fn places_by_set(&self, paths: &[Path]) -> BTreeMap<usize, Vec<usize>> {
        let mut places = BTreeMap::<_, Vec<_>>::new();
        paths
            .iter()
            .enumerate()
            .for_each(|(at, path)| places.entry(self.set_of(path.visits[0].state)).or_default().push(at));
        places
    }

    pub(super) fn coefficients(&self, parameters: &Parameters, set: usize) -> Coefficients {
        let own = |name: &str| {
            let all = parameters.get(name)?;
            let count = *all.shape().last()?;
            Some(all.flat().narrow(0, set * count, count))
        };
        let compute = parameters.compute();
        Coefficients {
            smoothing: self.smoothing(own(SMOOTHER), compute),
            precision: self.precision(own(FIELD), compute),
        }
    }

    /// The neighbourhood's (frames, bands) from its centre, row by row, the centre included.
    pub(super) fn offsets(&self) -> impl Iterator<Item = (isize, isize)> + use<> {
        let (frames, bands) = (self.time_reach as isize, self.frequency_reach as isize);
        (-frames..=frames).flat_map(move |frame| (-bands..=bands).map(move |band| (frame, band)))
    }

    /// What the `c` of each distance in time and in frequency but none start as, together.
    fn starting_shares(&self) -> impl Iterator<Item = f64> {
        let (frames, bands) = (self.time_reach, self.frequency_reach);
        (1..(frames + 1) * (bands + 1)).map(move |at| match (at / (bands + 1), at % (bands + 1)) {
            (0, _) => self.field_start[0] / bands as f64,
            (_, 0) => self.field_start[1] / frames as f64,
            _ => self.field_start[2] / (frames * bands) as f64,
        })
    }

    /// One for each of those distances. That of a share of 0 is never used.
    pub(super) fn starting_logits(&self) -> Result<Vec<f64>> {
        let left_over = 1.0 - self.field_start.iter().sum::<f64>();
        if !(self.field_start.iter().all(|share| *share >= 0.0) && left_over > 0.0) {
            return Err(Error::setting(
                "field_start",
                "must be three numbers, 0 or more, whose sum is below 1",
            ));
        }
        Ok(self
            .starting_shares()
            .map(|share| if share > 0.0 { (share / left_over).ln() } else { 0.0 })
            .collect())
    }

    /// From the `a` `[offsets − 1]`, if there are any, to `[offsets]`.
    fn smoothing(&self, around: Option<Tensor<1>>, compute: &Compute) -> Tensor<1> {
        let half = self.offsets().count() / 2;
        let around = around.unwrap_or_else(|| compute.floats(vec![0.0; 2 * half], [2 * half]));
        Tensor::cat(
            vec![around.clone().narrow(0, 0, half), compute.floats([1.0], [1]), around.narrow(0, half, half)],
            0,
        )
    }

    /// From the `logits` `[distances]`, if there are any, to `[offsets]`.
    ///
    /// Each distance takes a share of a softmax and splits it among its mirror images, and one share is left over. So
    /// the `c` are positive and symmetric, and meet equation 2, whatever the logits are.
    fn precision(&self, logits: Option<Tensor<1>>, compute: &Compute) -> Tensor<1> {
        let count = self.offsets().count();
        let centre = compute.floats(self.offsets().map(|offset| f64::from(offset == (0, 0))), [count]);
        let Some(logits) = logits else { return centre };
        let bars = self.starting_shares().map(|share| if share > 0.0 { 0.0 } else { f64::NEG_INFINITY });
        let barred = compute.floats(bars, logits.dims()) + logits;
        let shares = log_softmax(Tensor::cat(vec![compute.floats([0.0], [1]), barred], 0), 0).exp();
        let distance = |(frame, band): (isize, isize)| {
            frame.unsigned_abs() * (self.frequency_reach + 1) + band.unsigned_abs()
        };
        let part = |offset| match offset {
            (0, 0) => 0.0,
            (0, _) | (_, 0) => 0.5,
            _ => 0.25,
        };
        centre
            - shares.select(0, compute.indices(self.offsets().map(distance)))
                * compute.floats(self.offsets().map(part), [count])
    }

    /// How many frames on each side the field couples.
    pub(super) fn coupled_frames(&self) -> usize {
        if self.field && self.field_start[1] + self.field_start[2] > 0.0 { self.time_reach } else { 0 }
    }

    /// From `stencil` `[offsets]` to the matrix `[frames × bands, bands]` that applies it to a frame's neighbours
    /// side by side. Bands beyond the edges count as zero.
    pub(super) fn banded(&self, stencil: Tensor<1>, bands: usize, parameters: &Parameters) -> Tensor<2> {
        let (compute, reach, absent) = (parameters.compute(), self.frequency_reach, self.offsets().count());
        let rows = (2 * self.time_reach + 1) * bands;
        let entry = |at: usize| {
            let (frame, from, to) = (at / bands / bands, at / bands % bands, at % bands);
            if from.abs_diff(to) <= reach { frame * (2 * reach + 1) + from + reach - to } else { absent }
        };
        let padded = Tensor::cat(vec![stencil, compute.floats([0.0], [1])], 0);
        padded.select(0, compute.indices((0..rows * bands).map(entry))).reshape([rows, bands])
    }

    /// The log determinant of the precision matrix of each lattice of some `frames` by `bands`, `[lattices]`, from its
    /// eigenvalues.
    ///
    /// Its eigenvectors are products of sines if the reach is 1 both ways. Otherwise they are nearly so.
    pub(super) fn log_determinants(
        &self,
        precision: Tensor<1>,
        frames: &[usize],
        bands: usize,
        compute: &Compute,
    ) -> Tensor<1> {
        let cosines = |sizes: &[usize], reach: usize| {
            let angles = sizes
                .iter()
                .flat_map(|&size| (1..=size).map(move |wave| PI * wave as f64 / (size + 1) as f64));
            let row =
                |angle: f64| (0..=2 * reach).map(move |step| (angle * (step as f64 - reach as f64)).cos());
            compute.floats(angles.flat_map(row), [sizes.iter().sum(), 2 * reach + 1])
        };
        let stencil = precision.reshape([2 * self.time_reach + 1, 2 * self.frequency_reach + 1]);
        let eigenvalues = cosines(frames, self.time_reach)
            .matmul(stencil)
            .matmul(cosines(&[bands], self.frequency_reach).transpose());
        let lattices =
            frames.iter().enumerate().flat_map(|(lattice, &size)| std::iter::repeat_n(lattice, size));
        let zeros = compute.floats(vec![0.0; frames.len()], [frames.len()]);
        add_at(zeros, lattices, eigenvalues.log().sum_dim(1).squeeze_dim(1), compute)
    }
}
