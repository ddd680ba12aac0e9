//! The way from inputs to emissions, on the tape or off it.

use burn::tensor::Tensor;

use super::Recogniser;
use crate::acoustic::Combination;
use crate::data::batch::InputBatch;
use crate::frontend::FrontEnd;
use crate::trellis::Trellis;
use crate::{Compute, FrameMatrix, Inputs, Lengths, Merge, Parameters};

/// A batch as far as its features.
pub(crate) struct FeatureBatch {
    /// `[batch, frames, dims]` each.
    pub streams: Vec<Tensor<3>>,
    /// At the streams' frame rate.
    pub lengths: Lengths,
}

impl Recogniser {
    /// The first part of a pass: from the `main` input `[batch, frames, width]` to each stream's `[batch, frames, dims]`.
    ///
    /// If the front-end has a [stride](FrontEnd::stride), the streams' lengths are [`Lengths::strided`] by it. Panics if it
    /// takes other inputs too; [`Pass::of`](crate::objective::Pass::of) serves any front-end.
    pub fn streams(&self, parameters: &Parameters, main: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>> {
        FeatureBatch::of(self, parameters, &InputBatch::new(main, lengths)).streams
    }

    /// The second part: from `streams` to `[batch, frames, states]`, the states numbered as [`Self::units`] says.
    pub fn emissions(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        let (own, streams) =
            (self.speaker().with_means(parameters), for_modules(parameters, streams, lengths));
        self.with_jacobian(parameters, self.emission_model().forward(&own, &streams, lengths))
    }

    /// The same for each frame's entry of `states` `[batch × frames]` alone, `[batch, frames]`.
    pub fn emissions_along(
        &self,
        parameters: &Parameters,
        streams: &[Tensor<3>],
        lengths: &Lengths,
        states: &[usize],
    ) -> Tensor<2> {
        let (own, streams) =
            (self.speaker().with_means(parameters), for_modules(parameters, streams, lengths));
        self.with_jacobian(parameters, self.emission_model().along(&own, &streams, lengths, states))
    }

    /// Makes `scores` of a speaker's transformed features those of the features as they were. Posteriors need nothing.
    fn with_jacobian<const D: usize>(&self, parameters: &Parameters, scores: Tensor<D>) -> Tensor<D> {
        match self.speaker().log_jacobians(parameters).reduce(Tensor::add) {
            Some(log_jacobian) if self.config().model.combination == Combination::Product => {
                scores + log_jacobian.unsqueeze()
            }
            _ => scores,
        }
    }

    /// Each stream's own scores, `[batch, frames, states]`, before they are combined.
    pub fn stream_emissions(
        &self,
        parameters: &Parameters,
        streams: &[Tensor<3>],
        lengths: &Lengths,
    ) -> Vec<Tensor<3>> {
        let (own, streams) =
            (self.speaker().with_means(parameters), for_modules(parameters, streams, lengths));
        let mut scores = self.emission_model().by_stream(&own, &streams, lengths);
        for (scores, log_jacobian) in scores.iter_mut().zip(self.speaker().log_jacobians(parameters)) {
            *scores = scores.clone() + log_jacobian.unsqueeze();
        }
        scores
    }

    /// The third part: the trellis of isolated words, with an output for each, or of all sentences, with one.
    ///
    /// Panics unless it [can be built](Self::check_trellis).
    pub fn trellis(&self, parameters: &Parameters) -> Trellis<'_> {
        Trellis::new(self.decoding_graph(), self.hmms().arc_scores(parameters), parameters.compute())
    }

    /// Whether the [trellis](Self::trellis) gives the scores that it decides by. Not so if its emission model scores whole
    /// paths, or if its streams are searched one by one.
    pub fn decides_by_trellis(&self) -> bool {
        self.emission_model().path_model().is_none() && self.config().decoder.merge == Merge::States
    }

    /// An utterance with fewer frames is [stretched](Inputs::stretched_to) to this many before it is decoded.
    pub fn min_frames(&self) -> usize {
        FeatureBatch::min_input_frames(self, None)
    }

    /// One utterance's features, `[frames, dims]`, with the streams side by side.
    pub fn features_of(&self, utterance: impl Into<Inputs>) -> FrameMatrix {
        let batch = self.front_end().batch(&[utterance.into()], self.parameters.compute());
        let features = FeatureBatch::of(self, &self.parameters, &batch);
        FrameMatrix::unpad(&Tensor::cat(features.streams, 2), &features.lengths).remove(0)
    }
}

impl FeatureBatch {
    /// Of `utterances`, each with, in training, the words that it must have room for.
    pub fn new<'u>(
        recogniser: &Recogniser,
        parameters: &Parameters,
        utterances: impl IntoIterator<Item = (Inputs, Option<&'u [usize]>)>,
    ) -> Self {
        Self::of(recogniser, parameters, &Self::inputs(recogniser, parameters.compute(), utterances))
    }

    /// What the front-end is given of those.
    pub fn inputs<'u>(
        recogniser: &Recogniser,
        compute: &Compute,
        utterances: impl IntoIterator<Item = (Inputs, Option<&'u [usize]>)>,
    ) -> InputBatch {
        let stretched = |(inputs, words): (Inputs, Option<&[usize]>)| {
            inputs.stretched_to(Self::min_input_frames(recogniser, words))
        };
        let utterances: Vec<Inputs> = utterances.into_iter().map(stretched).collect();
        recogniser.front_end().batch(&utterances, compute)
    }

    /// An utterance with fewer is stretched to this many, so that it can be decoded and can hold `words`.
    pub fn min_input_frames(recogniser: &Recogniser, words: Option<&[usize]>) -> usize {
        let hmms = recogniser.hmms();
        let for_words = words.map_or(0, |words| hmms.min_frames(words));
        (for_words.max(hmms.min_decodable_frames()) - 1) * recogniser.front_end().stride() + 1
    }

    fn of(recogniser: &Recogniser, parameters: &Parameters, batch: &InputBatch) -> Self {
        let (front_end, speaker) = (recogniser.front_end(), recogniser.speaker());
        let streams =
            speaker.features(parameters, front_end.streams(&speaker.with_filters(parameters), batch));
        Self { streams, lengths: batch.lengths.strided(front_end.stride()) }
    }
}

fn for_modules(parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Vec<Tensor<3>> {
    let checked = |stream: &Tensor<3>| {
        lengths.check("features", stream);
        parameters.for_modules(stream.clone())
    };
    streams.iter().map(checked).collect()
}
