//! The inputs of several utterances as padded tensors.

use burn::tensor::Tensor;

use crate::{Compute, FrameMatrix, Input, Inputs, Lengths};

/// What a front-end is given.
pub(crate) struct InputBatch {
    /// `[batch, frames, width]`.
    pub main: Tensor<3>,
    pub lengths: Lengths,
    others: Vec<(Input, OwnRate)>,
}

/// An input other than the main one.
#[derive(Clone)]
pub(crate) struct OwnRate {
    /// `[batch, rows, width]`.
    pub values: Tensor<3>,
    /// In rows.
    pub lengths: Lengths,
    /// `[batch][frames]`: the row at each frame.
    rows: Vec<Vec<usize>>,
}

impl InputBatch {
    /// Of the `main` input alone, `[batch, frames, width]`.
    pub fn new(main: Tensor<3>, lengths: &Lengths) -> Self {
        Self { main, lengths: lengths.clone(), others: Vec::new() }
    }

    /// The main input and the `others` of one or more `utterances`. Panics if one lacks any.
    pub fn pad(utterances: &[Inputs], others: &[Input], compute: &Compute) -> Self {
        let pad = |input: &Input| {
            let each = || utterances.iter().map(|inputs| inputs.expect(input));
            let matrices: Vec<FrameMatrix> = each().map(|own| own.values.clone()).collect();
            let (values, lengths) = FrameMatrix::pad(&matrices, compute);
            (input.clone(), OwnRate { values, lengths, rows: each().map(|own| own.rows()).collect() })
        };
        let mains: Vec<FrameMatrix> = utterances.iter().map(|inputs| inputs.main.clone()).collect();
        let (main, lengths) = FrameMatrix::pad(&mains, compute);
        Self { main, lengths, others: others.iter().map(pad).collect() }
    }

    pub fn other(&self, input: &Input) -> &OwnRate {
        let found = self.others.iter().find(|(own, _)| own == input);
        &found
            .unwrap_or_else(|| {
                panic!("the front-end takes {input} too, so it needs `Inputs`, not one tensor")
            })
            .1
    }
}

impl OwnRate {
    /// The same under any `gains` `[batch][frames]`. A row takes that of the latest frame that does not lie after it.
    pub fn under(&self, gains: Option<&[Vec<f32>]>, compute: &Compute) -> Self {
        let (Some(gains), [batch, count, _]) = (gains, self.values.dims()) else { return self.clone() };
        let by_row = self.rows.iter().zip(gains).flat_map(|(rows, gains)| {
            (0..count).map(|row| f64::from(gains[rows.partition_point(|&own| own <= row).saturating_sub(1)]))
        });
        Self { values: self.values.clone() * compute.floats(by_row, [batch, count, 1]), ..self.clone() }
    }

    /// From `values` `[batch, ⌈rows / stride⌉, dims]` that were computed from this input to those at every `stride`th
    /// frame, `[batch, ⌈frames / stride⌉, dims]`.
    pub fn at_frames(&self, values: Tensor<3>, stride: usize, compute: &Compute) -> Tensor<3> {
        let [batch, rows, dims] = values.dims();
        let frames = self.rows.iter().map(Vec::len).fold(1, usize::max).div_ceil(stride);
        let picks = self.rows.iter().enumerate().flat_map(|(utterance, own)| {
            (0..frames).map(move |frame| utterance * rows + own[(frame * stride).min(own.len() - 1)] / stride)
        });
        values.reshape([batch * rows, dims]).select(0, compute.indices(picks)).reshape([batch, frames, dims])
    }
}
