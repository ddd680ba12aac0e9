//! The states and arcs that paths may take.

use std::sync::Arc;

/// Collects the states and arcs of a [`Graph`].
///
/// Its methods panic on a state that [`Self::state`] did not return.
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    emissions: Vec<usize>,
    /// The arcs into each state, as (source state, place among the arc scores).
    arcs: Vec<Vec<(usize, usize)>>,
    starts: Vec<usize>,
    /// The final states of each output.
    outputs: Vec<Vec<usize>>,
}

impl GraphBuilder {
    /// Adds a state whose score in a frame is column `emission` of the emissions, and returns its number.
    pub fn state(&mut self, emission: usize) -> usize {
        self.emissions.push(emission);
        self.arcs.push(Vec::new());
        self.emissions.len() - 1
    }

    /// Lets a path go `from` one state `to` another, or the same, at entry `score` of the arc scores.
    pub fn arc(&mut self, from: usize, to: usize, score: usize) {
        self.check(from);
        self.arcs[to].push((from, score));
    }

    /// Lets a path start in `state`.
    pub fn start(&mut self, state: usize) {
        self.check(state);
        self.starts.push(state);
    }

    /// Adds an output, which scores the paths that end in any of `final_states`, and returns its number.
    pub fn output(&mut self, final_states: impl IntoIterator<Item = usize>) -> usize {
        let final_states: Vec<usize> = final_states.into_iter().collect();
        assert!(!final_states.is_empty(), "an output needs a final state");
        final_states.iter().for_each(|&state| self.check(state));
        self.outputs.push(final_states);
        self.outputs.len() - 1
    }

    /// Lays the arcs out for the trellis. Panics if there is no output.
    pub fn build(self) -> Graph {
        let Self { emissions, mut arcs, starts, outputs } = self;
        assert!(!outputs.is_empty(), "a graph needs an output");
        // Nearest source first: a tie at temperature 0 goes to the first arc, and so to staying.
        for (state, arcs) in arcs.iter_mut().enumerate() {
            arcs.sort_by_key(|&(from, _)| state.wrapping_sub(from));
        }
        let is_chain = arcs.iter().enumerate().all(|(state, arcs)| {
            arcs.iter().all(|&(from, _)| from == state || from + 1 == state)
                && arcs.is_sorted_by(|a, b| a.0 > b.0)
        });
        let fan_in = if is_chain { 2 } else { arcs.iter().map(Vec::len).max().unwrap_or(1) };
        let arc_in_slot = |slot: usize, state: usize| match is_chain {
            true => arcs[state].iter().find(|(from, _)| from + slot == state),
            false => arcs[state].get(slot),
        };
        let slots = (0..fan_in).flat_map(|slot| (0..emissions.len()).map(move |state| (slot, state)));
        let (sources, scores) = slots
            .map(|(slot, state)| {
                arc_in_slot(slot, state).map_or((state, None), |&(from, score)| (from, Some(score)))
            })
            .unzip();
        let ends = outputs.concat().into();
        Graph {
            emissions,
            sources,
            scores,
            starts,
            ends,
            end_counts: outputs.iter().map(Vec::len).collect(),
            is_chain,
        }
    }

    fn check(&self, state: usize) {
        assert!(state < self.emissions.len(), "there is no state {state}");
    }
}

/// States that each emit one frame, the arcs between them, and where paths start and end.
///
/// It holds no numbers: states name a column of the emissions and arcs an entry of the arc scores, so
/// either can be shared.
#[derive(Clone, Debug)]
pub struct Graph {
    /// `[states]`.
    pub(super) emissions: Vec<usize>,
    /// `[fan-in, states]`: where each arc into each state comes from.
    pub(super) sources: Vec<usize>,
    /// `[fan-in, states]`: each arc's entry in the arc scores; `None` where a state has fewer arcs.
    pub(super) scores: Vec<Option<usize>>,
    pub(super) starts: Vec<usize>,
    /// The final states of all outputs, one output after another.
    pub(super) ends: Arc<[usize]>,
    /// `[outputs]`: how many of `ends` each has.
    pub(super) end_counts: Vec<usize>,
    /// Whether every state's first arc stays in it, and its second comes from the state before.
    pub(super) is_chain: bool,
}

impl Graph {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.emissions.len()
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.end_counts.len()
    }

    /// The column of the emissions that `state` uses.
    pub fn emission(&self, state: usize) -> usize {
        self.emissions[state]
    }
}
