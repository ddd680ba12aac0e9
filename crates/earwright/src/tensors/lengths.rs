//! The lengths in a padded batch.

use std::sync::Arc;

use burn::tensor::{Bool, Tensor};

use crate::Compute;

/// How many frames of each utterance in a batch are real. The rest of a tensor's frames is padding.
///
/// Whatever takes both a tensor and its lengths panics, naming both shapes, if the tensor has another number of
/// utterances or too few frames.
#[derive(Clone, Debug)]
pub struct Lengths {
    frames: Arc<[usize]>,
    padded: usize,
    /// If present, `[batch][frames]`: how much each real frame counts in its utterance's mean.
    weights: Option<Arc<[Vec<f64>]>>,
}

impl Lengths {
    /// Panics unless there is an utterance, and each has a frame.
    pub fn new(frames: impl IntoIterator<Item = usize>) -> Self {
        let frames: Arc<[usize]> = frames.into_iter().collect();
        assert!(frames.iter().min() >= Some(&1), "a batch needs utterances, and each needs a frame");
        Self { padded: frames.iter().copied().max().unwrap_or_default(), frames, weights: None }
    }

    /// The length of each utterance.
    pub fn frames(&self) -> &[usize] {
        &self.frames
    }

    /// The longest length. A batch has at least that many frames.
    pub fn padded(&self) -> usize {
        self.padded
    }

    /// The lengths once only every `stride`th frame is kept, from the first.
    #[must_use]
    pub fn strided(&self, stride: usize) -> Self {
        if stride == 1 {
            return self.clone();
        }
        let thinned = |weights: &Vec<f64>| weights.iter().copied().step_by(stride).collect();
        let weights = self.weights.as_ref().map(|weights| weights.iter().map(thinned).collect());
        Self { weights, ..Self::new(self.frames.iter().map(|length| length.div_ceil(stride))) }
    }

    /// The same, with `weights` `[batch][frames]` above 0 for [`Self::mean`].
    pub(crate) fn weighted(&self, weights: Vec<Vec<f64>>) -> Self {
        Self { weights: Some(weights.into()), ..self.clone() }
    }

    /// The lengths as a constant `[batch, 1]`.
    pub fn column(&self, compute: &Compute) -> Tensor<2> {
        compute.floats(self.frames.iter().map(|&length| length as f64), [self.frames.len(), 1])
    }

    /// `values` `[batch, frames, width]` with zeros in the padding. What was there, even NaN, gets no
    /// gradient and reaches none.
    pub fn zero_padding(&self, values: Tensor<3>, compute: &Compute) -> Tensor<3> {
        let [batch, frames, _] = self.check("values", &values);
        if self.frames.iter().all(|&length| length == frames) {
            return values;
        }
        let is_padding = self.frames.iter().flat_map(|&length| (0..frames).map(move |frame| frame >= length));
        let mask: Tensor<3, Bool> = compute.mask(is_padding, [batch, frames, 1]);
        let shape = values.dims();
        values.mask_fill(mask.expand(shape), 0.0)
    }

    /// From `values` `[batch, frames, width]` to the frames at `offsets` from each, `[batch, frames, offsets, width]`.
    /// Each utterance's first and last real frames stand in for those beyond them.
    pub fn neighbours(&self, values: Tensor<3>, offsets: &[isize], compute: &Compute) -> Tensor<4> {
        let [batch, frames, width] = self.check("values", &values);
        if offsets == [0] {
            return values.unsqueeze_dim(2);
        }
        let rows = self.frames.iter().enumerate().flat_map(|(utterance, length)| {
            let row = move |frame: usize, offset: isize| {
                utterance * frames + frame.saturating_add_signed(offset).min(length - 1)
            };
            (0..frames).flat_map(move |frame| offsets.iter().map(move |&offset| row(frame, offset)))
        });
        values.reshape([batch * frames, width]).select(0, compute.indices(rows)).reshape([
            batch,
            frames,
            offsets.len(),
            width,
        ])
    }

    /// The mean of `values` `[batch, frames, width]` over each utterance's real frames, `[batch, 1, width]`.
    ///
    /// The lengths that a front-end hands its layers count speech alone, if its settings ask for that.
    pub fn mean(&self, values: Tensor<3>, compute: &Compute) -> Tensor<3> {
        let ([batch, frames, _], real) = (values.dims(), self.zero_padding(values, compute));
        let Some(weights) = &self.weights else {
            return real.sum_dim(1) / self.column(compute).unsqueeze_dim(2);
        };
        let shares = weights.iter().flat_map(|own| {
            let total: f64 = own.iter().sum();
            (0..frames).map(move |frame| own.get(frame).map_or(0.0, |weight| weight / total))
        });
        (real * compute.floats(shares, [batch, frames, 1])).sum_dim(1)
    }

    /// Applies `function` to the real frames of `values` `[batch, frames, inputs]` as rows, `[rows, inputs]`, and
    /// returns its `[rows, outputs]` as `[batch, frames, outputs]`. Batch normalisation then sees no padding.
    pub fn over_real_frames(
        &self,
        values: Tensor<3>,
        compute: &Compute,
        function: impl FnOnce(Tensor<2>) -> Tensor<2>,
    ) -> Tensor<3> {
        let [batch, frames, _] = self.check("values", &values);
        let real = self.frames.iter().enumerate().flat_map(|(at, length)| at * frames..at * frames + length);
        let rows = function(values.flatten(0, 1).select(0, compute.indices(real)));
        let (mut sources, mut first_row) = (Vec::new(), 0);
        for &length in self.frames.iter() {
            sources.extend((0..frames).map(|frame| first_row + frame.min(length - 1)));
            first_row += length;
        }
        let outputs = rows.dims()[1];
        rows.select(0, compute.indices(sources)).reshape([batch, frames, outputs])
    }

    /// The shape of `values` `[batch, frames, width]`, which messages call `name`. Panics unless these are its lengths.
    #[track_caller]
    pub(crate) fn check(&self, name: &str, values: &Tensor<3>) -> [usize; 3] {
        let (shape, batch) = (values.dims(), self.frames.len());
        assert!(
            shape[0] == batch && shape[1] >= self.padded,
            "the {name} have shape {shape:?}, but the lengths need [{batch}, {} or more, _]",
            self.padded
        );
        shape
    }
}
