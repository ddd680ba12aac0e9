//! Band-pass filters on the waveform: SincNet's, LEAF's and gammatones.

use std::f64::consts::{LN_2, PI, SQRT_2, TAU};

use burn::tensor::Tensor;

use super::framing::Framing;
use super::pooled_filters::{PooledFilters, Rectifier};
use crate::math::{divide, log_softmax};
use crate::{Compute, Lengths};

/// In cycles a sample. A width is brought within these, where every tap is finite.
const WIDTHS: [f64; 2] = [1e-6, 1.0];
/// LEAF's pooling starts with a σ of this share of half its window.
pub(crate) const USUAL_POOLING_WIDTH: f64 = 0.4;

/// The impulse response of a band-pass filter, and how its output becomes an energy. Each has a gain of about 1 at its centre.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Impulse {
    /// The difference of two ideal low-passes under a Hamming window. The energy is a frame's mean of `|y|`.
    Sinc,
    /// A complex sinusoid under a Gaussian. The energy is the sum of `|y|²` under a Gaussian window of height 1.
    Gabor,
    /// A complex sinusoid under `t³ e^(−2πbt)`, which is causal. The energy is a frame's mean of `|y|²`.
    Gammatone,
}

/// The filters of [`waveform_filterbank`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BandPasses {
    /// Their shape.
    pub impulse: Impulse,
    /// The length of each, an odd number of samples.
    pub taps: usize,
    /// `[channels]`, in cycles a sample: hertz over the sample rate.
    pub centres: Tensor<1>,
    /// `[channels]`: the full widths of their responses at half height, in the same units.
    pub widths: Tensor<1>,
    /// `[channels]`, for Gabor filters only: the σ of each pooling window, as a share of half its length; 0.4 if absent.
    pub pooling_widths: Option<Tensor<1>>,
}

/// From `waveforms` `[batch, samples]`, whose `lengths` are in samples, to energies `[batch, frames, channels]`, zero in the
/// padding. The filters' outputs end where the waveform does.
///
/// ```
/// use earwright::ops::{self, BandPasses, Framing, Impulse};
/// use earwright::{Compute, Lengths, math::values};
///
/// let compute = Compute::default();
/// let tone = compute.floats((0..2000).map(|at| (0.2 * std::f64::consts::PI * at as f64).cos()), [1, 2000]);
/// let filters = BandPasses::new(Impulse::Gammatone, 201, compute.floats([0.1], [1]), compute.floats([0.02], [1]));
/// let energies = ops::waveform_filterbank(tone, &Lengths::new([2000]), Framing::new(200, 80), filters);
/// // A complex filter passes one of a cosine's two halves.
/// assert!((values(&energies)[10] - 0.25).abs() < 1e-4);
/// ```
pub fn waveform_filterbank(
    waveforms: Tensor<2>,
    lengths: &Lengths,
    framing: Framing,
    filters: BandPasses,
) -> Tensor<3> {
    filters.energies(waveforms, lengths, framing, &Compute::default())
}

impl BandPasses {
    /// From its first fields, in order.
    pub fn new(impulse: Impulse, taps: usize, centres: Tensor<1>, widths: Tensor<1>) -> Self {
        Self { impulse, taps, centres, widths, pooling_widths: None }
    }

    /// The same with LEAF's bounds: centres up to half the sample rate, widths from `1 / taps` to ¼, and pooling from one
    /// sample to half of the half window. A value beyond its bound gets no gradient.
    #[must_use]
    pub fn bounded_as_leaf(self, framing: Framing) -> Self {
        let [narrowest, widest] = pooling_bounds(framing);
        Self {
            centres: self.centres.clamp(0.0, 0.5),
            widths: self.widths.clamp((self.taps as f64).recip().min(0.25), 0.25),
            pooling_widths: self.pooling_widths.map(|widths| widths.clamp(narrowest, widest)),
            ..self
        }
    }

    /// [`waveform_filterbank`], fused only if `compute` is.
    pub(crate) fn energies(
        self,
        waveforms: Tensor<2>,
        lengths: &Lengths,
        framing: Framing,
        compute: &Compute,
    ) -> Tensor<3> {
        let (parts, windows) = (self.impulse_responses(), self.windows(framing.window_samples));
        let ([channels, count, taps], window) = (parts.dims(), windows.dims()[1]);
        let filters = PooledFilters {
            taps: parts.reshape([channels * count, taps]),
            windows: windows
                .unsqueeze_dim::<3>(1)
                .expand([channels, count, window])
                .reshape([channels * count, window]),
            lead: if self.impulse == Impulse::Gammatone { 0 } else { taps / 2 },
            framing,
            rectifier: if self.impulse == Impulse::Sinc { Rectifier::Magnitude } else { Rectifier::Power },
        };
        let pooled = filters.apply(waveforms, lengths, compute);
        let [batch, frames, _] = pooled.dims();
        pooled.reshape([batch, frames, channels, count]).sum_dim(3).squeeze_dim(3)
    }

