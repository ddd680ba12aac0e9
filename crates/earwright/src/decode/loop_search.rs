//! A beam search of the word loop, under a bigram.

use super::lattice::Scored;
use super::merge::{Searched, merge};
use super::{Lattice, WordEdge};
use crate::trellis::{Crossing, Search, Trace};
use crate::vocabulary::{Bigram, NgramModel};
use crate::{DecoderConfig, FrameMatrix, Merge};

pub(super) struct LoopSearch<'a> {
    pub search: Search<'a>,
    /// The bigram's history at each of its marks.
    pub histories: &'a [usize],
    pub bigram: &'a Bigram,
    pub config: &'a DecoderConfig,
}

impl LoopSearch<'_> {
    /// The best sentence in `scores` `[frames, states]`.
    pub fn best(&self, scores: &FrameMatrix) -> Scored {
        let trace = self.trace(scores);
        (trace.best_path().into_iter().filter_map(|crossing| self.word(crossing)).collect(), trace.score)
    }

    /// From the `scores` `[frames, states]` of one stream or several.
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

    fn trace(&self, scores: &FrameMatrix) -> Trace {
        self.search.run(scores, self.config.beam_width())
    }

    fn word(&self, crossing: &Crossing) -> Option<usize> {
        Some(self.histories[crossing.mark]).filter(|&word| word != self.bigram.boundary())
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
                    let [history, word] = [last.mark, crossing.mark].map(|mark| self.histories[mark]);
                    (last.frames, last.score + self.bigram.word_score(history, word, self.config))
                });
            WordEdge::over(self.word(crossing), start..crossing.frames, crossing.score - before)
        };
        Lattice::new(frames, crossings.filter(|crossing| crossing.frames > 0).map(edge).collect())
    }
}
