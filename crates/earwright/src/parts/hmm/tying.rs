//! Which state stands for a part of a phone in its context.

use std::collections::BTreeSet;
use std::ops::Range;

use super::HmmSet;
use crate::vocabulary::{PhoneContext, Vocabulary};
use crate::{ModelConfig, Segment};

/// The states that the vocabulary's splits add to the units' own.
#[derive(Debug)]
pub(super) struct StateTying {
    /// For each, the phone's own state that it stands in for.
    pub parents: Vec<usize>,
    /// For each state, the splits that take from it, in order. Empty if there are none at all.
    splits_of: Vec<Vec<usize>>,
}

impl StateTying {
    pub fn new(vocabulary: &Vocabulary, model: &ModelConfig) -> Self {
        let first_added = vocabulary.phones.len() * model.states_per_phone() + model.states_of_silence();
        let (mut parents, mut splits_of) = (Vec::new(), Vec::new());
        for (at, split) in vocabulary.splits.iter().enumerate() {
            splits_of.resize(first_added + at + 1, Vec::new());
            splits_of[split.state].push(at);
            parents.push(split.state.checked_sub(first_added).map_or(split.state, |added| parents[added]));
        }
        Self { parents, splits_of }
    }
}

impl HmmSet {
    /// The neighbour that silence is, and an utterance's edge.
    pub fn edge(&self) -> usize {
        self.vocabulary.units().len()
    }

    /// Whether a word's states depend on the words beside it.
    pub fn has_cross_word_contexts(&self) -> bool {
        !self.vocabulary.splits.is_empty() && !self.vocabulary.has_counted_contexts() && self.words_meet()
    }

    /// The neighbours that `words` can be, by their first phones or else their last, and the edge.
    pub fn neighbours(&self, words: impl IntoIterator<Item = usize>, are_first: bool) -> BTreeSet<usize> {
        let mut neighbours = BTreeSet::from([self.edge()]);
        for word in words {
            let outer =
                |phones: &Vec<usize>| self.as_neighbour(phones[if are_first { 0 } else { phones.len() - 1 }]);
            neighbours.extend(self.spellings(word).iter().map(outer));
        }
        neighbours
    }

    /// Whether it matters which phones meet between two words: to their states, or because a blank must part equal ones.
    pub fn minds_neighbours(&self) -> bool {
        self.has_cross_word_contexts() || (self.has_blank && self.unit_states == 1)
    }

    /// `phone`, unless neighbours do not matter, so that all are alike.
    pub fn as_neighbour(&self, phone: usize) -> usize {
        if self.minds_neighbours() { phone } else { 0 }
    }

    /// The states of a `part` of a word's `phones`, when the word lies between two `neighbours`.
    pub fn states_between(&self, phones: &[usize], part: Range<usize>, neighbours: [usize; 2]) -> Vec<usize> {
        let places = part.flat_map(|at| (0..self.unit_states).map(move |place| (at, place)));
        places.map(|(at, place)| self.leaf(&PhoneContext::in_word(phones, at, neighbours), place)).collect()
    }

    /// The state that the trees give to a `place` in a phone.
    pub fn leaf(&self, context: &PhoneContext, place: usize) -> usize {
        let holds = |at: &&usize| self.vocabulary.splits[**at].question.holds_for(context);
        let mut state = context.phone * self.unit_states + place;
        while let Some(at) = self.tying.splits_of.get(state).and_then(|splits| splits.iter().find(holds)) {
            state = self.silence().end + at;
        }
        state
    }

    /// For each segment of any recogniser's `alignment`: its phone's context, or `None` in silence, and its place
    /// among the states here. `None` if it has a unit that is no phone here.
    pub fn contexts_along(&self, alignment: &[Segment]) -> Option<Vec<(Option<PhoneContext>, usize)>> {
        let runs: Vec<&[Segment]> = alignment.chunk_by(Segment::shares_unit_with).collect();
        let phone = |run: &&[Segment]| match &run[0].unit {
            Some(name) => self.vocabulary.phones.binary_search(name).ok(),
            None => Some(self.edge()),
        };
        let phones: Vec<usize> = runs.iter().map(phone).collect::<Option<_>>()?;
        let each = runs.iter().enumerate().flat_map(|(at, run)| run.iter().map(move |segment| (at, segment)));
        let describe = |(at, segment): (usize, &Segment)| {
            let first_state = segment.state - segment.unit_state;
            let context = segment.unit.is_some().then(|| PhoneContext {
                starts_word: first_state == 0,
                ends_word: first_state + segment.unit_states == segment.word_states,
                ..PhoneContext::in_word(&phones, at, [self.edge(); 2])
            });
            let states = if context.is_some() { self.unit_states } else { self.silence_states };
            (context, (2 * segment.unit_state + 1) * states / (2 * segment.unit_states))
        };
        Some(each.map(describe).collect())
    }

    /// The state here of each segment of another recogniser's `alignment` of `words`. `None` if it has silence and
    /// these models do not, or other words.
    pub fn states_along(&self, alignment: &[Segment], words: &[usize]) -> Option<Vec<usize>> {
        if let Some(spoken) = self.has_cross_word_contexts().then(|| self.contexts_along(alignment)).flatten()
        {
            let state = |(context, place): (Option<PhoneContext>, usize)| match context {
                Some(context) => Some(self.leaf(&context, place)),
                None => self.silence().nth(place),
            };
            return spoken.into_iter().map(state).collect();
        }
        let silence: Vec<usize> = self.silence().collect();
        let state = |segment: &Segment| {
            let chain = match segment.word {
                Some(place) => {
                    let ways = &self.chains[*words.get(place)?];
                    ways.get(segment.pronunciation).unwrap_or(&ways[0])
                }
                None => &silence,
            };
            chain.get((2 * segment.state + 1) * chain.len() / (2 * segment.word_states)).copied()
        };
        alignment.iter().map(state).collect()
    }

    /// The same for each of `frames` even parts of the utterance.
    pub fn states_of_frames(
        &self,
        alignment: &[Segment],
        words: &[usize],
        frames: usize,
    ) -> Option<Vec<usize>> {
        let states = self.states_along(alignment, words)?;
        crate::data::segment::segment_of_each(alignment, frames).map(|at| states.get(at).copied()).collect()
    }
}