    /// The magnitude of each one's response at these `frequencies`, in cycles a sample: `[frequencies, channels]`.
    pub(crate) fn responses(&self, frequencies: &[f64]) -> Tensor<2> {
        /// Keeps the root's gradient finite.
        const TINY: f64 = 1e-20;
        let (parts, compute) = (self.impulse_responses(), Compute::of(&self.centres));
        let [channels, count, taps] = parts.dims();
        let angles = || {
            frequencies.iter().flat_map(|frequency| (0..taps).map(move |tap| TAU * frequency * tap as f64))
        };
        let [cosines, sines] =
            [f64::cos, f64::sin].map(|wave| compute.floats(angles().map(wave), [frequencies.len(), taps]));
        let part = |at: usize| parts.clone().narrow(1, at, 1).reshape([channels, taps]).transpose();
        let imaginary = if count > 1 { part(1) } else { part(0).zeros_like() };
        let even = cosines.clone().matmul(part(0)) + sines.clone().matmul(imaginary.clone());
        let odd = cosines.matmul(imaginary) - sines.matmul(part(0));
        (even.square() + odd.square() + TINY).sqrt()
    }

    /// `[channels, parts, taps]`: the real part, and any imaginary one.
    fn impulse_responses(&self) -> Tensor<3> {
        let (shapes, taps, compute) =
            ([&self.centres, &self.widths].map(Tensor::dims), self.taps, Compute::of(&self.centres));
        assert!(
            shapes[0] == shapes[1] && shapes[0] != [0],
            "the centres have shape {:?}, but the widths {:?}",
            shapes[0],
            shapes[1]
        );
        assert!(
            taps >= 3 && taps % 2 == 1,
            "the filters have {taps} taps; give them an odd number, 3 or more"
        );
        let row =
            |value: &dyn Fn(f64) -> f64| compute.floats((0..taps).map(|tap| value(tap as f64)), [1, taps]);
        let [centres, widths] = [self.centres.clone(), self.widths.clone().clamp(WIDTHS[0], WIDTHS[1])]
            .map(|own| own.unsqueeze_dim::<2>(1));
        let middle = (taps / 2) as f64;
        let envelopes = match self.impulse {
            Impulse::Sinc => {
                let hamming = |tap: f64| 0.54 - 0.46 * (PI * tap / middle).cos();
                let low_pass = |side: f64| {
                    let edges = (centres.clone() + widths.clone() * side).clamp(0.0, 0.5);
                    let scales =
                        row(&|tap| if tap == middle { 0.0 } else { hamming(tap) / (PI * (tap - middle)) });
                    (edges.clone() * row(&|tap| TAU * (tap - middle))).sin() * scales
                        + edges * row(&|tap| 2.0 * f64::from(tap == middle))
                };
                return (low_pass(0.5) - low_pass(-0.5)).unsqueeze_dim(1);
            }
            Impulse::Gabor => {
                let inverse_sigmas = widths * (PI / (2.0 * LN_2).sqrt());
                (inverse_sigmas.clone().square() * row(&|tap| -0.5 * (tap - middle).powi(2))).exp()
                    * divide(inverse_sigmas, TAU.sqrt())
            }
            Impulse::Gammatone => {
                // The response `(1 + (Δf / b)²)⁻²` is at half height where `Δf = b √(√2 − 1)`.
                let decays = widths * (PI / (SQRT_2 - 1.0).sqrt());
                log_softmax(row(&|tap| 3.0 * (tap + 1.0).ln()) - decays * row(&|tap| tap + 1.0), 1).exp()
            }
        };
        // The phase is 0 where the envelope is large, and so is least rounded there.
        let origin = if self.impulse == Impulse::Gabor { middle } else { 0.0 };
        let phases = centres * row(&|tap| TAU * (tap - origin));
        Tensor::stack(vec![envelopes.clone() * phases.clone().cos(), envelopes * phases.sin()], 1)
    }

    /// `[channels, samples]`, or `[1, samples]` for all. A Gaussian's length is made odd, so that it has a middle.
    fn windows(&self, samples: usize) -> Tensor<2> {
        let (compute, channels) = (Compute::of(&self.centres), self.centres.dims());
        if self.impulse != Impulse::Gabor {
            assert!(self.pooling_widths.is_none(), "only Gabor filters have pooling widths");
            return compute.floats(vec![1.0 / samples as f64; samples], [1, samples]);
        }
        let widths = self
            .pooling_widths
            .clone()
            .unwrap_or_else(|| compute.floats(vec![USUAL_POOLING_WIDTH; channels[0]], channels));
        assert!(
            widths.dims() == channels,
            "the centres have shape {channels:?}, but the pooling widths {:?}",
            widths.dims()
        );
        let (samples, middle) = (samples | 1, (samples / 2) as f64);
        let exponents =
            compute.floats((0..samples).map(|at| -0.5 * (at as f64 / middle - 1.0).powi(2)), [1, samples]);
        (exponents / widths.clamp(WIDTHS[0].sqrt(), 1.0 / WIDTHS[0]).square().unsqueeze_dim::<2>(1)).exp()
    }
}

/// LEAF's narrowest and widest pooling.
pub(crate) fn pooling_bounds(framing: Framing) -> [f64; 2] {
    [2.0 / (framing.window_samples | 1) as f64, 0.5]
}
