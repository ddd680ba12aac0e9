//! From the states' scores to sentences, by a beam search of the word loop.

use burn::tensor::Tensor;

use super::lattice::Scored;
use super::merge::{Searched, merge};
use super::{Hypothesis, Lattice, WordEdge};
use crate::recogniser::Candidates;
use crate::trellis::{Crossing, Search, Trace};
use crate::vocabulary::Bigram;
use crate::{DecoderConfig, FrameMatrix, Lengths, Merge, Parameters, Recogniser};

pub(crate) struct SentenceDecoder<'a> {
    /// Its marks are the bigram's histories.
    search: Search<'a>,
    bigram: &'a Bigram,
    config: &'a DecoderConfig,
    words: &'a [String],
}

impl<'a> SentenceDecoder<'a> {
    /// `None` for isolated words.
    pub fn new(recogniser: &'a Recogniser, parameters: &Parameters) -> Option<Self> {
        let bigram = recogniser.topology().vocabulary.bigram.as_ref()?;
        let search = recogniser.trellis(parameters).search(&recogniser.network().histories);
        Some(Self { search, bigram, config: &recogniser.config().decoder, words: recogniser.labels() })
    }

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
        crate::Interruption::heed();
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

    /// From one to `count` of each utterance's best sentences in `scores` `[batch, frames, states]`.
    pub fn candidates(&self, scores: &Tensor<3>, lengths: &Lengths, count: usize) -> Candidates {
        let found =
            FrameMatrix::unpad(scores, lengths).into_iter().map(|scores| self.sentences(scores, count));
        let strings: Vec<_> = found.map(|own| if own.is_empty() { vec![vec![0]] } else { own }).collect();
        Candidates::Listed { columns: strings.iter().map(Vec::len).fold(1, usize::max), strings }
    }

    /// Up to `count` of the best sentences in `scores` `[frames, states]`.
    fn sentences(&self, scores: FrameMatrix, count: usize) -> Vec<Vec<usize>> {
        self.best(&self.lattice(&[scores]), count).into_iter().map(|(words, _)| words).collect()
    }

    fn best(&self, lattice: &Lattice, count: usize) -> Vec<Scored> {
        lattice.best(count, self.bigram.boundary(), |history, word| {
            self.bigram.word_score(history, word, self.config)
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
                    (last.frames, last.score + self.bigram.word_score(last.mark, crossing.mark, self.config))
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
