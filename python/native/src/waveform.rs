//! The operations of the front-ends that take the waveform. A framing is a window's and a shift's samples.

use earwright::Tensor;
use earwright::burn::tensor::DType;
use earwright::frontend::{FilterKind, Scale};
use earwright::ops::{self, BandPasses, Framing};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use crate::errors::{Failure, Result};
use crate::memory::Claim;
use crate::operations::lengths_of;
use crate::tape::Operation;

/// Takes the waveforms, the centres and the widths, and perhaps the pooling widths.
#[pyfunction]
pub fn waveform_filterbank(
    lengths: Vec<usize>,
    kind: &str,
    taps: usize,
    framing: [usize; 2],
    as_leaf: bool,
) -> Result<Operation> {
    let refusal = || Failure::value(format!("`kind` is {kind:?}; use sinc, gabor or gammatone"));
    let (impulse, framing) = (
        named(kind).and_then(FilterKind::impulse).ok_or_else(refusal)?,
        Framing::new(framing[0], framing[1]),
    );
    Ok(Operation::new(move |inputs| {
        let waveforms = inputs[0].tensor("waveforms");
        let mut filters =
            BandPasses::new(impulse, taps, inputs[1].tensor("centres"), inputs[2].tensor("widths"));
        filters.pooling_widths = inputs.get(3).map(|widths| widths.tensor("pooling widths"));
        let (parts, window) = (2.0 * filters.centres.dims()[0] as f64, framing.window_samples as f64);
        let of_each_sample = match waveforms.dtype() {
            DType::F32 => parts / framing.shift_samples as f64,
            _ => parts * (1.0 + window / framing.shift_samples as f64) + taps as f64 / 4.0,
        };
        let _claim = claim(&waveforms, of_each_sample, 4.0 * parts * (taps as f64 + window));
        let filters = if as_leaf { filters.bounded_as_leaf(framing) } else { filters };
        ops::waveform_filterbank(waveforms, &lengths_of(&lengths), framing, filters).into()
    }))
}

/// From the logarithms of the centres and βs on a `scale` to the centres and widths in cycles a sample, `[2, channels]`.
#[pyfunction]
pub fn filter_bands(scale: &str, sample_rate_hz: f64) -> Result<Operation> {
    let scale: Scale = named(scale)
        .ok_or_else(|| Failure::value(format!("`scale` is {scale:?}; use mel, bark, erb or linear")))?;
    Ok(Operation::new(move |inputs| {
        let [centres, betas] = [&inputs[0].shape, &inputs[1].shape];
        assert!(centres == betas, "the centres have shape {centres:?}, but the βs {betas:?}");
        let bands = scale.bands(inputs[0].tensor("log centres"), inputs[1].tensor("log βs"), sample_rate_hz);
        Tensor::stack::<2>(bands.into(), 0).into()
    }))
}

/// Takes the energies, the logarithms of α, δ and r, and the logits of s.
#[pyfunction]
pub fn pcen(lengths: Vec<usize>) -> Operation {
    Operation::new(move |inputs| {
        let [alphas, offsets, roots, logits] =
            [(1, "log alphas"), (2, "log offsets"), (3, "log roots"), (4, "smoothing logits")]
                .map(|(at, name)| inputs[at].tensor(name));
        ops::pcen(inputs[0].tensor("energies"), &lengths_of(&lengths), alphas, offsets, roots, logits).into()
    })
}

/// Takes the waveforms and the window.
#[pyfunction]
pub fn stft_magnitudes(lengths: Vec<usize>, shift_samples: usize) -> Operation {
    Operation::new(move |inputs| {
        let (waveforms, window) = (inputs[0].tensor("waveforms"), inputs[1].tensor("window"));
        let (framing, size) =
            (Framing::new(window.dims()[0], shift_samples), window.dims()[0].next_power_of_two() as f64);
        let _claim = claim(&waveforms, size / shift_samples as f64, size * size);
        ops::stft_magnitudes(waveforms, &lengths_of(&lengths), framing, window).into()
    })
}

/// Room for so many values for each sample of `waveforms` and so many `others`, with the copies that a tape keeps.
fn claim(waveforms: &Tensor<2>, for_each_sample: f64, others: f64) -> Claim {
    const COPIES: f64 = 8.0;
    let values = for_each_sample * waveforms.shape().num_elements() as f64 + others;
    Claim::or_unwind("the filters' output", COPIES * waveforms.dtype().size() as f64 * values)
}

fn named<T: DeserializeOwned>(name: &str) -> Option<T> {
    serde_json::from_value(name.into()).ok()
}
