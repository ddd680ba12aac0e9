//! Gaussian filters and the logarithm of their energies as one node.

use burn::tensor::Tensor;
use earwright_kernels::{InstructionSet, filterbank};

use super::frames;
use crate::Lengths;
use crate::ops::node;

/// From constant `magnitudes` `[batch, frames, bins]` to log10 energies `[batch, frames, channels]`.
///
/// `filters` are the log centres, log βs and log gains, each `[channels]`; `positions` is `[bins]`.
pub(crate) fn gaussian_log_energies(
    magnitudes: Tensor<3>,
    filters: [Tensor<1>; 3],
    positions: &[f64],
    floor: f64,
    lengths: &Lengths,
) -> Tensor<3> {
    fn bank<'a>(inputs: [&'a [f32]; 4], positions: &'a [f32], floor: f64) -> filterbank::Filters<'a> {
        let [_, log_centres, log_betas, log_gains] = inputs;
        filterbank::Filters { positions, log_centres, log_betas, log_gains, floor: floor as f32 }
    }

    let positions: Vec<f32> = positions.iter().map(|&position| position as f32).collect();
    let [batch, padded, _] = magnitudes.dims();
    let shape = [batch, padded, filters[0].dims()[0]];
    let ([centres, betas, gains], lengths) = (filters.map(node::Input::from), lengths.clone());
    node::apply([magnitudes.into(), centres, betas, gains], shape, |inputs, _| {
        let filters = bank(inputs, &positions, floor);
        let (energies, saved) =
            filterbank::forward(InstructionSet::best(), filters, inputs[0], frames(&lengths, padded));
        (energies, move |inputs, upstream| {
            let filters = bank(inputs, &positions, floor);
            let by = filterbank::backward(&saved, filters, inputs[0], upstream, frames(&lengths, padded));
            [Vec::new(), by.log_centres, by.log_betas, by.log_gains]
        })
    })
}
