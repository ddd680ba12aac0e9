//! States that depend on a phone's neighbours in its word, where the training text has enough of them.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::trees::{Neighbour, Question, TreeSplit};
use crate::{Context, ModelConfig};

/// One state of a phone, beside certain neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TiedState {
    pub phone: usize,
    /// Its place in the phone.
    pub place: usize,
    left: Neighbour,
    right: Neighbour,
}

impl TiedState {
    /// What may stand for the state at `place` in `phones[at]`: the most specific, then its back-off.
    fn candidates(phones: &[usize], at: usize, place: usize, model: &ModelConfig) -> [Option<Self>; 2] {
        let neighbour = |at: usize| phones.get(at).map_or(Neighbour::Edge, |&phone| Neighbour::Phone(phone));
        let both =
            Self { phone: phones[at], place, left: neighbour(at.wrapping_sub(1)), right: neighbour(at + 1) };
        let nearer = both.beside_the_nearer(model);
        match model.context {
            Context::Monophones => [None, None],
            Context::Diphones => [None, Some(Self { right: Neighbour::Any, ..both })],
            Context::Demiphones => [None, nearer],
            Context::Triphones => [Some(both), nearer],
        }
    }

    /// The same beside one neighbour alone, if it is a phone's first state or its last.
    fn beside_the_nearer(self, model: &ModelConfig) -> Option<Self> {
        let (left, right) = (Self { right: Neighbour::Any, ..self }, Self { left: Neighbour::Any, ..self });
        (self.place == 0).then_some(left).or((self.place + 1 == model.states_per_phone()).then_some(right))
    }
}

/// The sorted `tied` states of so many `phones` as a decision tree. Each takes from its back-off if that is among them, which
/// then comes before it, and otherwise from its phone's own state.
pub(super) fn splits_of(tied: &[TiedState], phones: usize, model: &ModelConfig) -> Vec<TreeSplit> {
    let first_added = phones * model.states_per_phone() + model.states_of_silence();
    let split = |(at, own): (usize, &TiedState)| {
        let back_off = own.beside_the_nearer(model).and_then(|nearer| tied[..at].binary_search(&nearer).ok());
        let state = back_off
            .map_or(own.phone * model.states_per_phone() + own.place, |earlier| first_added + earlier);
        TreeSplit { state, question: Question::InWord([own.left, own.right]) }
    };
    tied.iter().enumerate().map(split).collect()
}

/// The candidates that at least `model.context_count` spoken phones fall to, sorted. `counts` is `[words]`.
pub(super) fn tie(
    pronunciations: &[Vec<Vec<usize>>],
    counts: &[usize],
    model: &ModelConfig,
) -> Vec<TiedState> {
    let mut uses = Vec::new();
    for (ways, &count) in pronunciations.iter().zip(counts) {
        for (phones, at) in ways.iter().flat_map(|phones| (0..phones.len()).map(move |at| (phones, at))) {
            let share = count as f64 / ways.len() as f64;
            uses.extend(
                (0..model.states_per_phone())
                    .map(|place| (TiedState::candidates(phones, at, place, model), share)),
            );
        }
    }
    let mut tied = Vec::new();
    for level in 0..2 {
        let mut totals = BTreeMap::new();
        for (candidate, share) in
            uses.iter().filter_map(|(candidates, share)| Some((candidates[level]?, share)))
        {
            *totals.entry(candidate).or_insert(0.0) += share;
        }
        totals.retain(|_, total| *total >= model.context_count as f64);
        uses.retain(|(candidates, _)| {
            candidates[level].is_none_or(|candidate| !totals.contains_key(&candidate))
        });
        tied.extend(totals.into_keys());
    }
    tied.sort();
    tied
}
