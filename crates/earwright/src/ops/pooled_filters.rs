//! FIR filters on waveforms, rectified and pooled into frames.

use burn::tensor::Tensor;
use burn::tensor::module::conv1d;
use burn::tensor::ops::ConvOptions;
pub(super) use earwright_kernels::pooled_filters::Rectifier;

use super::framing::{Framing, stretch};
use super::fused;
use crate::{Compute, Lengths, math};

/// `y[n] = Σ taps[k] x[n + lead − k]` at each real sample, rectified, and summed under each frame's window.
pub(super) struct PooledFilters {
    /// `[filters, any]`.
    pub taps: Tensor<2>,
    /// `[filters, any]`.
    pub windows: Tensor<2>,
    pub lead: usize,
    pub framing: Framing,
    pub rectifier: Rectifier,
}

impl PooledFilters {
    /// From `waveforms` `[batch, samples]` to `[batch, frames, filters]`, fused only if `compute` is.
    pub fn apply(self, waveforms: Tensor<2>, lengths: &Lengths, compute: &Compute) -> Tensor<3> {
        self.framing.check(&waveforms, lengths);
        let holds_signs = self.rectifier == Rectifier::Magnitude && compute.holds_choices();
        if [&waveforms, &self.taps, &self.windows].into_iter().all(|tensor| compute.fuses(tensor)) {
            if holds_signs {
                // The kernel finds its own, but the choices that follow must keep their places.
                compute.choose(Vec::<f64>::new);
            }
            return fused::pooled_filters(waveforms, lengths, self);
        }
        let ([_, samples], taps, own) = (waveforms.dims(), self.taps.dims()[1], Compute::of(&waveforms));
        let real = lengths.zero_padding(waveforms.unsqueeze_dim(2), &own).swap_dims(1, 2);
        let covered = stretch(real, (self.lead + 1) as isize - taps as isize, samples + taps - 1);
        // Burn's convolution is a correlation.
        let filtered =
            conv1d(covered, self.taps.flip([1]).unsqueeze_dim(1), None, ConvOptions::new([1], [0], [1], 1));
        let rectified = match self.rectifier {
            Rectifier::Power => filtered.square(),
            Rectifier::Magnitude if holds_signs => {
                let signs = compute.choose(|| math::values(&math::constant(&filtered).sign()));
                own.floats(signs, filtered.dims()) * filtered
            }
            Rectifier::Magnitude => filtered.abs(),
        };
        self.framing.sums(rectified, lengths, self.windows)
    }
}
