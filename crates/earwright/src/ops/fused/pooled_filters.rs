//! Filtering, rectifying and pooling as one node.

use burn::tensor::Tensor;
use earwright_kernels::InstructionSet;
use earwright_kernels::pooled_filters::{self, Bank};

use super::frames;
use crate::Lengths;
use crate::ops::node;
use crate::ops::pooled_filters::PooledFilters;

/// From `waveforms` `[batch, samples]` to `[batch, frames, filters]`.
pub(crate) fn pooled_filters(waveforms: Tensor<2>, lengths: &Lengths, filters: PooledFilters) -> Tensor<3> {
    let PooledFilters { taps, windows, lead, framing, rectifier } = filters;
    let ([batch, padded], [filters, window_samples], lengths) =
        (waveforms.dims(), windows.dims(), lengths.clone());
    let (shift, offset) = (framing.shift_samples, framing.start_of_window(window_samples));
    let blank = Bank { filters, taps: &[], windows: &[], lead, shift, offset, rectifier };
    let (inputs, set) = ([waveforms.into(), taps.into(), windows.into()], InstructionSet::best());
    node::apply(inputs, [batch, padded.div_ceil(shift), filters], |[waveforms, taps, windows], wanted| {
        let pooled = pooled_filters::forward(
            set,
            Bank { taps, windows, ..blank },
            waveforms,
            frames(&lengths, padded),
        );
        (pooled, move |[waveforms, taps, windows], upstream| {
            let bank = Bank { taps, windows, ..blank };
            let by =
                pooled_filters::backward(set, bank, waveforms, frames(&lengths, padded), upstream, wanted);
            [by.waveforms, by.taps, by.windows]
        })
    })
}
