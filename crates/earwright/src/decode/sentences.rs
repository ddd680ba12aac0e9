//! From the states' scores to sentences.

use std::sync::Arc;

use burn::tensor::Tensor;
use earwright_search::{
    Boosts, Keep, Scores, Search, SearchSpace, Searched, Sentence, Settings, Table, merge,
};

use super::{Hypothesis, Lattice};
use crate::math::values;
use crate::recogniser::Candidates;
use crate::{DecoderConfig, FrameMatrix, Lengths, Merge, Parameters, Recogniser, SearchKind};

/// How far a sentence may score below the best and stay in the tree search's lattice, as a share of the beam.
const LATTICE_SHARE: f64 = 0.5;

#[derive(Clone)]
pub(crate) struct SentenceDecoder<'a> {
    recogniser: &'a Recogniser,
    space: Arc<SearchSpace>,
    arc_scores: Vec<f64>,
    config: DecoderConfig,
    boosts: Option<Arc<Boosts>>,
    /// Whether a search in which no sentence ends is repeated with a wider beam.
    searches_again: bool,
}

impl<'a> SentenceDecoder<'a> {
    /// `None` for isolated words.
    pub fn new(recogniser: &'a Recogniser, parameters: &Parameters) -> Option<Self> {
        let (space, config) = (recogniser.search_space()?.clone(), recogniser.config().decoder.clone());
        let phrases = Some(&recogniser.boosts).filter(|phrases| !phrases.is_empty());
        let boosts = phrases.map(|phrases| Arc::new(Boosts::new(&space, config.language_weight, phrases)));
        let arc_scores = values(&recogniser.hmms().arc_scores(parameters));
        Some(Self { recogniser, space, arc_scores, config, boosts, searches_again: true })
    }

    /// The same under other weights and beams.
    pub fn under(&self, config: DecoderConfig) -> Self {
        Self { config, ..self.clone() }
    }

    /// The same for a recording that is too long to be searched twice.
    pub fn in_one_pass(&self) -> Self {
        Self { searches_again: false, ..self.clone() }
    }

    /// From one to `count` hypotheses for the `scores` of one stream or several.
    pub fn hypotheses(&self, scores: &mut [impl Scores], count: usize) -> Vec<Hypothesis> {
        if let ([scores], 1) = (&mut *scores, count) {
            let Searched { path, score, .. } = self.search(scores, Keep::BestPath);
            let words = Vec::from_iter(path.iter().filter_map(|edge| edge.word));
            return vec![Hypothesis::new(self.recogniser.labels(), &words, score)];
        }
        self.rank_or_nothing(&self.lattice(scores), count)
    }

    pub fn lattice(&self, scores: &mut [impl Scores]) -> Lattice {
        let is_plain_loop = self.recogniser.hmms().is_word_loop(&self.config) && self.boosts.is_none();
        let keep = match (scores.len(), self.config.merge, self.config.search) {
            (2.., Merge::Hypotheses, _) => Keep::BestPath,
            (2.., ..) => Keep::AllWordEnds,
            _ if is_plain_loop => Keep::AllWordEnds,
            (_, _, SearchKind::Loop) => Keep::Within(self.config.beam_width()),
            (_, _, SearchKind::Tree) => Keep::Within(LATTICE_SHARE * self.config.beam_width()),
        };
        match scores {
            [scores] => self.search(scores, keep).lattice,
            _ => merge(
                &Vec::from_iter(scores.iter_mut().map(|own| self.search(own, keep))),
                self.config.merge_frames,
            ),
        }
    }

    /// From one to `count` hypotheses in `lattice`.
    pub fn rank_or_nothing(&self, lattice: &Lattice, count: usize) -> Vec<Hypothesis> {
        let mut ranked = self.rank(lattice, count);
        ranked.extend(ranked.is_empty().then(|| Hypothesis::new(&[], &[], f64::NEG_INFINITY)));
        ranked
    }

    pub fn rank(&self, lattice: &Lattice, count: usize) -> Vec<Hypothesis> {
        let spell = |own: Sentence| Hypothesis::new(self.recogniser.labels(), &own.words, own.score);
        self.best(lattice, count).into_iter().map(spell).collect()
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
        self.best(&self.lattice(&mut tables(&[scores])), count).into_iter().map(|own| own.words).collect()
    }

    fn best(&self, lattice: &Lattice, count: usize) -> Vec<Sentence> {
        match self.space.grammar() {
            grammar if grammar.ngrams().is_some() => {
                lattice.best_under(count, grammar, &self.config.weights(), self.boosts.as_deref())
            }
            _ => lattice.best(count),
        }
    }

    fn search(&self, scores: &mut impl Scores, keep: Keep) -> Searched {
        let wider: &[f64] = match (self.searches_again, self.config.search, self.space.grammar().acceptor()) {
            (false, ..) => &[],
            (true, SearchKind::Tree, None) => &[2.0],
            (true, ..) => &[2.0, 4.0, 16.0, f64::INFINITY],
        };
        let mut within = |times: f64| {
            crate::Interruption::heed();
            let mut settings: Settings = self.config.settings();
            (settings.beam, settings.max_active) =
                (times * settings.beam, (times * settings.max_active as f64) as usize);
            settings.keep = keep;
            let mut search = Search::new(self.space.clone(), &self.arc_scores, settings, self.boosts.clone());
            search.advance(scores);
            search.finish()
        };
        wider.iter().fold(within(1.0), |found, &times| if found.is_complete { found } else { within(times) })
    }
}

/// Each of `scores` `[frames, states]`, as a search takes it.
pub(crate) fn tables(scores: &[FrameMatrix]) -> Vec<Table<'_>> {
    scores.iter().map(|own| Table::new(own.values(), own.width())).collect()
}
