//! From the states' scores to sentences, by a beam search of the word loop.

use super::lattice::Scored;
use super::merge::{Searched, merge};
use super::{DecoderConfig, Hypothesis, Lattice, Merge, WordEdge};
use crate::trellis::{Crossing, Search, Trace};
use crate::vocabulary::Bigram;
use crate::{FrameMatrix, Parameters, Recogniser};

pub(crate) struct SentenceDecoder<'a> {
    /// Its marks are the bigram's histories.
    search: Search<'a>,
    bigram: &'a Bigram,
    config: &'a DecoderConfig,
    words: &'a [String],
}

impl Recogniser {
    /// `None` for isolated words.
    pub(crate) fn sentence_decoder(&self, parameters: &Parameters) -> Option<SentenceDecoder<'_>> {
        let (bigram, word_loop) = (self.topology().vocabulary.bigram.as_ref()?, self.word_loop()?);
        let search = self.trellis(parameters).search(&word_loop.histories);
        Some(SentenceDecoder { search, bigram, config: &self.config().decoder, words: self.labels() })
    }
}

impl SentenceDecoder<'_> {
    /// From one to `count` hypotheses for the `scores` `[frames, states]` of one stream or several.
    pub fn hypotheses(&self, scores: &[FrameMatrix], count: usize) -> Vec<Hypothesis> {
        if let ([scores], 1) = (scores, count) {
            let trace = self.trace(scores);
            let words = trace.best_path().into_iter().filter_map(|crossing| self.word(crossing));
            return vec![self.spell((words.collect(), trace.score))];
        }
        let ranked = self.rank(&self.lattice(scores), count);
        if ranked.is_empty() { vec![self.spell((Vec::new(), f64::NEG_INFINITY))] } else { ranked }
    }

    pub fn lattice(&self, scores: &[FrameMatrix]) -> Lattice {
        let search = |scores: &FrameMatrix| {
            let trace = self.trace(scores);
            let best = self.edges(&trace, trace.best_path().into_iter(), scores.frames());
            let offered = match self.config.merge {
                Merge::Hypotheses => best.clone(),
                _ => self.edges(&trace, trace.crossings.iter(), scores.frames()),
            };
            Searched { best, offered }
        };
        match scores {
            [scores] => search(scores).offered,
            _ => merge(&scores.iter().map(search).collect::<Vec<_>>(), self.config.merge_frames),
        }
    }

    pub fn rank(&self, lattice: &Lattice, count: usize) -> Vec<Hypothesis> {
        self.best(lattice, count).into_iter().map(|sentence| self.spell(sentence)).collect()
    }

    /// Up to the configured number of the best sentences in `scores` `[frames, states]` other than `said`.
    pub fn rivals(&self, scores: FrameMatrix, said: &[usize]) -> Vec<Vec<usize>> {
        let best = self.sentences(scores, self.config.rivals + 1).into_iter();
        best.filter(|words| words != said).take(self.config.rivals).collect()
    }

    /// Up to `count` of the best sentences in `scores` `[frames, states]`.
    pub fn sentences(&self, scores: FrameMatrix, count: usize) -> Vec<Vec<usize>> {
        self.best(&self.lattice(&[scores]), count).into_iter().map(|(words, _)| words).collect()
    }

    fn best(&self, lattice: &Lattice, count: usize) -> Vec<Scored> {
        lattice.best(count, self.bigram.boundary(), |history, word| {
            self.config.word_score(self.bigram, history, word)
        })
    }

    fn trace(&self, scores: &FrameMatrix) -> Trace {
        self.search.run(scores, self.config.beam_width())
    }

    fn word(&self, crossing: &Crossing) -> Option<usize> {
        Some(crossing.mark).filter(|&word| word != self.bigram.boundary())
    }

    fn edges<'t>(
        &self,
        trace: &Trace,
        crossings: impl Iterator<Item = &'t Crossing>,
        frames: usize,
    ) -> Lattice {
        let edge = |crossing: &Crossing| {
            let (start, before) =
                crossing.previous.map(|place| &trace.crossings[place]).map_or((0, 0.0), |last| {
                    (last.frames, last.score + self.config.word_score(self.bigram, last.mark, crossing.mark))
                });
            WordEdge {
                word: self.word(crossing),
                frames: start..crossing.frames,
                acoustic_score: crossing.score - before,
            }
        };
        Lattice::new(frames, crossings.filter(|crossing| crossing.frames > 0).map(edge).collect())
    }

    fn spell(&self, (words, score): Scored) -> Hypothesis {
        Hypothesis::new(self.words, &words, score)
    }
}
