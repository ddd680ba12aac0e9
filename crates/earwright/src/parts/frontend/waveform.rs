//! The ways in which a trunk takes the waveform: band-pass filters, and an STFT whose window is trained.

use std::f64::consts::LOG10_E;

use burn::tensor::Tensor;

use super::{Analyser, Scale, hamming};
use crate::group::{BANDWIDTHS, CENTRES, GAINS, POOLING, WINDOW};
use crate::ops::filterbank::floored_log10;
use crate::ops::waveform_filterbank::{USUAL_POOLING_WIDTH, pooling_bounds};
use crate::ops::{self, BandPasses, Framing, Impulse};
use crate::{Lengths, Parameters};

/// Powers are raised to this before a logarithm. It lies above what an FFT's rounding leaves in digital silence.
const POWER_FLOOR: f64 = 1e-10;

/// Reads rows of [samples](crate::Input::Samples) as the analyser reads a recording.
#[derive(Clone, Debug)]
struct Reader {
    framing: Framing,
    pre_emphasis: f64,
}

impl Reader {
    fn new(analyser: &Analyser) -> Self {
        let mut framing = Framing::new(analyser.window_samples(), analyser.shift_samples());
        framing.first_centre = analyser.window_samples() / 2 - analyser.samples_before_row();
        Self { framing, pre_emphasis: analyser.pre_emphasis() }
    }

    /// From `rows` `[batch, frames, shift]` to emphasised waveforms `[batch, samples]`, and their lengths.
    fn waveforms(&self, rows: Tensor<3>, lengths: &Lengths) -> (Tensor<2>, Lengths) {
        let (shape, shift) = (lengths.check("samples", &rows), self.framing.shift_samples);
        assert!(
            shape[2] == shift,
            "the samples have shape {shape:?}, but the front-end takes [_, _, {shift}]"
        );
        let waveforms = rows.flatten::<2>(1, 2);
        // The first sample stands in for the one before it, since a jump from 0 would be a click.
        let earlier =
            [0..1, 0..shape[1] * shift - 1].map(|span| waveforms.clone().narrow(1, span.start, span.len()));
        let emphasised = waveforms - Tensor::cat(earlier.into(), 1) * self.pre_emphasis;
        (emphasised, Lengths::new(lengths.frames().iter().map(|frames| frames * shift)))
    }
}

/// Filters whose centres and widths are stored as the Gaussians' are, so that one rate moves either kind as far.
#[derive(Clone, Debug)]
pub(super) struct WaveformFilters {
    impulse: Impulse,
    taps: usize,
    scale: Scale,
    sample_rate_hz: f64,
    reader: Reader,
}

impl WaveformFilters {
    /// Adds any pooling to `parameters`, which have the centres.
    pub fn init(
        impulse: Impulse,
        taps: usize,
        scale: Scale,
        analyser: &Analyser,
        parameters: &mut Parameters,
    ) -> Self {
        if impulse == Impulse::Gabor {
            let channels = parameters[CENTRES].shape()[0];
            parameters.insert(POOLING, &[channels], vec![USUAL_POOLING_WIDTH.ln(); channels]);
        }
        Self {
            impulse,
            taps,
            scale,
            sample_rate_hz: 2.0 * analyser.nyquist_hz(),
            reader: Reader::new(analyser),
        }
    }

    /// From `rows` of samples `[batch, frames, shift]` to log10 energies `[batch, frames, channels]`.
    pub fn log_energies(&self, parameters: &Parameters, rows: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let ((waveforms, samples), compute) = (self.reader.waveforms(rows, lengths), parameters.compute());
        let energies = self.filters(parameters).energies(waveforms, &samples, self.reader.framing, compute);
        let gains = parameters[GAINS].flat().exp().unsqueeze::<3>();
        let logs = match self.impulse {
            Impulse::Sinc => floored_log10(energies * gains),
            _ => (energies * gains.square()).clamp_min(POWER_FLOOR).log() * LOG10_E,
        };
        lengths.zero_padding(logs, compute)
    }

    /// `[bins, channels]`, before the gains.
    pub fn responses(&self, parameters: &Parameters, bins: usize) -> Tensor<2> {
        let frequencies: Vec<f64> = (0..bins).map(|bin| 0.5 * bin as f64 / (bins - 1) as f64).collect();
        self.filters(parameters).responses(&frequencies)
    }

    /// Keeps the pooling within LEAF's bounds.
    pub fn constrain_pooling(&self, parameters: &mut Parameters) {
        let [lowest, highest] = pooling_bounds(self.reader.framing).map(f64::ln);
        parameters.set_flat(POOLING, parameters[POOLING].flat().clamp(lowest, highest));
    }

    fn filters(&self, parameters: &Parameters) -> BandPasses {
        let [centres, widths] =
            self.scale.bands(parameters[CENTRES].flat(), parameters[BANDWIDTHS].flat(), self.sample_rate_hz);
        let mut filters = BandPasses::new(self.impulse, self.taps, centres, widths);
        filters.pooling_widths = (self.impulse == Impulse::Gabor).then(|| parameters[POOLING].flat().exp());
        filters
    }
}

/// The analysis, on the tape.
#[derive(Clone, Debug)]
pub(super) struct LearnedWindow(Reader);

impl LearnedWindow {
    pub fn init(analyser: &Analyser, parameters: &mut Parameters) -> Self {
        parameters.insert(WINDOW, &[analyser.window_samples()], hamming(analyser.window_samples()));
        Self(Reader::new(analyser))
    }

    /// From `rows` of samples `[batch, frames, shift]` to `[batch, frames, bins]`.
    pub fn magnitudes(&self, parameters: &Parameters, rows: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let (waveforms, samples) = self.0.waveforms(rows, lengths);
        ops::stft_magnitudes(waveforms, &samples, self.0.framing, parameters[WINDOW].flat())
    }
}
