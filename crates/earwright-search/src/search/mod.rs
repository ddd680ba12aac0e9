//! A Viterbi beam search that takes frames as they come.

mod frontier;
mod tables;
mod word_ends;

use std::sync::Arc;

use frontier::{Frame, Frontier, Token};
use tables::Key;
use word_ends::{Boundary, WordEnds};

use crate::language::{History, Language, highest};
use crate::network::{NONE, Network, places};
use crate::{Boosts, Lattice, Scores, SearchSpace, Settings, WordEdge};

/// A search of one utterance, under way. Apart from the words that it keeps, its memory does not grow with the frames.
pub struct Search {
    space: Arc<SearchSpace>,
    settings: Settings,
    boosts: Option<Arc<Boosts>>,
    /// The value of each of the network's weights.
    arc_scores: Vec<f64>,
    frontier: Frontier,
    /// The paths of the latest frame that go on, the best first.
    survivors: Vec<(Key, Token)>,
    /// None of them that lies below this may end a word.
    word_end_floor: f64,
    word_ends: WordEnds,
    frames: usize,
    /// The latest frame's scores, widened once for all paths.
    row: Vec<f64>,
}

/// What a search found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Searched {
    /// The words of the best sentence, in order. Their nodes are frames.
    pub path: Vec<WordEdge>,
    /// Its score; −∞ if no path was possible at all.
    pub score: f64,
    /// What the settings keep.
    pub lattice: Lattice,
    /// Whether a sentence ended in the last frame. If none did, the best path is given as far as it got.
    pub is_complete: bool,
}

impl std::fmt::Debug for Search {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Search").field("frames", &self.frames).finish_non_exhaustive()
    }
}

impl Search {
    /// Before the first frame. Panics if `arc_scores` lack one that the HMMs name.
    pub fn new(
        space: Arc<SearchSpace>,
        arc_scores: &[f64],
        settings: Settings,
        boosts: Option<Arc<Boosts>>,
    ) -> Self {
        let best_way = |ways: &Vec<earwright_graph::Weight>| {
            ways.iter().map(|way| way.value(arc_scores)).fold(f64::NEG_INFINITY, f64::max)
        };
        let language = Language { space: &space, weights: &settings.weights, boosts: None };
        Self {
            arc_scores: space.network.weights.iter().map(best_way).collect(),
            frontier: Frontier::new(&settings, &space.network),
            survivors: Vec::new(),
            word_end_floor: 0.0,
            word_ends: WordEnds::new(language.settled(language.start()), settings.keep),
            frames: 0,
            row: Vec::new(),
            space,
            settings,
            boosts,
        }
    }

    /// How many frames it has taken.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Takes all frames of `scores`, as the next of the utterance.
    pub fn advance(&mut self, scores: &mut impl Scores) {
        (0..scores.frames()).for_each(|frame| self.step(scores.frame(frame)));
    }

    /// Takes the next frame. Panics if its `row` of scores is too short.
    pub fn step(&mut self, row: &[f32]) {
        let Self { space, settings, frontier, survivors, word_ends, .. } = self;
        let (network, columns) = (&space.network, space.columns());
        assert!(row.len() >= columns, "a frame has {} scores, but the search reads {columns}", row.len());
        let language = Language { space, weights: &settings.weights, boosts: self.boosts.as_deref() };
        let beside = |blank: usize| {
            highest(&row[..blank.min(columns)]).max(highest(row.get(blank + 1..columns).unwrap_or_default()))
        };
        let loudest = network.blank.map_or(f32::INFINITY, beside).into();
        self.row.clear();
        self.row.extend(row[..columns].iter().copied().map(f64::from));
        let frame = &Frame { network, language, arc_scores: &self.arc_scores, row: &self.row, loudest };
        let at_boundary = |origin: usize, score: f64, history: History| {
            let credit = language.credit_between_words(history);
            Token { score, language: 0.0, credit, origin: origin as u32, word: NONE, quiet_frames: 0 }
        };

        frontier.clear();
        word_ends.tidy(survivors);
        survivors.iter().for_each(|(key, token)| frontier.extend(frame, *key, token));
        let first_boundary = if self.frames == 0 {
            let (start, opening) = (language.start(), at_boundary(0, 0.0, language.start()));
            network.branches[places(&network.pause)]
                .iter()
                .for_each(|branch| frontier.take(frame, start, branch, &opening));
            0
        } else {
            let floor = self.word_end_floor.max(frontier.floor - loudest);
            let ending = survivors.iter().filter(|(_, token)| token.standing() >= floor);
            word_ends.add_frame(
                self.frames,
                ending.filter_map(|path| arrival(network, &self.arc_scores, language, path)),
            )
        };
        let latest = &word_ends.boundaries[first_boundary..];
        let entry_order = space.entry_order.as_ref().filter(|_| language.boosts.is_none());
        let favoured = |boundary: &Boundary| entry_order?.after(boundary.history.grammar);
        let lead =
            |boundary: &Boundary, excess: f64| boundary.score + settings.weights.language_weight * excess;
        // Some boundary reaches every word with this lead over its unigram. The margin is for rounding.
        let surest = latest
            .iter()
            .filter_map(|own| Some(lead(own, favoured(own)?.last()?.0)))
            .fold(f64::NEG_INFINITY, f64::max)
            - 1e-6;
        for (origin, boundary) in (first_boundary..).zip(latest) {
            let (history, token) = (boundary.history, at_boundary(origin, boundary.score, boundary.history));
            match favoured(boundary) {
                Some(words) => {
                    let contending = words.iter().take_while(|own| lead(boundary, own.0) >= surest);
                    contending.for_each(|&(_, place)| frontier.try_word(frame, history, place, &token));
                }
                None => {
                    frontier.follow(frame, history, &network.exits[boundary.exit as usize].ways, 0, &token)
                }
            }
        }

        let floor = frontier.prune(settings, survivors);
        self.word_end_floor = frontier.best - settings.word_end_share * (frontier.best - floor);
        self.frames += 1;
    }

