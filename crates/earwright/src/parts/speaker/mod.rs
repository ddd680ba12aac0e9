//! Parameters that belong to a speaker. All start at 0, where they change nothing.

mod affine;
mod warp;

use std::borrow::Cow;

use burn::tensor::Tensor;

use self::affine::Affine;
use self::warp::Warp;
use crate::acoustic::StreamNames;
use crate::frontend::{CepstralFrontEnd, FrontEnd};
use crate::group::{CENTRES, GAINS, SPEAKER_FEATURES, SPEAKER_GAINS, SPEAKER_MEANS};
use crate::{Error, FrameMatrix, Parameters, Result, SpeakerConfig};

/// What a speaker changes in a recogniser. The layers apply their own scales.
#[derive(Debug, Default)]
pub(crate) struct Speaker {
    warp: Option<Warp>,
    has_gains: bool,
    /// One for each stream, or none.
    features: Vec<Affine>,
    means: Vec<Affine>,
}

impl Speaker {
    /// Adds the groups of `config` to the `parameters` of a whole recogniser, which hears up to `highest_hz`.
    pub fn init(
        config: &SpeakerConfig,
        front_end: &CepstralFrontEnd,
        highest_hz: f64,
        parameters: &mut Parameters,
    ) -> Result<Self> {
        let lacks = |key: &str, what: &str| {
            Error::setting(format!("model.speaker.{key}"), format!("needs {what}; remove it"))
        };
        let transforms = |group: &str, parameters: &mut Parameters| {
            let each = front_end.stream_dims().into_iter().enumerate().filter(|_| config.has(group));
            each.map(|(stream, dims)| Affine::init(format!("{group}.{stream}"), dims, parameters))
                .collect::<Result<_>>()
        };
        let mut speaker = Self::default();
        if config.warp > 0.0 {
            let layout = front_end.filterbank().and_then(|bank| bank.movable_layout());
            speaker.warp = Some(Warp::init(
                layout.ok_or_else(|| lacks("warp", "Gaussian filters, or ones on the waveform"))?,
                highest_hz,
                parameters,
            ));
        }
        if config.gains > 0.0 {
            let shape = parameters
                .get(GAINS)
                .ok_or_else(|| lacks("gains", "filters that have gains"))?
                .shape()
                .to_vec();
            parameters.insert_zeros(SPEAKER_GAINS, &shape);
            speaker.has_gains = true;
        }
        if config.means > 0.0 && !has_means(front_end, parameters) {
            return Err(lacks("means", "Gaussians"));
        }
        speaker.features = transforms(SPEAKER_FEATURES, parameters)?;
        speaker.means = transforms(SPEAKER_MEANS, parameters)?;
        if config.scales > 0.0 {
            let layers = Some(front_end.units()).filter(|layers| !layers.is_empty());
            let layers =
                layers.ok_or_else(|| lacks("scales", "a `time-delay` or rectified `convolution` layer"))?;
            layers.iter().for_each(|(name, units)| parameters.insert_zeros(name, &[*units]));
        }
        Ok(speaker)
    }

    /// `parameters` with the speaker's filters in place of the shared ones.
    pub fn with_filters<'a>(&self, parameters: &'a Parameters) -> Cow<'a, Parameters> {
        let mut own = Cow::Borrowed(parameters);
        if let Some(warp) = &self.warp {
            own.to_mut().set_flat(CENTRES, parameters[CENTRES].flat() + warp.shifts(parameters));
        }
        if self.has_gains {
            own.to_mut().set_flat(GAINS, parameters[GAINS].flat() + parameters[SPEAKER_GAINS].flat());
        }
        own
    }

    /// `parameters` with the speaker's means in place of the shared ones.
    pub fn with_means<'a>(&self, parameters: &'a Parameters) -> Cow<'a, Parameters> {
        let mut own = Cow::Borrowed(parameters);
        for (stream, transform) in self.means.iter().enumerate() {
            let name = StreamNames::of(stream).means;
            own.to_mut().set_flat(&name, transform.apply(parameters, parameters[&name].flat()));
        }
        own
    }

    /// Transforms each of `streams` `[batch, frames, dims]`.
    pub fn features(&self, parameters: &Parameters, mut streams: Vec<Tensor<3>>) -> Vec<Tensor<3>> {
        for (stream, transform) in streams.iter_mut().zip(&self.features) {
            *stream = transform.apply(parameters, stream.clone());
        }
        streams
    }

    /// For each stream that is transformed, the logarithm of the Jacobian, `[1]`.
    pub fn log_jacobians(&self, parameters: &Parameters) -> impl Iterator<Item = Tensor<1>> {
        self.features.iter().map(|transform| transform.log_determinant(parameters))
    }

    /// Lets the transforms that change nothing yet measure in the spread of `utterances` `[utterances][streams]`.
    pub fn choose_units(&self, parameters: &mut Parameters, utterances: &[Vec<FrameMatrix>]) {
        for (stream, transform) in self.features.iter().enumerate().chain(self.means.iter().enumerate()) {
            transform.choose_units(parameters, utterances.iter().map(|streams| &streams[stream]));
        }
    }
}

/// Whether each stream has means as wide as its features.
pub(crate) fn has_means(front_end: &CepstralFrontEnd, parameters: &Parameters) -> bool {
    front_end.stream_dims().iter().enumerate().all(|(stream, dims)| {
        parameters.get(&StreamNames::of(stream).means).is_some_and(|means| means.shape().last() == Some(dims))
    })
}
