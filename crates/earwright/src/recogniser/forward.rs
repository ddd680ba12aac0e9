//! The way from magnitudes to emissions, on the tape or off it.

use burn::tensor::Tensor;

use super::Recogniser;
use crate::acoustic::Combination;
use crate::frontend::FrontEnd;
use crate::trellis::Trellis;
use crate::{FrameMatrix, Lengths, Merge, Parameters};

/// A batch as far as its features.
pub(crate) struct Heard {
    /// `[batch, frames, dims]` each.
    pub streams: Vec<Tensor<3>>,
    /// At the streams' frame rate.
    pub lengths: Lengths,
}

impl Recogniser {
    /// The first part of a pass: from `magnitudes` `[batch, frames, bins]` to each stream's `[batch, frames, dims]`.
    ///
    /// If the front-end has a [stride](FrontEnd::stride), the streams' lengths are [`Lengths::strided`] by it.
    pub fn streams(
        &self,
        parameters: &Parameters,
        magnitudes: Tensor<3>,
        lengths: &Lengths,
    ) -> Vec<Tensor<3>> {
        let shared =
            self.parts.front_end.forward(&self.speaker().with_filters(parameters), magnitudes, lengths);
        self.speaker().features(parameters, shared)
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

    /// The third part: the trellis of isolated words, with an output for each, or of the word loop, with one.
    pub fn trellis(&self, parameters: &Parameters) -> Trellis<'_> {
        Trellis::new(&self.network().graph, self.topology().arc_scores(parameters), parameters.compute())
    }

    /// Whether the [trellis](Self::trellis) gives the scores that it decides by. Not so if its emission model scores whole
    /// paths, or if its streams are searched one by one.
    pub fn decides_by_trellis(&self) -> bool {
        self.emission_model().path_model().is_none() && self.config().decoder.merge == Merge::States
    }

    /// Magnitudes with fewer frames are [stretched](FrameMatrix::stretched_to) to this many before they are decoded.
    pub fn fewest_frames(&self) -> usize {
        Heard::fewest_magnitude_frames(self, None)
    }

    /// One utterance's features, `[frames, dims]`, with the streams side by side.
    pub fn features(&self, magnitudes: &FrameMatrix) -> FrameMatrix {
        let heard = Heard::as_they_are(self, &self.parameters, std::slice::from_ref(magnitudes));
        FrameMatrix::unpad(&Tensor::cat(heard.streams, 2), &heard.lengths).remove(0)
    }
}

impl Heard {
    /// Of `utterances`, each being magnitudes `[frames, bins]` and, in training, the words that they must have room for.
    pub fn new<'u>(
        recogniser: &Recogniser,
        parameters: &Parameters,
        utterances: impl IntoIterator<Item = (&'u FrameMatrix, Option<&'u [usize]>)>,
    ) -> Self {
        let fitted = |(magnitudes, words): (&FrameMatrix, Option<&[usize]>)| {
            magnitudes.stretched_to(Self::fewest_magnitude_frames(recogniser, words))
        };
        Self::as_they_are(recogniser, parameters, &utterances.into_iter().map(fitted).collect::<Vec<_>>())
    }

    /// An utterance with fewer is stretched to this many, so that it can be decoded and can hold `words`.
    pub fn fewest_magnitude_frames(recogniser: &Recogniser, words: Option<&[usize]>) -> usize {
        let topology = recogniser.topology();
        let for_words = words.map_or(0, |words| topology.fewest_frames(words));
        (for_words.max(topology.fewest_decodable_frames()) - 1) * recogniser.front_end().stride() + 1
    }

    fn as_they_are(recogniser: &Recogniser, parameters: &Parameters, utterances: &[FrameMatrix]) -> Self {
        let (magnitudes, lengths) = FrameMatrix::pad(utterances, parameters.compute());
        let streams = recogniser.streams(parameters, magnitudes, &lengths);
        Self { streams, lengths: lengths.strided(recogniser.front_end().stride()) }
    }
}

fn for_modules(parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Vec<Tensor<3>> {
    let checked = |stream: &Tensor<3>| {
        lengths.check("features", stream);
        parameters.for_modules(stream.clone())
    };
    streams.iter().map(checked).collect()
}
