//! States that depend on a phone's neighbours in its word, where the training text has enough of them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Context, ModelConfig};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Neighbour {
    Any,
    Edge,
    Phone(usize),
}

/// One state of a phone, beside certain neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TiedState {
    pub phone: usize,
    /// Its place in the phone.
    pub place: usize,
    left: Neighbour,
    right: Neighbour,
}

impl TiedState {
    /// What may stand for the state at `place` in `phones[at]`: the most specific, then its back-off.
    pub fn candidates(phones: &[usize], at: usize, place: usize, model: &ModelConfig) -> [Option<Self>; 2] {
        let neighbour = |at: usize| phones.get(at).map_or(Neighbour::Edge, |&phone| Neighbour::Phone(phone));
        let both =
            Self { phone: phones[at], place, left: neighbour(at.wrapping_sub(1)), right: neighbour(at + 1) };
        let (left, right) = (Self { right: Neighbour::Any, ..both }, Self { left: Neighbour::Any, ..both });
        let nearer =
            (place == 0).then_some(left).or((place + 1 == model.states_per_phone()).then_some(right));
        match model.context {
            Context::Monophones => [None, None],
            Context::Diphones => [None, Some(left)],
            Context::Demiphones => [None, nearer],
            Context::Triphones => [Some(both), nearer],
        }
    }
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
