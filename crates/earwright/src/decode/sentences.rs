//! From the states' scores to sentences, by either search.

use burn::tensor::Tensor;

use super::lattice::Scored;
use super::loop_search::LoopSearch;
use super::tree_search::TreeSearch;
use super::{Hypothesis, Lattice};
use crate::hmm::DecodingGraph;
use crate::math::values;
use crate::recogniser::Candidates;
use crate::vocabulary::NgramModel;
use crate::{DecoderConfig, FrameMatrix, Lengths, Parameters, Recogniser};

pub(crate) struct SentenceDecoder<'a> {
    search: Search<'a>,
    language: &'a dyn NgramModel,
    config: &'a DecoderConfig,
    words: &'a [String],
}

enum Search<'a> {
    Loop(LoopSearch<'a>),
    Tree(TreeSearch<'a>),
}

impl<'a> SentenceDecoder<'a> {
    /// `None` for isolated words.
    pub fn new(recogniser: &'a Recogniser, parameters: &Parameters) -> Option<Self> {
        let (hmms, config) = (recogniser.hmms(), &recogniser.config().decoder);
        let search = match &hmms.vocabulary.trie {
            Some(trie) => {
                let ((tree, look_ahead), arc_scores) =
                    (hmms.prefix_tree(trie), values(&hmms.arc_scores(parameters)));
                Search::Tree(TreeSearch { tree, look_ahead, trie, arc_scores, config })
            }
            None => {
                let bigram = hmms.vocabulary.bigram.as_ref()?;
                let DecodingGraph { word_ends, histories, .. } = recogniser.decoding_graph();
                let search = recogniser.trellis(parameters).search(word_ends);
                Search::Loop(LoopSearch { search, histories, bigram, config })
            }
        };
        Some(Self { search, language: hmms.vocabulary.language()?, config, words: recogniser.labels() })
    }

    /// From one to `count` hypotheses for the `scores` `[frames, states]` of one stream or several.
    pub fn hypotheses(&self, scores: &[FrameMatrix], count: usize) -> Vec<Hypothesis> {
        if let (Search::Loop(search), [scores], 1) = (&self.search, scores, count) {
            return vec![self.spell(search.best(scores))];
        }
        self.rank_or_nothing(&self.lattice(scores), count, self.config)
    }

    pub fn lattice(&self, scores: &[FrameMatrix]) -> Lattice {
        crate::Interruption::heed();
        match &self.search {
            Search::Loop(search) => search.lattice(scores),
            Search::Tree(search) => search.lattice(&scores[0]),
        }
    }

    /// From one to `count` hypotheses in `lattice`, under any `weights` of the language model.
    pub fn rank_or_nothing(
        &self,
        lattice: &Lattice,
        count: usize,
        weights: &DecoderConfig,
    ) -> Vec<Hypothesis> {
        let mut ranked = lattice.best(count, self.language, weights);
        ranked.extend(ranked.is_empty().then(|| (Vec::new(), f64::NEG_INFINITY)));
        ranked.into_iter().map(|sentence| self.spell(sentence)).collect()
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
        lattice.best(count, self.language, self.config)
    }

    fn spell(&self, (words, score): Scored) -> Hypothesis {
        Hypothesis::new(self.words, &words, score)
    }
}
