//! What a topology is, and how its arcs are numbered.

use smallvec::SmallVec;

use crate::{Ends, GraphBuilder, Weight};

/// The HMM of one unit, such as a phone or a word.
///
/// Each state emits by one of the unit's *outputs*, which Kaldi calls pdf classes. The transitions out of a state have
/// probabilities that sum to 1, and so do those into the unit, if there are several. Each such distribution belongs to an
/// output, so that whatever ties outputs ties their transitions too.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    states: Vec<State>,
    entries: Vec<Arc>,
    /// `[outputs][distributions][transitions]`. That of the entries is the last of the first output's.
    distributions: Vec<Vec<Vec<Transition>>>,
}

/// The probability of an arc.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transition {
    /// Before any training.
    pub probability: f64,
    /// Estimators leave it no lower.
    pub floor: f64,
}

/// An arc as a topology is written: to a state or out of the unit, with a probability or for free.
pub(super) type WrittenArc = (Option<usize>, Option<Transition>);

#[derive(Clone, Debug, PartialEq)]
struct State {
    output: usize,
    arcs: Vec<Arc>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Arc {
    /// `None` leaves the unit.
    to: Option<usize>,
    /// Its place among all transitions of its output; `None` if it is free.
    transition: Option<usize>,
}

impl Topology {
    /// From the arcs into the unit, and each state's output and arcs.
    pub(super) fn new(entries: Vec<WrittenArc>, states: Vec<(usize, Vec<WrittenArc>)>) -> Self {
        let outputs = states.iter().map(|state| state.0 + 1).fold(1, usize::max);
        let mut distributions = vec![Vec::<Vec<Transition>>::new(); outputs];
        let mut numbered = |output: usize, written: Vec<WrittenArc>| -> Vec<Arc> {
            let mut places = distributions[output].iter().map(Vec::len).sum::<usize>()..;
            let transitions: Vec<Transition> = written.iter().filter_map(|arc| arc.1).collect();
            distributions[output].extend((!transitions.is_empty()).then_some(transitions));
            written
                .into_iter()
                .map(|(to, own)| Arc { to, transition: own.and_then(|_| places.next()) })
                .collect()
        };
        let states =
            states.into_iter().map(|(output, arcs)| State { output, arcs: numbered(output, arcs) }).collect();
        let entries = numbered(0, entries);
        Self { states, entries, distributions }
    }

    /// How many columns of the emissions a unit reads.
    pub fn outputs(&self) -> usize {
        self.distributions.len()
    }

    /// Each state's output, in the order in which [`Self::add_to`] adds them.
    pub fn state_outputs(&self) -> impl Iterator<Item = usize> {
        self.states.iter().map(|state| state.output)
    }

    /// The distributions that belong to `output`. Its transitions are numbered through them in this order.
    pub fn distributions(&self, output: usize) -> &[Vec<Transition>] {
        &self.distributions[output]
    }

    /// Adds one unit. `place` gives each output's column of the emissions, and the arc score of its first transition.
    pub fn add_to(&self, builder: &mut GraphBuilder, place: impl FnMut(usize) -> (usize, usize)) -> Ends {
        let places: SmallVec<[_; 4]> = (0..self.outputs()).map(place).collect();
        let numbers: SmallVec<[_; 4]> =
            self.states.iter().map(|state| builder.state(places[state.output].0)).collect();
        let weight = |output: usize, arc: &Arc| {
            arc.transition.map_or_else(Weight::free, |transition| Weight::tied(places[output].1 + transition))
        };
        let mut exits = SmallVec::new();
        for (state, &from) in self.states.iter().zip(&numbers) {
            for arc in &state.arcs {
                match arc.to {
                    Some(to) => builder.link(from, numbers[to], weight(state.output, arc), None),
                    None => exits.push((from, weight(state.output, arc))),
                }
            }
        }
        let entries = self.entries.iter().filter_map(|arc| Some((numbers[arc.to?], weight(0, arc))));
        Ends { entries: entries.collect(), exits }
    }

    /// The fewest frames in which a path gets through.
    pub fn min_frames(&self) -> usize {
        let mut is_reached = vec![false; self.states.len()];
        let (mut ways, mut frames): (Vec<Arc>, _) = (self.entries.clone(), 0);
        while !ways.is_empty() && ways.iter().all(|arc| arc.to.is_some()) {
            let fresh = ways
                .iter()
                .filter_map(|arc| arc.to)
                .filter(|&to| !std::mem::replace(&mut is_reached[to], true));
            (ways, frames) =
                (fresh.flat_map(|state| self.states[state].arcs.iter().copied()).collect(), frames + 1);
        }
        frames
    }

    /// If no arc leads back to an earlier state: each state's output in order, and whether a path can stay there.
    pub fn in_order(&self) -> Option<Vec<(usize, bool)>> {
        let of_state = |(at, state): (usize, &State)| {
            let mut targets = state.arcs.iter().filter_map(|arc| arc.to);
            targets.clone().all(|to| to >= at).then(|| (state.output, targets.any(|to| to == at)))
        };
        self.states.iter().enumerate().map(of_state).collect()
    }

    /// The number of a transition that leads `from` one output `to` another, or with `None` out of the unit.
    pub fn transition(&self, from: usize, to: Option<usize>) -> Option<usize> {
        let mut own = self.states.iter().filter(|state| state.output == from);
        own.find_map(|state| self.leading_to(&state.arcs, to))
    }

    /// The number, among the first output's, of the transition by which a path enters the unit at `output`.
    pub fn entry(&self, output: usize) -> Option<usize> {
        self.leading_to(&self.entries, Some(output))
    }

    /// Whether every frame of `output` is followed by a transition of its first distribution, unless the utterance ends.
    pub fn has_one_distribution_for_all_frames(&self, output: usize) -> bool {
        let own: Vec<&State> = self.states.iter().filter(|state| state.output == output).collect();
        matches!(own[..], [only] if only.arcs.iter().all(|arc| arc.transition.is_some()))
    }

    fn leading_to(&self, arcs: &[Arc], output: Option<usize>) -> Option<usize> {
        arcs.iter().find(|arc| arc.to.map(|to| self.states[to].output) == output)?.transition
    }
}
