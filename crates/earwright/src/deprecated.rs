//! Released names, each a door to what replaced it.

use crate::objective::Pass;
use crate::train::{Adaptation, Adapted, inherit};
use crate::{
    Example, FrameMatrix, Hypothesis, Lattice, Parameters, QuantiserSize, Recogniser, Result, Segment, decode,
};

#[expect(missing_docs, reason = "each note names what has the documentation")]
impl Recogniser {
    #[deprecated = "use `decode::recognise`"]
    pub fn recognise<'a>(&self, utterances: impl IntoIterator<Item = &'a FrameMatrix>) -> Vec<Hypothesis> {
        decode::recognise(self, utterances)
    }

    #[deprecated = "use `decode::n_best`"]
    pub fn n_best<'a>(
        &self,
        utterances: impl IntoIterator<Item = &'a FrameMatrix>,
        count: usize,
    ) -> Vec<Vec<Hypothesis>> {
        decode::n_best(self, utterances, count)
    }

    #[deprecated = "use `decode::lattice`"]
    pub fn lattice(&self, magnitudes: &FrameMatrix) -> Option<Lattice> {
        decode::lattice(self, magnitudes)
    }

    #[deprecated = "use `decode::best_sentences`"]
    pub fn best_sentences(&self, lattice: &Lattice, count: usize) -> Vec<Hypothesis> {
        decode::best_sentences(self, lattice, count)
    }

    #[deprecated = "use `decode::log_probability_after`"]
    pub fn log_probability(&self, history: Option<usize>, word: Option<usize>) -> f64 {
        decode::log_probability_after(self, history.as_slice(), word)
    }

    #[deprecated = "use `decode::log_probability_after`"]
    pub fn log_probability_after(&self, words: &[usize], word: Option<usize>) -> f64 {
        decode::log_probability_after(self, words, word)
    }

    #[deprecated = "use `decode::log_probabilities`"]
    pub fn log_probabilities(&self, words: &[impl AsRef<str>]) -> Result<Vec<f64>> {
        decode::log_probabilities(self, words)
    }

    #[deprecated = "use `decode::language_order`"]
    pub fn language_order(&self) -> usize {
        decode::language_order(self)
    }

    #[deprecated = "use `decode::align`"]
    pub fn align(&self, magnitudes: &FrameMatrix, words: &[impl AsRef<str>]) -> Result<Vec<Segment>> {
        decode::align(self, magnitudes, words)
    }

    #[deprecated = "use `decode::training_alignments`"]
    pub fn training_alignments(&self, examples: &[Example]) -> Vec<Option<Vec<Segment>>> {
        decode::training_alignments(self, examples)
    }

    #[deprecated = "use `decode::has_room_for`"]
    pub fn has_room_for(&self, example: &Example) -> bool {
        decode::has_room_for(self, example)
    }

    #[deprecated = "use `decode::confidence`"]
    pub fn confidence(&self, magnitudes: &FrameMatrix, heard: &Hypothesis) -> f64 {
        decode::confidence(self, magnitudes, heard)
    }

    #[deprecated = "use `Pass::of`"]
    pub fn forward<'a>(
        &'a self,
        parameters: &'a Parameters,
        examples: &[Example],
        temperature: f64,
    ) -> Pass<'a> {
        Pass::of(self, parameters, examples, temperature)
    }

    #[deprecated = "use `features_of`"]
    pub fn features(&self, magnitudes: &FrameMatrix) -> FrameMatrix {
        self.features_of(magnitudes)
    }

    #[deprecated = "use `min_frames`"]
    pub fn fewest_frames(&self) -> usize {
        self.min_frames()
    }

    #[deprecated = "use `train::inherit::front_end`"]
    pub fn inherit_front_end(&mut self, parent: &Self) -> Result<()> {
        inherit::front_end(self, parent)
    }

    #[deprecated = "use `train::inherit::models`"]
    pub fn inherit_models(&mut self, parent: &Self) -> Result<()> {
        inherit::models(self, parent)
    }

    #[deprecated = "use `train::inherit::streams`"]
    pub fn inherit_streams(&mut self, parents: &[&Self]) -> Result<()> {
        inherit::streams(self, parents)
    }

    #[deprecated = "use `front_end().quantiser_size`"]
    pub fn quantiser_size(&self) -> Option<QuantiserSize> {
        self.front_end().quantiser_size(self.parameters())
    }

    #[deprecated = "use `front_end().time_quantiser`"]
    pub fn time_quantiser<'a>(&self, utterances: impl IntoIterator<Item = &'a FrameMatrix>) -> Result<f64> {
        self.front_end().time_quantiser(self.parameters(), utterances)
    }
}

#[expect(missing_docs, reason = "the note names what has the documentation")]
impl Adaptation {
    #[deprecated = "use `adapt_to`"]
    pub fn adapt(&self, recogniser: &Recogniser, recordings: &[FrameMatrix]) -> Result<Adapted> {
        self.adapt_to(recogniser, recordings)
    }
}
