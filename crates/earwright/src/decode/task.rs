//! How isolated words and sentences differ above the recogniser: in the search, the rivals and the confidence.

use burn::tensor::Tensor;
use rayon::prelude::*;

use super::emissions::{Emissions, is_long};
use super::scoring::{map_searched, rank};
use super::{Hypothesis, SentenceDecoder, tables};
use crate::math::constant;
use crate::recogniser::{Candidates, Scorer};
use crate::{FrameMatrix, Inputs, Lengths, Recogniser, Segment};

/// All that depends on whether an utterance is one word or many.
pub(crate) trait Task: Sync {
    /// Whether each label is one of a closed set of classes. Those can be counted and balanced, but never cut apart.
    fn has_classes(&self) -> bool;

    /// For each of `utterances`, from one to `count` hypotheses.
    fn n_best(&self, recogniser: &Recogniser, utterances: &[Inputs], count: usize) -> Vec<Vec<Hypothesis>>;

    /// What an objective compares, and which of those each of the `transcripts` is. Competing sentences are searched for
    /// only if there are `emissions` `[batch, frames, states]` to search.
    fn candidates(
        &self,
        scorer: &Scorer,
        transcripts: &[Vec<usize>],
        emissions: Option<(&Tensor<3>, &Lengths)>,
    ) -> (Candidates, Vec<usize>);

    /// The log odds that a `hypothesis` with this `alignment` is right.
    ///
    /// Right answers and wrong ones part about where they are 0 on the dev sets of digits, commands and sentences.
    fn log_odds(
        &self,
        recogniser: &Recogniser,
        utterance: Inputs,
        hypothesis: &Hypothesis,
        alignment: &[Segment],
    ) -> f64;

    /// What the scores of an utterance of `frames` are divided by before they become posteriors.
    fn score_scale(&self, recogniser: &Recogniser, frames: usize) -> f64;
}

pub(crate) fn task_of(recogniser: &Recogniser) -> &'static dyn Task {
    if recogniser.is_connected() { &Sentences } else { &IsolatedWords }
}

struct IsolatedWords;

impl Task for IsolatedWords {
    fn has_classes(&self) -> bool {
        true
    }

    fn n_best(&self, recogniser: &Recogniser, utterances: &[Inputs], count: usize) -> Vec<Vec<Hypothesis>> {
        let scorer = Scorer::new(recogniser, recogniser.parameters());
        map_searched(recogniser, utterances, |features, searched| {
            rank(&scorer, features, searched, &Candidates::EveryWord, count)
        })
    }

    fn candidates(
        &self,
        _: &Scorer,
        transcripts: &[Vec<usize>],
        _: Option<(&Tensor<3>, &Lengths)>,
    ) -> (Candidates, Vec<usize>) {
        (Candidates::EveryWord, transcripts.iter().map(|words| words[0]).collect())
    }

    /// The evidence is the fit, and the lead over the next word as a share of the best states' lead over the mean.
    /// A calibrated recogniser also weighs how long the states lasted.
    fn log_odds(
        &self,
        recogniser: &Recogniser,
        utterance: Inputs,
        hypothesis: &Hypothesis,
        alignment: &[Segment],
    ) -> f64 {
        const EVEN_EVIDENCE: f64 = 0.92;
        const WIDTH: f64 = 0.06;
        const PER_STRANGENESS: f64 = 4.0;
        let best_two = self.n_best(recogniser, &[utterance], 2).concat();
        let rival = best_two.iter().find(|other| other.label != hypothesis.label).unwrap_or(hypothesis);
        let spread: f64 =
            alignment.iter().filter(|segment| segment.word.is_some()).map(|segment| segment.spread).sum();
        let strangeness =
            recogniser.usual_durations.as_ref().map_or(1.0, |usual| usual.strangeness(alignment));
        (Segment::fit(alignment) + (hypothesis.score - rival.score) / spread - EVEN_EVIDENCE) / WIDTH
            - PER_STRANGENESS * (strangeness - 1.0)
    }

    fn score_scale(&self, _: &Recogniser, frames: usize) -> f64 {
        frames as f64
    }
}

struct Sentences;

impl Sentences {
    fn decoder<'a>(scorer: &Scorer<'a>) -> SentenceDecoder<'a> {
        SentenceDecoder::new(scorer.recogniser, scorer.parameters).expect("it has a language model")
    }
}

impl Task for Sentences {
    fn has_classes(&self) -> bool {
        false
    }

    fn n_best(&self, recogniser: &Recogniser, utterances: &[Inputs], count: usize) -> Vec<Vec<Hypothesis>> {
        let scorer = Scorer::new(recogniser, recogniser.parameters());
        let decoder = Self::decoder(&scorer);
        let is_streamed = |utterance: &Inputs| is_long(recogniser, utterance) && scorer.trusts_trellis();
        let short = Vec::from_iter(utterances.iter().filter(|own| !is_streamed(own)).cloned());
        let of_short = map_searched(recogniser, &short, |features, searched| {
            if scorer.trusts_trellis() {
                let utterances = FrameMatrix::by_utterance(searched, &features.lengths);
                return utterances
                    .iter()
                    .map(|scores| decoder.hypotheses(&mut tables(scores), count))
                    .collect();
            }
            let proposed = count.max(recogniser.config().decoder.rivals + 1);
            rank(
                &scorer,
                features,
                searched,
                &decoder.candidates(&searched[0], &features.lengths, proposed),
                count,
            )
        });
        let streamed =
            |own: &Inputs| decoder.in_one_pass().hypotheses(&mut Emissions::searched(recogniser, own), count);
        let of_long: Vec<_> =
            utterances.par_iter().map(|own| is_streamed(own).then(|| streamed(own))).collect();
        let mut of_short = of_short.into_iter();
        of_long.into_iter().filter_map(|own| own.or_else(|| of_short.next())).collect()
    }

    /// Each transcript comes first.
    fn candidates(
        &self,
        scorer: &Scorer,
        transcripts: &[Vec<usize>],
        emissions: Option<(&Tensor<3>, &Lengths)>,
    ) -> (Candidates, Vec<usize>) {
        let said = vec![0; transcripts.len()];
        let Some((emissions, lengths)) = emissions else { return (Candidates::only(transcripts), said) };
        let decoder = Self::decoder(scorer);
        let with_rivals = |(said, scores): (&Vec<usize>, FrameMatrix)| {
            let rivals = scorer.parameters.compute().choose(|| decoder.rivals(scores, said));
            std::iter::once(said.clone()).chain(rivals).collect()
        };
        let strings =
            transcripts.iter().zip(FrameMatrix::unpad(&constant(emissions), lengths)).map(with_rivals);
        let columns = 1 + scorer.recogniser.config().decoder.rivals;
        (Candidates::Listed { strings: strings.collect(), columns }, said)
    }

    /// The evidence is the fit alone: a sentence's nearest rival differs in one word, however good the rest are.
    fn log_odds(&self, _: &Recogniser, _: Inputs, _: &Hypothesis, alignment: &[Segment]) -> f64 {
        const EVEN_EVIDENCE: f64 = 0.84;
        const WIDTH: f64 = 0.03;
        (Segment::fit(alignment) - EVEN_EVIDENCE) / WIDTH
    }

    fn score_scale(&self, recogniser: &Recogniser, _: usize) -> f64 {
        recogniser.config().decoder.language_weight.max(1.0)
    }
}
