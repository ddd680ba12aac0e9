//! The segmental trellis: states whose visits are scored by their whole length.
//!
//! It is the same trellis on another graph, in which a state is a row of copies that count its frames.

use crate::GraphBuilder;

/// A state, and where the scores of its visits lie.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TimedState {
    /// Its column of the emissions.
    pub emission: usize,
    /// The arc score of skipping it. Those of visits of 1 to `longest` frames follow, and then that of each frame more.
    pub first_score: usize,
    /// At least 1.
    pub longest: usize,
}

impl TimedState {
    /// From its fields, in order.
    pub fn new(emission: usize, first_score: usize, longest: usize) -> Self {
        Self { emission, first_score, longest }
    }
}

impl GraphBuilder {
    /// Adds one or more `states` in a row between two junctions. A path must spend a frame in at least one of them.
    ///
    /// Returns, for each state, the junctions of which a path crosses one when it has left or skipped that state.
    pub fn timed_states(&mut self, states: &[TimedState], from: usize, to: usize) -> Vec<Vec<usize>> {
        // Where a path is that has skipped every state so far, and one that has not.
        let (mut fresh, mut begun, mut crossed) = (from, None, Vec::new());
        for (at, state) in states.iter().enumerate() {
            let after = self.junction();
            let mut copy = self.state(state.emission);
            begun.into_iter().chain([fresh]).for_each(|before| self.free_arc(before, copy));
            for frames in 1..state.longest {
                self.arc(copy, after, state.first_score + frames);
                let next = self.state(state.emission);
                self.free_arc(std::mem::replace(&mut copy, next), next);
            }
            self.arc(copy, after, state.first_score + state.longest);
            self.arc(copy, copy, state.first_score + state.longest + 1);

            begun.replace(after).into_iter().for_each(|before| self.arc(before, after, state.first_score));
            crossed.push(vec![after]);
            if at + 1 < states.len() {
                let skipped = self.junction();
                self.arc(std::mem::replace(&mut fresh, skipped), skipped, state.first_score);
                crossed[at].push(skipped);
            }
        }
        self.free_arc(begun.expect("there is a state"), to);
        crossed
    }
}
