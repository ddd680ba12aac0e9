//! The way from magnitudes to scores, on the tape or off it.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Network, Recogniser};
use crate::frontend::FrontEnd;
use crate::math::constant;
use crate::objective::{Held, Labels, Pass};
use crate::trellis::Trellis;
use crate::{Compute, Example, FrameMatrix, Lengths, Parameters, Segment};

/// A batch as far as its features.
pub(crate) struct Heard {
    /// `[batch, frames, dims]` each.
    pub streams: Vec<Tensor<3>>,
    pub lengths: Lengths,
    /// The words of each utterance.
    pub transcripts: Vec<Vec<usize>>,
    pub alignments: Vec<Option<Arc<[Segment]>>>,
}

impl Recogniser {
    /// Runs one or more `examples` as a batch, from magnitudes to scores, with `parameters` in place of its own.
    ///
    /// Inside [`Parameters::gradient`] the pass is on the tape. Panics on a word that is not among [`Self::labels`].
    pub fn forward<'a>(
        &'a self,
        parameters: &'a Parameters,
        examples: &[Example],
        temperature: f64,
    ) -> Pass<'a> {
        let words = |example: &Example| {
            self.topology().words(&example.label).unwrap_or_else(|error| panic!("{error}"))
        };
        let transcripts: Vec<_> = examples.iter().map(words).collect();
        let fitted: Vec<_> = examples
            .iter()
            .zip(&transcripts)
            .map(|(example, words)| self.fitted(&example.magnitudes, words))
            .collect();
        let (streams, lengths) = self.batch_streams(parameters, fitted.iter());
        let alignments = examples.iter().map(|example| example.alignment.clone()).collect();
        self.forward_heard(parameters, Heard { streams, lengths, transcripts, alignments }, temperature, true)
    }

    /// Without `has_rivals`, the scores of sentences are only those of the transcripts.
    pub(crate) fn forward_heard<'a>(
        &'a self,
        parameters: &'a Parameters,
        Heard { streams, lengths, transcripts, alignments }: Heard,
        temperature: f64,
        has_rivals: bool,
    ) -> Pass<'a> {
        let (compute, emissions) = (parameters.compute(), self.emissions(parameters, &streams, &lengths));
        let arcs = self.topology().arc_scores(parameters);
        let (sentences, columns) =
            self.candidates(parameters, (&emissions, &lengths), &transcripts, has_rivals);
        let scores = match self.path_model() {
            Some(model) => {
                self.path_scores(parameters, (model, &streams, &emissions), &lengths, &sentences, columns)
            }
            None if self.is_connected() => self.transcript_scorer(arcs.clone(), compute, temperature).table(
                emissions.clone(),
                &lengths,
                &sentences,
                columns,
            ),
            None => self.trellis_with(arcs.clone(), compute).scores(emissions.clone(), &lengths, temperature),
        };
        let said = transcripts.iter().map(|words| if self.is_connected() { 0 } else { words[0] }).collect();
        Pass {
            recogniser: self,
            held: Held::new(&arcs, &emissions, &scores),
            temperature,
            progress: 0.0,
            parameters,
            streams,
            emissions,
            scores,
            lengths,
            labels: Labels::new(said, compute),
            transcripts,
            alignments,
        }
    }

    /// What each utterance is scored as, unless the trellis of isolated words does it, and how many scores there are.
    fn candidates(
        &self,
        parameters: &Parameters,
        (emissions, lengths): (&Tensor<3>, &Lengths),
        transcripts: &[Vec<usize>],
        has_rivals: bool,
    ) -> (Vec<Vec<Vec<usize>>>, usize) {
        if !self.is_connected() {
            let words = self.path_model().map_or(Vec::new(), |_| self.each_word());
            return (vec![words; transcripts.len()], self.labels().len());
        }
        let mut sentences: Vec<_> = transcripts.iter().map(|said| vec![said.clone()]).collect();
        if has_rivals && let Some(decoder) = self.sentence_decoder(parameters) {
            for (sentences, scores) in
                sentences.iter_mut().zip(FrameMatrix::unpad(&constant(emissions), lengths))
            {
                sentences.extend(parameters.compute().choose(|| decoder.rivals(scores, &sentences[0])));
            }
        }
        (sentences, 1 + usize::from(has_rivals) * self.config().decoder.rivals)
    }

    /// `magnitudes` `[frames, bins]`, stretched if they are too short to decode or to hold `words`.
    pub(crate) fn fitted(&self, magnitudes: &FrameMatrix, words: &[usize]) -> FrameMatrix {
        magnitudes
            .stretched_to(self.topology().fewest_frames(words).max(self.topology().fewest_decodable_frames()))
    }

    /// Features `[batch, frames, dims]` for each stream. An utterance too short to decode is stretched.
    pub(crate) fn batch_streams<'m>(
        &self,
        parameters: &Parameters,
        magnitudes: impl Iterator<Item = &'m FrameMatrix>,
    ) -> (Vec<Tensor<3>>, Lengths) {
        let fewest = self.topology().fewest_decodable_frames();
        let stretched: Vec<_> = magnitudes.map(|matrix| matrix.stretched_to(fewest)).collect();
        let (magnitudes, lengths) = FrameMatrix::pad(&stretched, parameters.compute());
        (self.streams(parameters, magnitudes, &lengths), lengths)
    }

    /// The first part of a pass: from `magnitudes` `[batch, frames, bins]` to each stream's `[batch, frames, dims]`.
    pub fn streams(
        &self,
        parameters: &Parameters,
        magnitudes: Tensor<3>,
        lengths: &Lengths,
    ) -> Vec<Tensor<3>> {
        self.parts.front_end.forward(parameters, magnitudes, lengths)
    }

    /// The second part: from `streams` to `[batch, frames, states]`, the states numbered as [`Self::units`] says.
    pub fn emissions(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        self.parts.emission_model.forward(parameters, streams, lengths)
    }

    /// Each stream's own scores, `[batch, frames, states]`, before they are combined.
    pub fn stream_emissions(
        &self,
        parameters: &Parameters,
        streams: &[Tensor<3>],
        lengths: &Lengths,
    ) -> Vec<Tensor<3>> {
        self.parts.emission_model.by_stream(parameters, streams, lengths)
    }

    /// The third part: the trellis of isolated words, with an output for each, or of the word loop, with one.
    pub fn trellis(&self, parameters: &Parameters) -> Trellis<'_> {
        self.trellis_with(self.topology().arc_scores(parameters), parameters.compute())
    }

    /// The trellis under the topology's `arcs`.
    pub(crate) fn trellis_with(&self, arcs: Tensor<1>, compute: &Compute) -> Trellis<'_> {
        match &self.parts.network {
            Network::Isolated(graph) => Trellis::new(graph, arcs, compute),
            Network::Loop(word_loop) => {
                let language = &word_loop.language_scores;
                let scores = vec![arcs, compute.floats(language.iter().copied(), [language.len()])];
                Trellis::new(&word_loop.graph, Tensor::cat(scores, 0), compute)
            }
        }
    }
}
