//! Where a waveform's frames lie, and sums over them.

use burn::tensor::Tensor;
use burn::tensor::module::conv1d;
use burn::tensor::ops::ConvOptions;

use crate::{Compute, Lengths};

/// How a waveform of `n` samples becomes `⌈n / shift_samples⌉` frames. A window that passes an end finds zeros there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Framing {
    /// The length of a frame.
    pub window_samples: usize,
    /// The samples between frames.
    pub shift_samples: usize,
    /// The sample in the middle of the first frame.
    pub first_centre: usize,
}

impl Framing {
    /// With the first frame centred on the first sample, as LEAF has it.
    pub fn new(window_samples: usize, shift_samples: usize) -> Self {
        Self { window_samples, shift_samples, first_centre: 0 }
    }

    /// Where the first frame starts under a window of so many `samples`.
    pub(super) fn start_of_window(&self, samples: usize) -> isize {
        self.first_centre as isize - (samples / 2) as isize
    }

    /// Panics unless `lengths`, in samples, are those of `waveforms` `[batch, samples]`, and it can frame them.
    pub(super) fn check(&self, waveforms: &Tensor<2>, lengths: &Lengths) {
        let (shape, batch, longest) = (waveforms.dims(), lengths.frames().len(), lengths.padded());
        assert!(
            shape[0] == batch && shape[1] >= longest,
            "the waveforms have shape {shape:?}, but the lengths need [{batch}, {longest} or more]"
        );
        assert!(
            self.window_samples >= 4 && self.shift_samples >= 1,
            "{self:?} needs a window of four samples and a shift of one"
        );
    }

    /// Each frame of `signals` `[batch, groups, samples]` times `weights` `[outputs, window]`, of which each group has
    /// an equal share: `[batch, frames, outputs]`, zero in the padding.
    pub(super) fn sums(&self, signals: Tensor<3>, lengths: &Lengths, weights: Tensor<2>) -> Tensor<3> {
        let ([_, groups, samples], window, shift) = (signals.dims(), weights.dims()[1], self.shift_samples);
        let compute = Compute::of(&signals);
        let real = lengths.zero_padding(signals.swap_dims(1, 2), &compute).swap_dims(1, 2);
        let covered =
            stretch(real, self.start_of_window(window), (samples.div_ceil(shift) - 1) * shift + window);
        let sums =
            conv1d(covered, weights.unsqueeze_dim(1), None, ConvOptions::new([shift], [0], [1], groups));
        lengths.strided(shift).zero_padding(sums.swap_dims(1, 2), &compute)
    }
}

/// So many samples of `signals` `[batch, any, samples]` from `start`, with zeros beyond either end.
pub(super) fn stretch(signals: Tensor<3>, start: isize, count: usize) -> Tensor<3> {
    let ([batch, rows, samples], compute) = (signals.dims(), Compute::of(&signals));
    let [before, after] =
        [-start, start + count as isize - samples as isize].map(|margin| margin.max(1) as usize);
    let zeros = |count: usize| compute.floats([0.0], [1, 1, 1]).expand([batch, rows, count]);
    Tensor::cat(vec![zeros(before), signals, zeros(after)], 2).narrow(
        2,
        before.wrapping_add_signed(start),
        count,
    )
}
