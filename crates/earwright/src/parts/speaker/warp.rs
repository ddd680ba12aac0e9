//! A smooth warp of the filters' centres, as by another vocal tract.

use std::f64::consts::PI;

use burn::tensor::Tensor;

use crate::Parameters;
use crate::frontend::Layout;
use crate::group::SPEAKER_WARP;

/// The logarithm of the factor on a frequency is a sum of this many cosines along the bank, the first being flat.
const TERMS: usize = 3;
/// Over this share of the band, at its top, the warp fades out, so that no filter leaves the band.
const FADING_SHARE: f64 = 0.25;

#[derive(Debug)]
pub(super) struct Warp {
    /// `[channels, TERMS]`: how far each term moves the logarithm of each centre on its scale.
    basis: Vec<f64>,
}

impl Warp {
    pub fn init(layout: &Layout, highest_hz: f64, parameters: &mut Parameters) -> Self {
        const STEP: f64 = 1e-4;
        parameters.insert_zeros(SPEAKER_WARP, &[TERMS]);
        let highest_hz = highest_hz.min(layout.scale.hertz(layout.band[1]));
        let of_channel = |centre: f64| {
            let hertz = layout.scale.hertz(centre);
            let by_log_hertz = (layout.scale.position(hertz * STEP.exp()) / centre).ln() / STEP;
            let fading = ((1.0 - hertz / highest_hz) / FADING_SHARE).clamp(0.0, 1.0);
            let angle = PI * centre / layout.scale.position(highest_hz);
            (0..TERMS)
                .map(move |term| by_log_hertz * fading * (term as f64 * angle).cos() / (1 + term) as f64)
        };
        Self { basis: layout.centres().flat_map(of_channel).collect() }
    }

    /// What is added to the logarithms of the centres, `[channels]`.
    pub fn shifts(&self, parameters: &Parameters) -> Tensor<1> {
        let basis =
            parameters.compute().floats(self.basis.iter().copied(), [self.basis.len() / TERMS, TERMS]);
        (basis * parameters[SPEAKER_WARP].flat().unsqueeze()).sum_dim(1).squeeze_dim(1)
    }
}