    /// The same, but no path is dropped. After the last frame nothing is saved by that, and the best may not be final.
    pub(crate) fn step_without_beam(&mut self, row: &[f32]) {
        self.frontier.beam = f64::INFINITY;
        self.step(row);
    }

    /// The words of the best path so far, and its score. They may yet change.
    pub fn partial(&self) -> (Vec<WordEdge>, f64) {
        match self.survivors.first() {
            Some((_, token)) => (self.word_ends.path_of(token, self.frames), token.score),
            None => (Vec::new(), if self.frames == 0 { 0.0 } else { f64::NEG_INFINITY }),
        }
    }

    /// Ends the utterance.
    pub fn finish(self) -> Searched {
        let Self { space, settings, boosts, arc_scores, frontier, survivors, mut word_ends, frames, .. } =
            self;
        let (network, language) = (
            &space.network,
            Language { space: &space, weights: &settings.weights, boosts: boosts.as_deref() },
        );
        let arrivals =
            frontier.tokens.entries.iter().filter_map(|path| arrival(network, &arc_scores, language, path));
        let ends = |Key(history, exit): Key| {
            network.exits[exit as usize].is_final && language.end(history).is_finite()
        };
        let mut first =
            if frames == 0 { 0 } else { word_ends.add_frame(frames, arrivals.filter(|own| ends(own.0))) };
        let is_complete = first < word_ends.boundaries.len()
            && language.end(word_ends.boundaries[first].history).is_finite();
        if !is_complete && frames > 0 {
            // A word that is not yet known counts as a pause.
            let cut_off = |&(key, token): &(Key, Token)| match token.word {
                NONE => (key, Token { score: token.score - token.language, language: 0.0, ..token }),
                _ => (key, token),
            };
            first = word_ends.add_frame(frames, survivors.first().map(cut_off).into_iter());
        }
        let closing = |history| Some(language.end(history)).filter(|own| own.is_finite()).unwrap_or(0.0);
        let last =
            (first..word_ends.boundaries.len()).map(|at| (at, closing(word_ends.boundaries[at].history)));
        let ends: Vec<(usize, f64)> = last.collect();
        let total = |end: &(usize, f64)| word_ends.boundaries[end.0].score + end.1;
        let best = ends.iter().reduce(|best, own| if total(own) > total(best) { own } else { best });
        let path = best.map_or(Vec::new(), |end| word_ends.path_to(end.0 as u32));
        // Summed as a lattice's sentences are, so that both give the same digits.
        let of_words = path.iter().fold(0.0, |sum, edge| sum + (edge.language_score + edge.acoustic_score));
        let score = best.map_or(f64::NEG_INFINITY, |end| of_words + end.1);
        Searched { path, score, lattice: word_ends.lattice(frames, &ends), is_complete }
    }
}

/// If a word can end in the node of `path`: its history and exit, and its token once it has left.
#[inline]
fn arrival(
    network: &Network,
    arc_scores: &[f64],
    language: Language,
    path: &(Key, Token),
) -> Option<(Key, Token)> {
    let &(Key(history, node), token) = path;
    // Only the opening pause ends without a word, and this spares most paths a look at their node.
    let node = &network.nodes[(token.word != NONE || token.quiet_frames > 0).then_some(node)? as usize];
    (node.exit != NONE).then(|| {
        (
            Key(language.settled(history), node.exit),
            Token { score: token.score + arc_scores[node.leave as usize], ..token },
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ctc::{Decoder, Tokens, Vocabulary};
    use crate::{Keep, Weights};

    #[test]
    fn what_a_search_holds_follows_its_words_and_not_its_frames() {
        let tokens = Tokens::new(["-", "|", "A", "B"].map(String::from).into(), 0, Some("|")).unwrap();
        let space = Decoder::new(tokens, Vocabulary::default()).unwrap().space().clone();
        for keep in [Keep::BestPath, Keep::Within(1.0)] {
            let mut search = Search::new(
                space.clone(),
                &[],
                Settings { keep, ..Settings::new(Weights::new(1.0, 0.0), 30.0) },
                None,
            );
            let mut most = 0;
            for frame in 0..100_000 {
                let token = [2, 1].get(frame % 1000).copied().unwrap_or(0);
                search
                    .step(&std::array::from_fn::<_, 4, _>(|column| if column == token { 0.0 } else { -9.0 }));
                most = most.max(search.word_ends.boundaries.len());
            }
            // Every frame reaches several boundaries.
            assert!(most < 20_000, "{most}");
            assert_eq!(search.finish().path.iter().filter(|edge| edge.word == Some(0)).count(), 100);
        }
    }
}
