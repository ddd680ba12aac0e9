//! The smoother's and the field's coefficients over the neighbourhood.

use std::f64::consts::PI;

use burn::tensor::Tensor;

use super::{FIELD, RandomField, SMOOTHER};
use crate::math::log_softmax;
use crate::{Error, Parameters, Result};

impl RandomField {
    /// The neighbourhood's (frames, bands) from its centre, row by row, the centre included.
    pub(super) fn offsets(&self) -> impl Iterator<Item = (isize, isize)> + use<> {
        let (frames, bands) = (self.time_reach as isize, self.frequency_reach as isize);
        (-frames..=frames).flat_map(move |frame| (-bands..=bands).map(move |band| (frame, band)))
    }

    /// One for each distance in time and in frequency but none.
    pub(super) fn starting_logits(&self) -> Result<Vec<f64>> {
        let left_over = 1.0 - self.field_start.iter().sum::<f64>();
        if !self.field_start.iter().chain([&left_over]).all(|share| *share > 0.0) {
            return Err(Error::setting("field_start", "must be three numbers above 0 whose sum is below 1"));
        }
        let (frames, bands) = (self.time_reach, self.frequency_reach);
        let share = |at: usize| match (at / (bands + 1), at % (bands + 1)) {
            (0, _) => self.field_start[0] / bands as f64,
            (_, 0) => self.field_start[1] / frames as f64,
            _ => self.field_start[2] / (frames * bands) as f64,
        };
        Ok((1..(frames + 1) * (bands + 1)).map(|at| (share(at) / left_over).ln()).collect())
    }

    /// `a` with 1 at the centre, `[offsets]`.
    pub(super) fn smoothing(&self, parameters: &Parameters) -> Tensor<1> {
        let (compute, half) = (parameters.compute(), self.offsets().count() / 2);
        let around = parameters
            .get(SMOOTHER)
            .map_or_else(|| compute.floats(vec![0.0; 2 * half], [2 * half]), |a| a.flat());
        Tensor::cat(
            vec![around.clone().narrow(0, 0, half), compute.floats([1.0], [1]), around.narrow(0, half, half)],
            0,
        )
    }

    /// `−c` with 1 at the centre, `[offsets]`: a row of the field's precision matrix.
    ///
    /// Each distance takes a share of a softmax and splits it among its mirror images, and one share is left over. So
    /// the `c` are positive and symmetric, and meet equation 2, whatever the logits are.
    pub(super) fn precision(&self, parameters: &Parameters) -> Tensor<1> {
        let (compute, count) = (parameters.compute(), self.offsets().count());
        let centre = compute.floats(self.offsets().map(|offset| f64::from(offset == (0, 0))), [count]);
        let Some(logits) = parameters.get(FIELD) else { return centre };
        let shares = log_softmax(Tensor::cat(vec![compute.floats([0.0], [1]), logits.flat()], 0), 0).exp();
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

    /// The log determinant of the precision matrix of a lattice of `frames` by `bands`, `[1]`, from its eigenvalues.
    ///
    /// Its eigenvectors are products of sines if the reach is 1 both ways. Otherwise they are nearly so.
    pub(super) fn log_determinant(
        &self,
        precision: Tensor<1>,
        frames: usize,
        bands: usize,
        parameters: &Parameters,
    ) -> Tensor<1> {
        let cosines = |size: usize, reach: usize| {
            let angle = move |at: usize| PI * (at / (2 * reach + 1) + 1) as f64 / (size + 1) as f64;
            let cosine = move |at: usize| (angle(at) * ((at % (2 * reach + 1)) as f64 - reach as f64)).cos();
            parameters.compute().floats((0..size * (2 * reach + 1)).map(cosine), [size, 2 * reach + 1])
        };
        let stencil = precision.reshape([2 * self.time_reach + 1, 2 * self.frequency_reach + 1]);
        cosines(frames, self.time_reach)
            .matmul(stencil)
            .matmul(cosines(bands, self.frequency_reach).transpose())
            .log()
            .sum()
    }
}
