//! STFT magnitudes on the tape, so that the window can be trained.

use std::f64::consts::TAU;

use burn::tensor::Tensor;

use super::framing::Framing;
use crate::{Compute, Lengths};

/// Added under the root, whose slope at 0 is infinite. It is far below the filters' floor.
const POWER_FLOOR: f64 = 1e-20;

/// From `waveforms` `[batch, samples]`, whose `lengths` are in samples, to `[batch, frames, bins]`, zero in the padding.
///
/// `window` is `[framing.window_samples]`. As in the [analyser](crate::frontend::Analyser), the transform's size is the
/// window's, rounded up to a power of two.
pub fn stft_magnitudes(
    waveforms: Tensor<2>,
    lengths: &Lengths,
    framing: Framing,
    window: Tensor<1>,
) -> Tensor<3> {
    framing.check(&waveforms, lengths);
    let (samples, shape, compute) = (framing.window_samples, window.dims(), Compute::of(&waveforms));
    assert!(shape == [samples], "the window has shape {shape:?}, but the frames have {samples} samples");
    let size = samples.next_power_of_two();
    let (bins, turn) =
        (size / 2 + 1, (0..size).map(|step| (TAU * step as f64 / size as f64).cos()).collect::<Vec<_>>());
    // A sine is a cosine that is a quarter of a turn late.
    let rows = [0, size - size / 4].into_iter().flat_map(|phase| (0..bins).map(move |bin| (phase, bin)));
    let waves = rows
        .flat_map(|(phase, bin)| (0..samples).map(move |at| (phase + bin * at) % size))
        .map(|step| turn[step]);
    let weights = compute.floats(waves, [2 * bins, samples]) * window.unsqueeze();
    let squares = framing.sums(waveforms.unsqueeze_dim(1), lengths, weights).square();
    let magnitudes =
        (squares.clone().narrow(2, 0, bins) + squares.narrow(2, bins, bins) + POWER_FLOOR).sqrt();
    lengths.strided(framing.shift_samples).zero_padding(magnitudes, &compute)
}
